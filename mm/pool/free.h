/*
 * A pool frees a block by finding its owner, merging it there, and noting the hole that this
 * leaves. The fast path is inline, so that kfree has it with no further call.
 */
#ifndef KH_POOL_FREE_H
#define KH_POOL_FREE_H

#include "idle.h"
#include "owner.h"

/* The slow path of a free, which is right for any pointer. */
KH_PRIVATE enum kh_status kh_pool_deallocate_slowly(struct kh_pool *pool, void *memory);

KH_INLINE void free_in_arena(struct kh_pool *pool, struct arena *arena,
                             const struct used_block *block)
{
    usage_subtract(&pool->arenas.usage, OVERHEAD + block->bytes);
    merge(&arena->heap, block);
    note_hole(
        pool, arena,
        (struct hole){block->end + block->after, block->before + block->bytes + block->after});
}

/* The fast path is for a block in the arena that the hint names: see owner.h. */
KH_INLINE enum kh_status pool_deallocate(struct kh_pool *pool, void *memory)
{
    struct arena *arena = *owner_bucket(pool, (uintptr_t)memory);
    struct used_block block;
    if (!KH_SHORTCUTS || KH_UNLIKELY(!sparse_find(&arena->heap, memory, &block)))
        return kh_pool_deallocate_slowly(pool, memory);
    free_in_arena(pool, arena, &block);
    return KH_OK;
}

/* kh_pool_free for anything but a cache's object. It takes the lock itself. */
KH_INLINE enum kh_status pool_free_block(struct kh_pool *pool, void *memory)
{
    uintptr_t saved = pool_lock(pool);
    enum kh_status status = pool_deallocate(pool, memory);
    pool_unlock(pool, saved);
    return status;
}

#endif
