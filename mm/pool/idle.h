/*
 * A hole is idle if it is long, or is all that its run of pages holds. Its pages could then go back
 * to the source. But a program that allocates and frees across a page boundary would take and
 * return the same frame on every call. So the pool keeps the latest idle hole, and trims it only
 * when another one appears.
 */
#ifndef KH_POOL_IDLE_H
#define KH_POOL_IDLE_H

#include "state.h"

/* To be told of a hole of at least the arena's `idle_bytes`. */
KH_PRIVATE void kh_pool_note_idle(struct kh_pool *pool, struct arena *arena, struct hole hole);

/* These give back what a hole of a window or an island can spare; the second, the latest idle one.
 */
KH_PRIVATE void kh_pool_trim_hole(struct kh_pool *pool, struct arena *arena, struct hole hole);
KH_PRIVATE void kh_pool_trim_idle_hole(struct kh_pool *pool);

/* Ends an empty window or island, and gives back the memory of its control data. */
KH_PRIVATE void kh_pool_close_arena(struct kh_pool *pool, struct arena *arena);

/* To be told of each hole that a free or a resize leaves. */
KH_INLINE void note_hole(struct kh_pool *pool, struct arena *arena, struct hole hole)
{
    if (hole.bytes <= arena->notice_above)
        return;
    if (hole.bytes > largest_hole_of(arena))
        raise_largest(&pool->arenas, arena, hole.bytes);
    if (hole.bytes >= arena->idle_bytes)
        kh_pool_note_idle(pool, arena, hole);
}

#endif
