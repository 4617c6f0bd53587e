/* This gives the pages of idle holes back to the source. idle.h has the policy. */
#include "idle.h"

#include "window.h"

/* A window or an island lies within one bucket of the owners. */
void kh_pool_close_arena(struct kh_pool *pool, struct arena *arena)
{
    *owner_bucket(pool, (uintptr_t)arena->node.key) = kh_no_arena();
    if (pool->idle_arena == arena)
        pool->idle_arena = NULL;
    kh_arenas_remove(&pool->arenas, arena);
    pool->source.control_bytes -= arena->bytes;
    if (arena->kind == ARENA_ISLAND)
        pool->source.control_bytes += arena->heap.size;
    kh_source_give(&pool->source, (uintptr_t)arena, arena->bytes);
}

void kh_pool_trim_hole(struct kh_pool *pool, struct arena *arena, struct hole hole)
{
    bool stays = arena->kind == ARENA_WINDOW ? kh_window_trim(pool, arena, hole)
                                             : !hole_fills_run(&arena->heap, hole);
    if (!stays)
        kh_pool_close_arena(pool, arena);
}

static bool is_idle(const struct kh_pool *pool, const struct arena *arena, struct hole hole)
{
    return hole.bytes / IDLE_PAGES >= page_bytes(pool) || hole_fills_run(&arena->heap, hole);
}

void kh_pool_trim_idle_hole(struct kh_pool *pool)
{
    struct arena *arena = pool->idle_arena;
    if (!arena)
        return;
    pool->idle_arena = NULL;
    struct hole hole = kh_sparse_next_hole(&arena->heap, pool->idle_hole_end, arena->idle_bytes);
    if (hole.end == pool->idle_hole_end && is_idle(pool, arena, hole))
        kh_pool_trim_hole(pool, arena, hole);
}

void kh_pool_note_idle(struct kh_pool *pool, struct arena *arena, struct hole hole)
{
    if ((arena == pool->idle_arena && hole.end == pool->idle_hole_end) ||
        !is_idle(pool, arena, hole))
        return;
    kh_pool_trim_idle_hole(pool);
    pool->idle_arena = arena;
    pool->idle_hole_end = (uint32_t)hole.end;
}
