/* What caches do under the lock: making and ending slabs, and explaining misuse. */
#include "cache.h"

#define USUAL_MOST_PAGES 8U

void kh_cache_init(struct kh_cache *cache, struct kh_pool *pool, struct slab_shape shape)
{
    *cache = (struct kh_cache){.shape = shape, .pool = pool};
    bin_init(&cache->shared, shape.stride);
}

/* Slabs grow with their cache: a small cache wastes little, and a large one seldom needs the lock.
 */
static size_t preferred_slots(const struct kh_cache *cache)
{
    const struct slab_shape *shape = &cache->shape;
    size_t pages = kh_min(cache->slab_pages / 2 + 1, USUAL_MOST_PAGES);
    pages = kh_min(pages, kh_slab_pages_for(shape, SLAB_SLOTS) - 1);
    return kh_slab_slots_in(shape, kh_max(pages, least_pages(cache)));
}

struct slab *kh_cache_new_slab(struct kh_cache *cache, bool insist)
{
    const struct slab_shape *shape = &cache->shape;
    size_t slots = preferred_slots(cache);
    size_t fewest = kh_slab_slots_in(shape, least_pages(cache));
    struct slab *slab = kh_pool_take_slab(cache->pool, kh_slab_pages_for(shape, slots), false);
    if (!slab && (slots > fewest || insist)) {
        slots = fewest;
        slab = kh_pool_take_slab(cache->pool, kh_slab_pages_for(shape, slots), insist);
    }
    if (slab) {
        kh_slab_init(slab, cache, shape, slots);
        cache->slab_pages += pages_of(slab);
    }
    return slab;
}

void kh_cache_open(struct bin *bin, struct slab *slab)
{
    for (size_t word = 0; word < SLAB_WORDS; word++)
        slab->free[word] = slab_bits(slab, word);
    kh_bin_insert(bin, slab, 0);
}

enum kh_status kh_cache_report_damage(struct kh_pool *pool, struct slab *slab)
{
    return kh_misuse(&pool->hooks, KH_DAMAGED_SLAB, (uintptr_t)slab, (uintptr_t)slab, 0);
}

bool kh_cache_trusts(struct kh_pool *pool, struct slab *slab, bool with_links)
{
    if (kh_slab_is_sound(slab) && (!with_links || slab->links_sum == links_sum(slab)))
        return true;
    kh_cache_report_damage(pool, slab);
    return false;
}

void *kh_cache_take(struct kh_cache *cache, struct bin *bin)
{
    void *object = bin_take(bin, cache->shape.key);
    if (object)
        return object;
    struct slab *damaged = kh_bin_advance(bin, &cache->shape);
    if (!damaged)
        return bin_take(bin, cache->shape.key);
    kh_cache_report_damage(cache->pool, damaged);
    return NULL;
}

void *kh_cache_take_or_grow(struct kh_cache *cache)
{
    void *object = kh_cache_take(cache, &cache->shared);
    struct slab *slab =
        object || bin_has_slab(&cache->shared) ? NULL : kh_cache_new_slab(cache, false);
    if (!slab)
        return object;
    kh_cache_open(&cache->shared, slab);
    return kh_cache_take(cache, &cache->shared);
}

static KH_COLD enum kh_status explain_slot(struct kh_pool *pool, struct slab *slab, uintptr_t key,
                                           const void *object)
{
    const struct slab_shape *shape = &slab->cache->shape;
    uintptr_t address = (uintptr_t)object;
    uint32_t offset = (uint32_t)(address - (uintptr_t)slab) - shape->first;
    size_t number = (size_t)((uint64_t)offset * slab->reciprocal >> 32);
    if (number > slab->last || slab->cache->is_internal)
        return kh_misuse(&pool->hooks, KH_FOREIGN_POINTER, address, 0, 0);

    enum kh_status kind = KH_INTERIOR_POINTER;
    if (shape->key != key)
        kind = KH_WRONG_CACHE;
    else if (address & pool->align_mask)
        kind = KH_MISALIGNED_POINTER;
    else if (!slot_is_used(slab, number))
        kind = KH_DOUBLE_FREE;
    return kh_misuse(&pool->hooks, kind, address, (uintptr_t)slot_address(slab, number),
                     shape->stride);
}

enum kh_status kh_cache_judge(struct kh_pool *pool, struct slab *slab, uintptr_t key,
                              const void *object, size_t *slot)
{
    if (!kh_cache_trusts(pool, slab, slab->owner == NO_CPU))
        return KH_DAMAGED_SLAB;
    return slab_find(slab, key, object, slot) ? KH_OK : explain_slot(pool, slab, key, object);
}

void kh_cache_collect(struct slab *slab, struct bin *from, struct bin *to)
{
    kh_bin_remove(from, slab);
    size_t twice = kh_slab_collect(slab);
    if (twice != SLAB_SLOTS) {
        uintptr_t object = (uintptr_t)slot_address(slab, twice);
        kh_misuse(&slab->cache->pool->hooks, KH_DOUBLE_FREE, object, object,
                  slab->cache->shape.stride);
    }
    kh_bin_insert(to, slab, slab_slots(slab) - kh_slab_count_free(slab, false));
}

bool kh_cache_end_if_empty(struct slab *slab)
{
    struct kh_cache *cache = slab->cache;
    if (slab_used(slab) != 0 || slab->guests != 0)
        return false;
    for (size_t word = 0; word * WORD_BITS <= slab->last; word++) {
        if (slab->free[word] != slab_bits(slab, word)) {
            kh_cache_report_damage(cache->pool, slab);
            return false;
        }
    }
    size_t pages = pages_of(slab);
    kh_bin_remove(&cache->shared, slab);
    cache->slab_pages -= pages;
    kh_pool_give_slab(cache->pool, slab, pages);
    return true;
}

bool kh_cache_free_shared(struct slab *slab, size_t slot)
{
    return !slab_free(slab, slot) || !bin_hear(&slab->cache->shared, slab) ||
           !kh_cache_end_if_empty(slab);
}

void kh_cache_end_empties(struct kh_cache *cache)
{
    struct slab *slab = cache->shared.head;
    for (struct slab *next; slab && kh_cache_trusts(cache->pool, slab, true); slab = next) {
        next = slab->next;
        kh_cache_end_if_empty(slab);
    }
    slab = cache->shared.current;
    if (slab && kh_cache_trusts(cache->pool, slab, true))
        kh_cache_end_if_empty(slab);
}
