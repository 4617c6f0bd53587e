/* These calls look at a pool without changing its blocks. */
#include "inspect.h"

#include "../heap/check.h"
#include "large.h"

size_t kh_pool_held_bytes(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    size_t bytes = pool->source.held_bytes;
    pool_unlock(pool, saved);
    return bytes;
}

struct kh_usage kh_pool_get_usage(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    struct usage usage = pool->arenas.usage;
    size_t usable = pool->source.held_bytes - pool->source.control_bytes;
    pool_unlock(pool, saved);
    return (struct kh_usage){usage_now(&usage), usable - usage_now(&usage), usage.peak,
                             usable - kh_min(usable, usage.peak)};
}

void kh_pool_reset_usage(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    pool->arenas.usage = (struct usage){usage_now(&pool->arenas.usage), 0};
    pool_unlock(pool, saved);
}

static void count_arena(struct kh_pool_stats *stats, struct arena *arena)
{
    const struct kh_heap *heap = &arena->heap;
    stats->arenas++;
    stats->used_bytes += used_bytes(heap);
    stats->free_bytes += kh_sparse_block_bytes(heap) - used_bytes(heap);
    stats->used_blocks += heap->used_blocks;
    stats->largest_free = kh_max(stats->largest_free, largest_hole(heap));
}

static void count_extent(const struct kh_pool *pool, struct kh_pool_stats *stats,
                         const struct pool_extent *extent)
{
    if (extent->kind == EXTENT_LARGE) {
        stats->large_blocks++;
        stats->used_blocks++;
        stats->used_bytes += large_size(pool, extent);
        stats->free_bytes += extent->bytes - large_size(pool, extent);
    } else if (extent->kind == EXTENT_FREE) {
        stats->free_bytes += extent->bytes;
    }
}

struct kh_pool_stats kh_pool_get_stats(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    struct kh_pool_stats stats = {.held_bytes = pool->source.held_bytes,
                                  .peak_held_bytes = pool->source.peak_held_bytes};
    for (struct arena *arena = first_arena(&pool->arenas, EVERY_ARENA); arena;
         arena = next_arena(arena, EVERY_ARENA))
        count_arena(&stats, arena);
    for (struct pool_extent *extent = first_extent(&pool->source.extents); extent;
         extent = next_extent(extent))
        count_extent(pool, &stats, extent);
    if (pool->caches.calls)
        pool->caches.calls->count(pool, &stats);
    pool_unlock(pool, saved);
    return stats;
}

struct pool_walk {
    block_visitor *visit;
    void *context;
    bool going;
};

static bool relay_block(void *context, const struct kh_heap_block *block)
{
    struct pool_walk *walk = context;
    return walk->going = walk->visit(walk->context, block);
}

enum kh_status kh_pool_walk_blocks(struct kh_pool *pool, block_visitor *visit, void *context)
{
    struct pool_walk walk = {visit, context, true};
    enum kh_status status = KH_OK;
    struct arena *arena = first_arena(&pool->arenas, EVERY_ARENA);
    for (; arena && walk.going && status == KH_OK; arena = next_arena(arena, EVERY_ARENA))
        status = kh_heap_walk_blocks(&arena->heap, relay_block, &walk);
    struct pool_extent *extent = first_extent(&pool->source.extents);
    for (; extent && walk.going && status == KH_OK; extent = next_extent(extent)) {
        struct kh_heap_block block = {(void *)extent_start(extent), SIZE_MAX,
                                      large_size(pool, extent), true, false};
        if (extent->kind == EXTENT_LARGE)
            relay_block(&walk, &block);
    }
    return status;
}

enum kh_status kh_pool_walk(struct kh_pool *pool,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context)
{
    uintptr_t saved = pool_lock(pool);
    enum kh_status status = pool->caches.calls ? pool->caches.calls->walk(pool, visit, context)
                                               : kh_pool_walk_blocks(pool, visit, context);
    pool_unlock(pool, saved);
    return status;
}

/* Whether the tree says of this arena what its heap does. */
static bool tree_agrees(const struct arenas *arenas, const struct arena *arena)
{
    size_t largest = largest_hole(&arena->heap);
    bool is_below =
        arenas->below_current != SIZE_MAX && arena->node.key < arenas->current->node.key;
    return (arena->stale ? largest <= largest_hole_of(arena) : largest == largest_hole_of(arena)) &&
           arena->node.heaviest == avl_weigh(&arena->node) &&
           arena->notice_above <= largest_hole_of(arena) &&
           (!is_below || largest <= arenas->below_current);
}

enum kh_status kh_pool_check(struct kh_pool *pool)
{
    enum kh_status status = KH_OK;
    uintptr_t saved = pool_lock(pool);
    struct arena *arena = first_arena(&pool->arenas, EVERY_ARENA);
    for (; arena && status == KH_OK; arena = next_arena(arena, EVERY_ARENA)) {
        status = kh_heap_check_blocks(&arena->heap);
        if (status == KH_OK && !tree_agrees(&pool->arenas, arena))
            status = kh_misuse(&pool->hooks, KH_DAMAGED_INDEX, (uintptr_t)arena, 0, 0);
    }
    if (status == KH_OK && pool->caches.calls)
        status = pool->caches.calls->check(pool);
    pool_unlock(pool, saved);
    return status;
}
