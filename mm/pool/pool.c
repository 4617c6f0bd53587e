/* A pool's calls: each takes the lock, runs the core and releases it. */
#include "core.h"

bool kh_pool_reclaim(struct kh_pool *pool)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    const struct cache_calls *calls = pool->cache_calls;
    kh_unlock(&pool->hooks, saved);
    return calls && calls->reclaim(pool);
}

static void *alloc_past_front(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = kh_pool_allocate_anyhow(pool, bytes, alignment, NULL);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void *kh_pool_try_again(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return bytes != 0 && kh_pool_reclaim(pool) ? alloc_past_front(pool, bytes, alignment) : NULL;
}

KH_INLINE void *alloc_plainly(struct kh_pool *pool, size_t bytes)
{
    if (pool->front)
        return pool->front->alloc(pool->front, bytes);
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = pool_alloc_core(pool, bytes);
    kh_unlock(&pool->hooks, saved);
    return memory ? memory : kh_pool_try_again(pool, bytes, 1);
}

void *kh_pool_alloc_once(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (alignment - 1 <= pool->align_mask)
        return alloc_plainly(pool, bytes);
    void *memory = alloc_past_front(pool, bytes, alignment);
    return memory ? memory : kh_pool_try_again(pool, bytes, alignment);
}

static KH_COLD void *alloc_after_relief(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    void *memory = NULL;
    while (!memory && pool_finds_relief(pool, bytes))
        memory = kh_pool_alloc_once(pool, bytes, alignment);
    return memory;
}

void *kh_pool_alloc(struct kh_pool *pool, size_t bytes)
{
    void *memory = alloc_plainly(pool, bytes);
    return memory ? memory : alloc_after_relief(pool, bytes, 1);
}

void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    void *memory = kh_pool_alloc_once(pool, bytes, alignment);
    return memory ? memory : alloc_after_relief(pool, bytes, alignment);
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    if (pool->front)
        return pool->front->free(pool->front, memory);
    uintptr_t saved = kh_lock(&pool->hooks);
    enum kh_status status = pool_free_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return status;
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    if (pool->front)
        return pool->front->size(pool->front, memory);
    uintptr_t saved = kh_lock(&pool->hooks);
    size_t bytes = pool_size_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return bytes;
}

void kh_pool_trim(struct kh_pool *pool)
{
    kh_pool_reclaim(pool);
    uintptr_t saved = kh_lock(&pool->hooks);
    kh_pool_shed_all(pool);
    kh_unlock(&pool->hooks, saved);
}

static void *pool_supply(void *pool, size_t bytes, size_t alignment)
{
    return kh_is_power_of_two(alignment) ? kh_pool_alloc_once(pool, bytes, alignment) : NULL;
}

static enum kh_status pool_take_back(void *pool, void *memory)
{
    return kh_pool_free(pool, memory);
}

struct kh_allocator kh_pool_allocator(struct kh_pool *pool)
{
    return (struct kh_allocator){pool_supply, pool_take_back, pool};
}
