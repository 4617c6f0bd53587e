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

/* Returns whether there were any. The list of caches may change whenever the lock is let go. */
static bool end_dying_slabs(struct kh_pool *pool)
{
    bool has_ended = false;
    uintptr_t saved = pool_lock(pool);
    for (struct kh_cache *cache = pool->caches.first; cache;) {
        bool ends = cache->end_dying_slab && cache->end_dying_slab(cache, &saved);
        cache = ends ? pool->caches.first : cache->next;
        has_ended |= ends;
    }
    pool_unlock(pool, saved);
    return has_ended;
}

/* A destructor may free objects, which land on this CPU again. */
void kh_pool_flush_cpu(struct kh_pool *pool)
{
    do
        drain_own_cpu(pool);
    while (end_dying_slabs(pool));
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
        if (kh_load(&pool->caches.classes->states[cpu]))
            cpus->run_as(cpus->context, cpu, run_drain_job, &(struct drain_job){pool, cpu});
    }
}

static void shrink(struct kh_cache *cache)
{
    kh_stack_empty(&cache->common);
    cache->peak_pages = cache->pages;
}

static void shrink_all(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    for (struct kh_cache **link = &pool->caches.first, *cache; (cache = *link);) {
        shrink(cache);
        if (cache->size_class == NO_CLASS || cache->slabs != 0 || cache->cpu_stacks != 0) {
            link = &cache->next;
            continue;
        }
        /* A size class that has nothing left must prove busy again. */
        *link = cache->next;
        pool->caches.classes->caches[cache->size_class] = NULL;
        pool->caches.classes->busy_pages -= least_slab_pages(cache->slot_bytes);
        kh_metadata_free(pool, cache, sizeof *cache);
    }
    kh_map_rebuild(pool);
    kh_metadata_trim(pool);
    pool_unlock(pool, saved);
}

void kh_caches_reclaim(struct kh_pool *pool, bool may_wait)
{
    drain_own_cpu(pool);
    if (may_wait)
        drain_other_cpus(pool);
    for (shrink_all(pool); may_wait && end_dying_slabs(pool); shrink_all(pool))
        drain_own_cpu(pool);
}

size_t kh_cache_shrink(struct kh_cache *cache)
{
    struct pin pin = pin_cpu(cache->cpus);
    uintptr_t saved = pool_lock(cache->pool);
    size_t pages = cache->pages;
    struct object_stack *stack = kh_stack_of(cache, pin.cpu);
    if (stack)
        kh_stack_empty(stack);
    shrink(cache);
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
