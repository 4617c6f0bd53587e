/* Looking at a pool without changing it. */
#include "state.h"

size_t kh_pool_held_bytes(struct kh_pool *pool)
{
    uintptr_t saved = kh_lock(&pool->config.hooks);
    size_t bytes = pool->held_bytes;
    kh_unlock(&pool->config.hooks, saved);
    return bytes;
}

struct kh_pool_stats kh_pool_get_stats(struct kh_pool *pool)
{
    uintptr_t saved = kh_lock(&pool->config.hooks);
    struct kh_pool_stats stats = {
        .held_bytes = pool->held_bytes,
        .peak_held_bytes = pool->peak_held_bytes,
        .used_blocks = pool->large.count,
        .arenas = pool->arenas.count,
        .large_blocks = pool->large.count,
    };
    for (size_t slot = 0; slot < pool->arenas.count; slot++) {
        struct kh_heap_stats arena = kh_heap_get_stats(heap_of(arena_in(pool, slot)));
        stats.used_bytes += arena.used_bytes;
        stats.free_bytes += arena.free_bytes;
        stats.used_blocks += arena.used_blocks;
        stats.largest_free = kh_max(stats.largest_free, arena.largest_free);
    }
    for (size_t i = 0; i < pool->large.count; i++)
        stats.used_bytes += pool->large.spans[i].bytes;
    kh_unlock(&pool->config.hooks, saved);
    return stats;
}

struct pool_walk {
    bool (*visit)(void *context, const struct kh_heap_block *block);
    void *context;
    bool going;
};

static bool relay_block(void *context, const struct kh_heap_block *block)
{
    struct pool_walk *walk = context;
    return walk->going = walk->visit(walk->context, block);
}

enum kh_status kh_pool_walk(struct kh_pool *pool,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context)
{
    struct pool_walk walk = {visit, context, true};
    enum kh_status status = KH_OK;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    for (size_t slot = 0; slot < pool->arenas.count && walk.going && status == KH_OK; slot++)
        status = kh_heap_walk(heap_of(arena_in(pool, slot)), relay_block, &walk);
    for (size_t i = 0; i < pool->large.count && walk.going && status == KH_OK; i++) {
        const struct span *span = &pool->large.spans[i];
        relay_block(&walk, &(struct kh_heap_block){span->start, SIZE_MAX, span->bytes, true});
    }
    kh_unlock(&pool->config.hooks, saved);
    return status;
}

enum kh_status kh_pool_check(struct kh_pool *pool)
{
    enum kh_status status = KH_OK;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    for (size_t slot = 0; slot < pool->arenas.count && status == KH_OK; slot++) {
        struct arena *arena = arena_in(pool, slot);
        status = kh_heap_check(heap_of(arena));
        if (status == KH_OK &&
            (arena->slot != slot || arena->room < largest_request(heap_of(arena))))
            status = kh_misuse(&pool->config.hooks, KH_DAMAGED_INDEX, (uintptr_t)arena, 0, 0);
    }
    kh_unlock(&pool->config.hooks, saved);
    return status;
}
