/* These calls look at caches without changing them. */
#include "inspect.h"

#include "../pool/inspect.h"
#include "cpu.h"

/* Other CPUs move objects from stack to stack meanwhile, so one may be counted twice. */
static size_t used_objects(const struct kh_cache *cache)
{
    size_t idle = cache->free_slots + stack_depth(&cache->common.objects);
    for (unsigned cpu = 0; cpu < cache->cpus->count; cpu++) {
        const struct object_stack *stack = kh_stack_of(cache, cpu);
        idle += stack ? stack_depth(&stack->objects) : 0;
    }
    return cache->slots - kh_min(idle, cache->slots);
}

void kh_caches_count(struct kh_pool *pool, struct kh_pool_stats *stats)
{
    kh_metadata_discount(pool, stats);
    for (const struct kh_cache *cache = pool->caches.first; cache; cache = cache->next) {
        size_t used = used_objects(cache);
        stats->used_blocks += used - cache->arena_slabs;
        stats->used_bytes += used * cache->slot_bytes - cache->arena_bytes;
        stats->free_bytes += (cache->slots - used) * cache->slot_bytes;
        stats->slabs += cache->slabs;
        stats->slab_bytes += cache->pages * SLAB_PAGE_BYTES;
    }
}

static struct kh_cache_stats stats_of(const struct kh_cache *cache)
{
    struct kh_cache_stats stats = {.object_bytes = cache->slot_bytes,
                                   .used_objects = used_objects(cache),
                                   .total_objects = cache->slots,
                                   .slabs = cache->slabs,
                                   .slab_bytes = cache->pages * SLAB_PAGE_BYTES};
    kh_memcpy(stats.name, cache->name, sizeof stats.name);
    return stats;
}

struct kh_cache_stats kh_cache_get_stats(struct kh_cache *cache)
{
    uintptr_t saved = pool_lock(cache->pool);
    struct kh_cache_stats stats = stats_of(cache);
    pool_unlock(cache->pool, saved);
    return stats;
}

void kh_pool_walk_caches(struct kh_pool *pool,
                         void (*visit)(void *context, const struct kh_cache_stats *stats),
                         void *context)
{
    uintptr_t saved = pool_lock(pool);
    for (const struct kh_cache *cache = pool->caches.first; cache; cache = cache->next) {
        if (cache->size_class == NO_CLASS)
            visit(context, (struct kh_cache_stats[]){stats_of(cache)});
    }
    for (size_t number = 0; pool->caches.classes && number < CLASSES; number++) {
        const struct kh_cache *cache = pool->caches.classes->caches[number];
        if (cache && cache->slabs != 0)
            visit(context, (struct kh_cache_stats[]){stats_of(cache)});
    }
    pool_unlock(pool, saved);
}

/* One pass over slabs, which verifies each and may visit its slots. */
struct survey {
    struct kh_pool *pool;
    const struct kh_cache *only; /* NULL for every cache */
    block_visitor *visit;        /* NULL for no visits */
    void *context;
    bool skips_arenas;
    bool is_over;
    enum kh_status status;
};

/* `page` is the first that the map has for it. No pointer is followed before it is verified. */
static bool slab_is_sound(struct kh_pool *pool, const struct slab *slab, uintptr_t page)
{
    const struct kh_cache *cache = pool->caches.first;
    while (cache && cache != slab->cache)
        cache = cache->next;
    if (!cache || slab->start != page || slab->size_class != cache->size_class ||
        slab->reciprocal != cache->reciprocal || slab->is_in_arena > 1 ||
        kh_map_find(pool, page + (slab->pages - 1U) * SLAB_PAGE_BYTES) != slab ||
        slab->slots !=
            slots_in(slab_bytes(cache, slab->pages, slab->is_in_arena), slab->reciprocal))
        return false;
    size_t free_slots = 0;
    for (size_t word = 0; word < bitmap_words(slab->slots); word++)
        free_slots += kh_count_bits(free_bits(slab)[word]);
    return free_slots == slab->free_slots && kh_load(&slab->states[slab->slots]) == ITEM_SHARED;
}

static void survey_slab(struct survey *survey, const struct slab *slab, uintptr_t page)
{
    if (!slab_is_sound(survey->pool, slab, page)) {
        survey->status = kh_misuse(&survey->pool->hooks, KH_DAMAGED_SLAB, page, page, 0);
        survey->is_over = true;
    }
    if (!survey->visit || (survey->only && slab->cache != survey->only))
        return;
    for (size_t number = 0; !survey->is_over && number < slab->slots; number++) {
        struct kh_heap_block block = {(void *)slot_address(slab, number), SIZE_MAX,
                                      slab->cache->slot_bytes, slot_is_in_use(slab, number), true};
        survey->is_over = !survey->visit(survey->context, &block);
    }
}

static enum kh_status survey_map(struct survey *survey)
{
    for (struct map_node *node = survey->pool->caches.nodes; node; node = node->next) {
        for (size_t entry = 0; entry < NODE_PAGES && !survey->is_over; entry++) {
            uintptr_t page = node->number * NODE_BYTES + entry * SLAB_PAGE_BYTES;
            const struct slab *slab = node->slabs[entry];
            if (slab && slab != kh_map_find(survey->pool, page - 1) &&
                !(survey->skips_arenas && slab->is_in_arena))
                survey_slab(survey, slab, page);
        }
    }
    return survey->status;
}

/* Shows a slab in an arena as its slots, and the caches' metadata not at all. */
static bool survey_block(void *context, const struct kh_heap_block *block)
{
    struct survey *survey = context;
    uintptr_t address = (uintptr_t)block->payload;
    const struct slab *slab = block->used ? kh_map_find(survey->pool, address) : NULL;
    if (slab)
        survey_slab(survey, slab, address);
    else if (!kh_metadata_overlaps(survey->pool, address, 1))
        survey->is_over = !survey->visit(survey->context, block);
    return !survey->is_over;
}

enum kh_status kh_caches_walk(struct kh_pool *pool, block_visitor *visit, void *context)
{
    struct survey survey = {.pool = pool, .visit = visit, .context = context, .skips_arenas = true};
    enum kh_status status = kh_pool_walk_blocks(pool, survey_block, &survey);
    return status == KH_OK ? survey_map(&survey) : status;
}

enum kh_status kh_caches_check(struct kh_pool *pool)
{
    return survey_map(&(struct survey){.pool = pool});
}

enum kh_status kh_cache_check(struct kh_cache *cache)
{
    uintptr_t saved = pool_lock(cache->pool);
    enum kh_status status = kh_caches_check(cache->pool);
    pool_unlock(cache->pool, saved);
    return status;
}

struct object_walk {
    bool (*visit)(void *context, void *object);
    void *context;
};

static bool relay_object(void *context, const struct kh_heap_block *block)
{
    const struct object_walk *walk = context;
    return !block->used || walk->visit(walk->context, block->payload);
}

enum kh_status kh_cache_each_object(struct kh_cache *cache,
                                    bool (*visit)(void *context, void *object), void *context)
{
    struct object_walk walk = {visit, context};
    return survey_map(&(struct survey){
        .pool = cache->pool, .only = cache, .visit = relay_object, .context = &walk});
}

enum kh_status kh_cache_walk(struct kh_cache *cache, bool (*visit)(void *context, void *object),
                             void *context)
{
    uintptr_t saved = pool_lock(cache->pool);
    enum kh_status status = kh_cache_each_object(cache, visit, context);
    pool_unlock(cache->pool, saved);
    return status;
}
