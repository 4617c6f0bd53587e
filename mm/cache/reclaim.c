/* Giving idle slabs back to the pool. */
#include "cpu.h"

struct sweep {
    struct kh_pool *pool;
    const struct kh_cache *only;
};

static bool take_if_idle(void *context, void *memory)
{
    const struct sweep *sweep = context;
    struct slab *slab = memory;
    if ((!sweep->only || slab->cache == sweep->only) && kh_slab_is_sound(slab))
        kh_cpu_take_if_idle(sweep->pool, slab);
    return true;
}

/* Brings the slabs of one cache, or of all, to the shared bins as far as other CPUs allow. */
static void gather_slabs(struct kh_pool *pool, const struct pin *pin, const struct kh_cache *only)
{
    if (pinned_state(pin))
        kh_cpu_flush(pin->classes, pinned_state(pin), only);
    if (pin->classes)
        kh_pool_each_slab(pool, take_if_idle, &(struct sweep){pool, only});
}

size_t kh_cache_shrink(struct kh_cache *cache)
{
    struct kh_pool *pool = cache->pool;
    struct pin pin = pin_cpu(named_of(cache)->cpus);
    uintptr_t saved = kh_lock(&pool->hooks);
    size_t pages = cache->slab_pages;
    gather_slabs(pool, &pin, cache);
    kh_cache_end_empties(cache);
    pages -= cache->slab_pages;
    kh_unlock(&pool->hooks, saved);
    unpin_cpu(&pin);
    return pages * SLAB_PAGE_BYTES;
}

void kh_pool_flush_cpu(struct kh_pool *pool)
{
    struct pin pin = pin_cpu(classes_of(pool->front));
    uintptr_t saved = kh_lock(&pool->hooks);
    if (pinned_state(&pin))
        kh_cpu_flush(pin.classes, pinned_state(&pin), NULL);
    kh_unlock(&pool->hooks, saved);
    unpin_cpu(&pin);
}

/* A size class with no slab left must prove busy again. */
static void end_empty_classes(struct size_classes *classes)
{
    for (struct kh_cache *cache = classes->caches; cache < classes->caches + CLASSES; cache++) {
        kh_cache_end_empties(cache);
        if (cache->slab_pages == 0 && is_busy(cache))
            classes->busy_pages -= least_pages(cache);
        if (cache->slab_pages == 0)
            cache->demand = 0;
    }
    kh_cache_end_empties(&classes->leaf_cache);
    kh_cache_end_empties(&classes->state_cache);
}

bool kh_caches_reclaim(struct kh_pool *pool)
{
    struct pin pin = pin_cpu(classes_of(pool->front));
    uintptr_t saved = kh_lock(&pool->hooks);
    size_t pages = pool->slab_pages;
    gather_slabs(pool, &pin, NULL);
    for (struct named_cache *named = pool->named; named; named = named->next)
        kh_cache_end_empties(&named->cache);
    if (pool->front)
        end_empty_classes(classes_of(pool->front));
    bool gained = pool->slab_pages < pages;
    kh_unlock(&pool->hooks, saved);
    unpin_cpu(&pin);
    return gained;
}
