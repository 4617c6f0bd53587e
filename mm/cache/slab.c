/*
 * This decides how large a slab is and where its pages come from, and says what is wrong with a bad
 * pointer into one.
 */
#include "slab.h"

#include "../pool/last_resort.h"

#define USUAL_MOST_PAGES ((size_t)16)
#define USUAL_MOST_SLOTS 256U

/* In an arena, tags can cost a slot. More pages make up for that, as far as slots_in allows. */
#define MOST_ARENA_PAGES ((size_t)24)

/* A slab is about this part of its cache, and wastes at most this part of itself. */
#define SMALL_SHARE 16U

/*
 * Frames of its own let a slab's slots fill it exactly, and leave no scraps in the arenas. A slow
 * source is asked only for about as much as an arena would ask for, and one with large frames
 * only for what no arena could hold.
 */
static bool prefers_frames(const struct kh_pool *pool, size_t pages)
{
    bool suits_source = pool->source.frame_bytes <= SLAB_PAGE_BYTES &&
                        (!pool->source_is_slow || pages >= USUAL_MOST_PAGES / 2);
    return source_exists(&pool->source) &&
           (suits_source || (pages + 1) * SLAB_PAGE_BYTES > pool->most_small_bytes);
}

/* The fewest pages, from `pages` up, that can be had. */
static size_t round_pages(const struct kh_pool *pool, size_t pages)
{
    if (!prefers_frames(pool, pages))
        return pages;
    return kh_source_size(&pool->source, pages * SLAB_PAGE_BYTES, ANY_ALIGNMENT) / SLAB_PAGE_BYTES;
}

/*
 * Slabs grow with their cache, so that a small cache wastes little and a large one seldom makes a
 * slab. A size is passed over if much is left after its last slot, unless the cache is that small.
 */
static size_t preferred_pages(const struct kh_cache *cache)
{
    const struct kh_pool *pool = cache->pool;
    size_t limit =
        kh_min(cache->peak_pages,
               prefers_frames(pool, USUAL_MOST_PAGES) ? USUAL_MOST_PAGES : MOST_ARENA_PAGES);
    size_t most = kh_min(cache->slot_bytes * USUAL_MOST_SLOTS / SLAB_PAGE_BYTES, USUAL_MOST_PAGES);
    size_t pages =
        kh_max(kh_min(cache->peak_pages / SMALL_SHARE, most), least_slab_pages(cache->slot_bytes));
    for (pages = round_pages(pool, pages); pages < limit; pages = round_pages(pool, pages + 1)) {
        size_t bytes = pages * SLAB_PAGE_BYTES;
        size_t slots =
            slots_in(slab_bytes(cache, pages, !prefers_frames(pool, pages)), cache->reciprocal);
        if (bytes - slots * cache->slot_bytes <= bytes / SMALL_SHARE &&
            (slots > 1 || prefers_frames(pool, pages)))
            break;
    }
    return pages;
}

static void give_pages(const struct slab *slab)
{
    struct kh_pool *pool = slab->cache->pool;
    if (!slab->is_in_arena) {
        kh_pool_give_frames(pool, slab->start, slab->pages * SLAB_PAGE_BYTES);
        return;
    }
    /* What the objects held must not pass for a header, if one of them is freed again. */
    size_t slot_bytes = slab->cache->slot_bytes;
    for (uintptr_t slot = slot_address(slab, slab->slots - 1U), first = slab->start; slot != first;
         slot -= slot_bytes)
        *header_of(block_of((void *)slot)) = 0;
    kh_pool_deallocate_slowly(pool, (void *)slab->start);
}

static size_t descriptor_bytes(size_t slots)
{
    return sizeof(struct slab) + (state_words(slots) + bitmap_words(slots)) * sizeof(uintptr_t);
}

/* `change` is 1, or -1 wrapped round. */
static void count_slab(const struct slab *slab, size_t change)
{
    struct kh_cache *cache = slab->cache;
    cache->slabs += change;
    cache->pages += change * slab->pages;
    cache->peak_pages = kh_max(cache->peak_pages, cache->pages);
    cache->slots += change * slab->slots;
    cache->free_slots += change * slab->slots;
    if (slab->is_in_arena) {
        cache->arena_slabs += change;
        cache->arena_bytes +=
            change * bytes_with_tags(cache->pool, slab_bytes(cache, slab->pages, true));
    }
}

/* Makes a slab of pages that have been taken. If that fails, they go back. */
static struct slab *adopt_pages(struct kh_cache *cache, void *memory, size_t pages,
                                bool is_in_arena)
{
    uint16_t slots = (uint16_t)slots_in(slab_bytes(cache, pages, is_in_arena), cache->reciprocal);
    const struct slab draft = {.start = (uintptr_t)memory,
                               .reciprocal = cache->reciprocal,
                               .slots = slots,
                               .free_slots = slots,
                               .size_class = cache->size_class,
                               .pages = (uint8_t)pages,
                               .is_in_arena = is_in_arena,
                               .cache = cache};
    struct slab *slab = kh_metadata_alloc(cache->pool, descriptor_bytes(slots));
    if (slab) {
        *slab = draft;
        size_t words = bitmap_words(slots);
        kh_memset(slab->states, ITEM_SHARED, state_words(slots) * sizeof(uintptr_t));
        kh_memset(free_bits(slab), UINT8_MAX, words * sizeof(uintptr_t));
        free_bits(slab)[words - 1] >>= words * WORD_BITS - slots;
        if (kh_map_set(cache->pool, slab, slab)) {
            count_slab(slab, 1);
            return slab;
        }
        kh_metadata_free(cache->pool, slab, descriptor_bytes(slots));
    }
    give_pages(&draft);
    return NULL;
}

static size_t slab_alignment(const struct kh_cache *cache)
{
    return kh_max(cache->alignment, SLAB_PAGE_BYTES);
}

/* An arena will not grow if the source has refused. */
static struct slab *make_slab_of(struct kh_cache *cache, size_t pages, bool takes_any_run)
{
    struct kh_pool *pool = cache->pool;
    size_t bytes = pages * SLAB_PAGE_BYTES;
    bool asks_source = prefers_frames(pool, pages);

    /* A buddy finds an aligned run at once, but may search long for any other. */
    size_t natural = takes_any_run || pool->source_is_slow ? 0 : (size_t)1 << kh_highest_bit(bytes);
    void *memory = asks_source
                       ? kh_pool_take_frames(pool, bytes, kh_max(slab_alignment(cache), natural),
                                             pages > least_slab_pages(cache->slot_bytes))
                       : NULL;
    if (memory)
        return adopt_pages(cache, memory, pages, false);
    bytes = slab_bytes(cache, pages, true);
    if (!asks_source || arenas_have_hole(&pool->arenas, bytes))
        memory = kh_pool_allocate_slowly(pool, bytes, slab_alignment(cache), TAGGED_BLOCK);
    return memory ? adopt_pages(cache, memory, pages, true) : NULL;
}

static size_t fewest_pages(const struct kh_cache *cache)
{
    return round_pages(cache->pool, least_slab_pages(cache->slot_bytes));
}

/* A size class need not try hard, since it can fall back on a tagged block. */
struct slab *kh_slab_make(struct kh_cache *cache)
{
    struct slab *slab = make_slab_of(cache, preferred_pages(cache), false);
    return slab ? slab : make_slab_of(cache, fewest_pages(cache), cache->size_class == NO_CLASS);
}

/* The pool's last resort has trimmed it, so the source may have more to give after that. */
struct slab *kh_slab_insist(struct kh_cache *cache, enum effort effort)
{
    struct kh_pool *pool = cache->pool;
    size_t pages = fewest_pages(cache);
    size_t bytes = pages * SLAB_PAGE_BYTES;
    void *run = prefers_frames(pool, pages)
                    ? search_source(pool, bytes, slab_alignment(cache), effort)
                    : NULL;
    void *memory = run ? run
                       : kh_pool_last_resort(pool, slab_bytes(cache, pages, true),
                                             slab_alignment(cache), TAGGED_BLOCK, effort);
    uintptr_t saved = pool_lock(pool);
    if (run) {
        kh_source_hold(&pool->source, bytes);
        usage_add(&pool->arenas.usage, bytes);
    }
    struct slab *slab = memory ? adopt_pages(cache, memory, pages, !run) : NULL;
    slab = slab ? slab : make_slab_of(cache, pages, true);
    pool_unlock(pool, saved);
    return slab;
}

void kh_slab_end(struct slab *slab)
{
    struct kh_pool *pool = slab->cache->pool;
    count_slab(slab, (size_t)-1);
    kh_map_set(pool, slab, NULL);
    give_pages(slab);
    kh_metadata_free(pool, slab, descriptor_bytes(slab->slots));
}

static KH_COLD enum kh_status explain_slot(struct slot slot, bool is_its_cache, uintptr_t address)
{
    const struct kh_cache *cache = slot.slab->cache;
    if (slot.number >= slot.slab->slots)
        return kh_foreign(&cache->pool->hooks, address);
    uintptr_t object = slot_address(slot.slab, slot.number);
    enum kh_status kind = KH_INTERIOR_POINTER;
    if (!is_its_cache)
        kind = KH_WRONG_CACHE;
    else if (address & cache->pool->align_mask)
        kind = KH_MISALIGNED_POINTER;
    else if (address == object || !slot_is_in_use(slot.slab, slot.number))
        kind = KH_DOUBLE_FREE;
    return kh_misuse(&cache->pool->hooks, kind, address, object, cache->slot_bytes);
}

enum kh_status kh_slab_look_up(struct kh_pool *pool, const struct kh_cache *named,
                               const void *memory, struct slot *slot)
{
    uintptr_t address = (uintptr_t)memory;
    slot->slab = map_find(pool, address);
    if (slot->slab) {
        bool is_its_cache = named ? slot->slab->cache == named : slot->slab->size_class != NO_CLASS;
        if (slab_find_object(slot->slab, memory, &slot->number) && is_its_cache)
            return KH_OK;
        return explain_slot(*slot, is_its_cache, address);
    }
    if (kh_metadata_overlaps(pool, address, 1))
        return kh_foreign(&pool->hooks, address);
    if (!named)
        return KH_OK;

    struct allocation found;
    enum kh_status status = kh_pool_look_up_slowly(pool, memory, &found);
    return status != KH_OK
               ? status
               : kh_misuse(&pool->hooks, KH_WRONG_CACHE, address, address, size_of(pool, &found));
}
