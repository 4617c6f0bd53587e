/* This drains the CPUs, and gives the pool what is idle then. reclaim.h has the idea. */
#include "reclaim.h"

#include "cpu.h"

struct drain_job {
    struct kh_pool *pool;
    unsigned cpu;
};

static void drain_own_cpu(struct kh_pool *pool)
{
    struct pin pin = pin_cpu(cpus_of(pool));
    kh_cpu_drain(pool, pin.cpu);
    unpin_cpu(cpus_of(pool), pin);
}

static bool end_a_dying_slab(struct kh_cache *cache, uintptr_t *saved)
{
    return cache->end_dying_slab && cache->end_dying_slab(cache, saved) != 0;
}

static bool wind_down_common_stack(struct kh_cache *cache, uintptr_t *saved)
{
    bool has_more = kh_stack_wind_down(&cache->common);
    if (has_more)
        *saved = kh_relock(&cache->pool->hooks, *saved);
    return has_more;
}

/*
 * Takes steps in each cache until none has any left, and returns whether there were any. A step
 * lets go of the lock, and the list of caches may change then, so it starts again.
 */
static bool step_through_caches(struct kh_pool *pool,
                                bool (*step)(struct kh_cache *, uintptr_t *saved))
{
    bool has_stepped = false;
    uintptr_t saved = pool_lock(pool);
    for (struct kh_cache *cache = pool->caches.first; cache;) {
        bool steps = step(cache, &saved);
        cache = steps ? pool->caches.first : cache->next;
        has_stepped |= steps;
    }
    pool_unlock(pool, saved);
    return has_stepped;
}

/* A destructor may free objects, which land on this CPU again. */
void kh_pool_flush_cpu(struct kh_pool *pool)
{
    do
        drain_own_cpu(pool);
    while (step_through_caches(pool, end_a_dying_slab));
}

static void run_drain_job(void *argument)
{
    const struct drain_job *job = argument;
    kh_cpu_drain(job->pool, job->cpu);
}

static void drain_other_cpus(struct kh_pool *pool)
{
    const struct kh_cpus *cpus = cpus_of(pool);
    for (unsigned cpu = 0; cpus->run_as && cpu < cpus->count; cpu++) {
        if (state_of_cpu(pool->caches.classes, cpu))
            cpus->run_as(cpus->context, cpu, run_drain_job, &(struct drain_job){pool, cpu});
    }
}

/* A size class that has nothing left must prove busy again. */
static void end_unused_classes(struct kh_pool *pool)
{
    for (struct kh_cache **link = &pool->caches.first, *cache; (cache = *link);) {
        cache->peak_pages = cache->pages;
        if (cache->size_class == NO_CLASS || cache->slabs != 0 || cache->cpu_stacks != 0) {
            link = &cache->next;
            continue;
        }
        *link = cache->next;
        pool->caches.classes->caches[cache->size_class] = NULL;
        pool->caches.classes->busy_pages -= least_slab_pages(cache->slot_bytes);
        kh_metadata_free(pool, cache, sizeof *cache);
    }
}

void kh_caches_reclaim(struct kh_pool *pool, bool may_wait)
{
    drain_own_cpu(pool);
    if (may_wait)
        drain_other_cpus(pool);
    step_through_caches(pool, wind_down_common_stack);
    while (may_wait && step_through_caches(pool, end_a_dying_slab)) {
        drain_own_cpu(pool);
        step_through_caches(pool, wind_down_common_stack);
    }
    uintptr_t saved = pool_lock(pool);
    end_unused_classes(pool);
    kh_map_end_if_unused(pool);
    pool_unlock(pool, saved);
}

size_t kh_cache_shrink(struct kh_cache *cache)
{
    struct pin pin = pin_cpu(cache->cpus);
    uintptr_t saved = pool_lock(cache->pool);
    size_t pages = cache->pages;
    struct object_stack *stack = kh_stack_of(cache, pin.cpu);
    if (stack)
        empty_stack(stack);
    empty_stack(&cache->common);
    cache->peak_pages = cache->pages;
    pages -= cache->pages;
    pool_unlock(cache->pool, saved);
    unpin_cpu(cache->cpus, pin);
    return (pages + kh_cache_end_dying_slabs(cache)) * SLAB_PAGE_BYTES;
}

size_t kh_cache_end_dying_slabs(struct kh_cache *cache)
{
    size_t pages = 0;
    if (!cache->end_dying_slab)
        return 0;
    uintptr_t saved = pool_lock(cache->pool);
    for (size_t ended; (ended = cache->end_dying_slab(cache, &saved)) != 0;)
        pages += ended;
    pool_unlock(cache->pool, saved);
    return pages;
}
