/* This repeats requests that have failed. retry.h says when. */
#include "retry.h"

#include "last_resort.h"

bool kh_pool_reclaim(struct kh_pool *pool, bool may_wait)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        calls->reclaim(pool, may_wait);
    if (pool->source.reclaim)
        pool->source.reclaim(pool->source.context, may_wait);
    return calls || pool->source.reclaim;
}

/* A reclaim that gains nothing is still worth another try: another CPU may just have done it. */
bool kh_pool_make_room(struct kh_pool *pool, size_t bytes, size_t round)
{
    if (bytes == 0)
        return false;
    if (round == 0 && kh_pool_reclaim(pool, true))
        return true;
    struct source_extras *extras = extras_of(pool);
    if (!(pool->low_memory && pool->low_memory(pool->hooks.context, bytes)) &&
        !(extras && extras->low_memory(extras, bytes)))
        return false;
    kh_pool_reclaim(pool, true);
    return true;
}

/* Trying again would only report it again. */
static bool has_met_damage(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    bool met_damage = pool->met_damage;
    pool_unlock(pool, saved);
    return met_damage;
}

/* It spends nothing on slabs or stacks. If there is no block, a slot of any larger class will do.
 */
static void *alloc_when_short(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    void *memory = kh_pool_alloc_block(pool, bytes, alignment);
    if (!memory)
        memory = kh_pool_last_resort(pool, bytes, alignment, ANY_BLOCK, AFTER_RECLAIM);
    return memory || !pool->caches.classes
               ? memory
               : pool->caches.calls->take_any_slot(pool, bytes, alignment);
}

void *kh_pool_retry(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (bytes == 0 || has_met_damage(pool))
        return NULL;
    void *memory = kh_pool_last_resort(pool, bytes, alignment, ANY_BLOCK, BEFORE_RECLAIM);
    for (size_t round = 0; !memory && kh_pool_make_room(pool, bytes, round); round++)
        memory = alloc_when_short(pool, bytes, alignment);
    return memory;
}

void *kh_pool_alloc_without_waiting(void *context, size_t bytes, size_t alignment)
{
    struct kh_pool *pool = context;
    if (bytes == 0 || !kh_is_power_of_two(alignment))
        return NULL;
    void *memory = pool->caches.classes ? pool->caches.calls->alloc(pool, bytes, alignment, false)
                                        : kh_pool_alloc_block(pool, bytes, alignment);
    if (memory || has_met_damage(pool))
        return memory;
    memory = kh_pool_last_resort(pool, bytes, alignment, ANY_BLOCK, BEFORE_RECLAIM);
    return memory || !kh_pool_reclaim(pool, false) ? memory
                                                   : alloc_when_short(pool, bytes, alignment);
}
