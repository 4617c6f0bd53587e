/* Looking at caches without changing them. */
#include "cpu.h"

struct survey {
    struct kh_pool *pool;
    const struct kh_cache *only; /* NULL for every cache */
    bool (*look)(struct survey *survey, struct slab *slab);
    void *context;
    bool is_quiet; /* a damaged slab is passed over, and not reported */
    enum kh_status status;
};

/* Whose a damaged slab is cannot be known, so every survey meets it. */
static bool survey_slab(void *context, void *memory)
{
    struct survey *survey = context;
    struct slab *slab = memory;
    if (kh_slab_is_sound(slab))
        return (survey->only && slab->cache != survey->only) || survey->look(survey, slab);
    if (!survey->is_quiet)
        survey->status = kh_cache_report_damage(survey->pool, slab);
    return survey->is_quiet;
}

static enum kh_status run_survey(struct survey survey)
{
    kh_pool_each_slab(survey.pool, survey_slab, &survey);
    return survey.status;
}

static size_t used_objects(const struct slab *slab)
{
    return slab_slots(slab) - kh_slab_count_free(slab, true);
}

static bool count_for_pool(struct survey *survey, struct slab *slab)
{
    struct kh_pool_stats *stats = survey->context;
    size_t used = used_objects(slab);
    if (slab->cache->is_internal)
        return true;
    stats->used_blocks += used;
    stats->used_bytes += used * slab->cache->shape.stride;
    stats->free_bytes += (slab_slots(slab) - used) * slab->cache->shape.stride;
    return true;
}

static void count_slots(struct kh_pool *pool, struct kh_pool_stats *stats)
{
    run_survey((struct survey){pool, NULL, count_for_pool, stats, true, KH_OK});
}

static bool count_for_cache(struct survey *survey, struct slab *slab)
{
    struct kh_cache_stats *stats = survey->context;
    stats->slabs++;
    stats->total_objects += slab_slots(slab);
    stats->used_objects += used_objects(slab);
    return true;
}

/* There are at most four digits, and no division, which some targets lack. */
static void name_class(char *name, size_t bytes)
{
    static const uint16_t powers[] = {1000, 100, 10, 1};
    size_t length = sizeof "size-" - 1;
    size_t rest = bytes;
    kh_memcpy(name, "size-", length);
    for (size_t i = 0; i < sizeof powers / sizeof *powers; i++) {
        if (bytes < powers[i])
            continue;
        for (name[length] = '0'; rest >= powers[i]; rest -= powers[i])
            name[length]++;
        length++;
    }
}

static struct kh_cache_stats stats_of(struct kh_cache *cache)
{
    struct kh_cache_stats stats = {.object_bytes = cache->shape.stride,
                                   .slab_bytes = cache->slab_pages * SLAB_PAGE_BYTES};
    if (cache->shape.size_class == NO_CLASS)
        kh_memcpy(stats.name, named_of(cache)->name, sizeof stats.name);
    else
        name_class(stats.name, cache->shape.stride);
    run_survey((struct survey){cache->pool, cache, count_for_cache, &stats, true, KH_OK});
    return stats;
}

struct kh_cache_stats kh_cache_get_stats(struct kh_cache *cache)
{
    uintptr_t saved = kh_lock(&cache->pool->hooks);
    struct kh_cache_stats stats = stats_of(cache);
    kh_unlock(&cache->pool->hooks, saved);
    return stats;
}

void kh_pool_walk_caches(struct kh_pool *pool,
                         void (*visit)(void *context, const struct kh_cache_stats *stats),
                         void *context)
{
    struct size_classes *classes = classes_of(pool->front);
    struct kh_cache_stats stats;
    uintptr_t saved = kh_lock(&pool->hooks);
    for (struct named_cache *named = pool->named; named; named = named->next) {
        stats = stats_of(&named->cache);
        visit(context, &stats);
    }
    for (size_t i = 0; classes && i < CLASSES; i++) {
        if (classes->caches[i].slab_pages == 0)
            continue;
        stats = stats_of(&classes->caches[i]);
        visit(context, &stats);
    }
    kh_unlock(&pool->hooks, saved);
}

static bool visit_slots(const struct slab *slab, block_visitor *visit, void *context)
{
    for (size_t number = 0; number <= slab->last; number++) {
        struct kh_heap_block block = {slot_address(slab, number), SIZE_MAX,
                                      slab->cache->shape.stride, slot_is_used(slab, number), true};
        if (!visit(context, &block))
            return false;
    }
    return true;
}

static enum kh_status walk_slab(struct kh_pool *pool, void *memory, block_visitor *visit,
                                void *context)
{
    struct slab *slab = memory;
    if (!kh_cache_trusts(pool, slab, false))
        return KH_DAMAGED_SLAB;
    if (!slab->cache->is_internal)
        visit_slots(slab, visit, context);
    return KH_OK;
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

static bool walk_objects(struct survey *survey, struct slab *slab)
{
    return visit_slots(slab, relay_object, survey->context);
}

enum kh_status kh_cache_each_object(struct kh_cache *cache,
                                    bool (*visit)(void *context, void *object), void *context)
{
    struct object_walk walk = {visit, context};
    return run_survey((struct survey){cache->pool, cache, walk_objects, &walk, false, KH_OK});
}

enum kh_status kh_cache_walk(struct kh_cache *cache, bool (*visit)(void *context, void *object),
                             void *context)
{
    uintptr_t saved = kh_lock(&cache->pool->hooks);
    enum kh_status status = kh_cache_each_object(cache, visit, context);
    kh_unlock(&cache->pool->hooks, saved);
    return status;
}

/* Only for a slab whose bin the caller may use. */
static bool bits_are_sound(const struct slab *slab)
{
    uintptr_t stray = 0;
    for (size_t word = 0; word < SLAB_WORDS; word++) {
        uintptr_t remote = kh_load(&slab->remote[word]);
        stray |= (slab->free[word] | remote) & ~slab_bits(slab, word);
        stray |= slab->guests != 0 || slab->pending ? remote & slab->free[word] : remote;
    }
    return stray == 0 && slab->pending <= (slab->owner != NO_CPU) &&
           slab_used(slab) == slab_slots(slab) - kh_slab_count_free(slab, false);
}

/* Another CPU may be changing the links and bits of its own slabs, so those are its to check. */
static bool check_slab(struct survey *survey, struct slab *slab)
{
    const struct pin *pin = survey->context;
    if (slab->owner != NO_CPU && slab->owner != pin->cpu)
        return true;
    if (slab->links_sum != links_sum(slab) || !bits_are_sound(slab))
        survey->status = kh_cache_report_damage(survey->pool, slab);
    return survey->status == KH_OK;
}

static enum kh_status check_slabs(struct kh_pool *pool, const struct kh_cache *only)
{
    struct pin pin = pin_cpu(classes_of(pool->front));
    uintptr_t saved = kh_lock(&pool->hooks);
    enum kh_status status = run_survey((struct survey){pool, only, check_slab, &pin, false, KH_OK});
    kh_unlock(&pool->hooks, saved);
    unpin_cpu(&pin);
    return status;
}

enum kh_status kh_cache_check(struct kh_cache *cache)
{
    return check_slabs(cache->pool, cache);
}

static enum kh_status check_every_slab(struct kh_pool *pool)
{
    return check_slabs(pool, NULL);
}

const struct cache_calls *kh_cache_calls(void)
{
    static const struct cache_calls calls = {kh_caches_reclaim, check_every_slab, count_slots,
                                             walk_slab};
    return &calls;
}
