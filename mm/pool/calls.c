/* These are a pool's public calls that allocate and free. calls.h has their bodies. */
#include "calls.h"

#include "trim.h"

void *kh_pool_alloc(struct kh_pool *pool, size_t bytes)
{
    return pool_alloc(pool, bytes, ANY_ALIGNMENT);
}

void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return kh_is_power_of_two(alignment) ? pool_alloc(pool, bytes, alignment) : NULL;
}

void *kh_pool_alloc_with(struct kh_pool *pool, size_t bytes, size_t alignment, unsigned flags)
{
    alignment = alignment ? alignment : ANY_ALIGNMENT;
    if (!kh_is_power_of_two(alignment) || (flags & ~KNOWN_FLAGS) != 0)
        return NULL;
    if (!(flags & KH_NO_WAIT))
        return kh_pool_alloc_aligned(pool, bytes, alignment);
    if (pool->caches.classes)
        return pool->caches.calls->alloc(pool, bytes, alignment, true);
    uintptr_t saved = pool_lock(pool);
    pool->source.is_hurried = true;
    void *memory = pool_allocate(pool, bytes, alignment);
    pool->source.is_hurried = false;
    pool_unlock(pool, saved);
    return memory;
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    return pool_free(pool, memory);
}

void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes)
{
    return pool_realloc(pool, memory, bytes, ANY_ALIGNMENT);
}

void *kh_pool_realloc_aligned(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment)
{
    return pool_realloc(pool, memory, bytes, alignment);
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    return (calls ? calls->size : kh_pool_block_size)(pool, memory);
}

void kh_pool_trim(struct kh_pool *pool)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        calls->reclaim(pool, true);
    kh_pool_trim_all(pool);
}

static enum kh_status pool_allocator_free(void *pool, void *memory)
{
    return kh_pool_free(pool, memory);
}

struct kh_allocator kh_pool_allocator(struct kh_pool *pool)
{
    return (struct kh_allocator){kh_pool_alloc_without_waiting, pool_allocator_free, pool};
}
