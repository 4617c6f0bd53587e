/*
 * Here a pool's public calls decide between its caches and its blocks. They are inline, so that the
 * kmalloc family has them with no further call. They are entered with no lock held.
 */
#ifndef KH_POOL_CALLS_H
#define KH_POOL_CALLS_H

#include "allocate.h"
#include "free.h"
#include "realloc.h"
#include "retry.h"

KH_INLINE void *pool_alloc(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    void *memory = pool->caches.classes ? pool->caches.calls->alloc(pool, bytes, alignment, false)
                                        : pool_alloc_block(pool, bytes, alignment);
    return memory ? memory : kh_pool_retry(pool, bytes, alignment);
}

KH_INLINE enum kh_status pool_free(struct kh_pool *pool, void *memory)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    return calls ? calls->free(pool, memory) : pool_free_block(pool, memory);
}

KH_INLINE void *pool_realloc(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment)
{
    if (KH_UNLIKELY(!memory) || KH_UNLIKELY(!kh_is_power_of_two(alignment)))
        return kh_pool_alloc_aligned(pool, bytes, alignment);
    if (KH_UNLIKELY(bytes == 0)) {
        kh_pool_free(pool, memory);
        return NULL;
    }
    const struct cache_calls *calls = cache_calls_of(pool);
    return (calls ? calls->realloc : kh_pool_realloc_block)(pool, memory, bytes, alignment);
}

#endif
