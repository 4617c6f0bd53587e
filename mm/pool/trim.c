/* This gives back all that is idle in a pool. trim.h has the idea. */
#include "trim.h"

#include "idle.h"
#include "large.h"

static void trim_headroom(struct kh_pool *pool)
{
    uintptr_t saved = pool_lock(pool);
    struct pool_extent *extent =
        pool->may_have_headroom ? first_extent(&pool->source.extents) : NULL;
    pool->may_have_headroom = false;
    while (extent) {
        uintptr_t start = extent_start(extent);
        if (extent->headroom != 0)
            kh_pool_cut_large(pool, extent, large_size(pool, extent));
        saved = kh_relock(&pool->hooks, saved);
        extent = extent_of(kh_avl_at_least(&pool->source.extents.tree, start + 1));
    }
    pool_unlock(pool, saved);
}

/* No smaller hole has a page to spare, or fills an island, whose control data takes the rest. */
static size_t least_idle_bytes(const struct kh_pool *pool)
{
    return kh_max(pool->source.frame_bytes, LEAST_ARENA_BYTES) / 8 * 7 - 2 * sizeof(struct arena);
}

void kh_pool_trim_all(struct kh_pool *pool)
{
    trim_headroom(pool);
    struct hole_cursor at = {.least = least_idle_bytes(pool)};
    uintptr_t saved = pool_lock(pool);
    for (struct arena *arena; (arena = kh_arenas_advance(&pool->arenas, &at));) {
        if (arena->kind == ARENA_REGION)
            at.hole.end = NO_HOLE;
        else if (at.hole.end != NO_HOLE)
            kh_pool_trim_hole(pool, arena, at.hole);
        saved = kh_relock(&pool->hooks, saved);
    }
    while (kh_source_trim_records(&pool->source, false))
        continue;
    pool_unlock(pool, saved);
}
