/* A pool's calls: each takes the lock, runs the core and releases it. */
#include "core.h"

KH_INLINE void *alloc_block(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = pool_alloc_aligned_core(pool, bytes, alignment);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void *kh_pool_alloc_block(struct kh_pool *pool, size_t bytes)
{
    return alloc_block(pool, bytes, 1);
}

KH_INLINE void *try_alloc(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return pool->caches.classes ? pool->caches.calls->alloc(pool, bytes, alignment)
                                : alloc_block(pool, bytes, alignment);
}

static void *try_alloc_when_short(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return pool->caches.classes ? pool->caches.calls->alloc_when_short(pool, bytes, alignment)
                                : alloc_block(pool, bytes, alignment);
}

bool kh_pool_reclaim(struct kh_pool *pool, bool may_wait)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        calls->reclaim(pool, may_wait);
    if (pool->supply.reclaim)
        pool->supply.reclaim(pool->supply.source.context, may_wait);
    return calls || pool->supply.reclaim;
}

/* A reclaim that gains nothing is still worth another try: another CPU may just have done it. */
bool kh_pool_make_room(struct kh_pool *pool, size_t bytes, size_t round)
{
    if (bytes == 0)
        return false;
    if (round == 0 && kh_pool_reclaim(pool, true))
        return true;
    if (!pool->low_memory || !pool->low_memory(pool->hooks.context, bytes))
        return false;
    kh_pool_reclaim(pool, true);
    return true;
}

void *kh_pool_retry(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    void *memory = NULL;
    for (size_t round = 0; !memory && kh_pool_make_room(pool, bytes, round); round++)
        memory = try_alloc_when_short(pool, bytes, alignment);
    return memory;
}

void *kh_pool_alloc(struct kh_pool *pool, size_t bytes)
{
    void *memory = try_alloc(pool, bytes, 1);
    return memory ? memory : kh_pool_retry(pool, bytes, 1);
}

void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    void *memory = try_alloc(pool, bytes, alignment);
    return memory ? memory : kh_pool_retry(pool, bytes, alignment);
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        return calls->free(pool, memory);
    uintptr_t saved = kh_lock(&pool->hooks);
    enum kh_status status = pool_free_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return status;
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        return calls->size(pool, memory);
    uintptr_t saved = kh_lock(&pool->hooks);
    size_t bytes = pool_size_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return bytes;
}

void kh_pool_trim(struct kh_pool *pool)
{
    const struct cache_calls *calls = cache_calls_of(pool);
    if (calls)
        calls->reclaim(pool, true);
    uintptr_t saved = kh_lock(&pool->hooks);
    kh_pool_shed_all(pool);
    kh_unlock(&pool->hooks, saved);
}

/* The caller holds a lock of its own, so it must not wait for the embedder or for other CPUs. */
static void *pool_supply(void *pool, size_t bytes, size_t alignment)
{
    if (bytes == 0 || !kh_is_power_of_two(alignment))
        return NULL;
    void *memory = try_alloc(pool, bytes, alignment);
    return memory || !kh_pool_reclaim(pool, false) ? memory
                                                   : try_alloc_when_short(pool, bytes, alignment);
}

static enum kh_status pool_take_back(void *pool, void *memory)
{
    return kh_pool_free(pool, memory);
}

struct kh_allocator kh_pool_allocator(struct kh_pool *pool)
{
    return (struct kh_allocator){pool_supply, pool_take_back, pool};
}
