/*
 * Allocating from a pool and freeing to it, with the lock held. The usual cases are inline, so that
 * kmalloc and kfree have them with no further call.
 */
#ifndef KH_POOL_CORE_H
#define KH_POOL_CORE_H

#include "state.h"

/* For any request with the pool's own alignment. */
KH_PRIVATE void *kh_pool_allocate(struct kh_pool *pool, size_t bytes);

/* For a rounded payload that the current arena has not served. */
KH_PRIVATE void *kh_pool_allocate_elsewhere(struct kh_pool *pool, size_t want);

/* For any pointer; and for a block in an arena that sparse_free_quickly has passed on. */
KH_PRIVATE enum kh_status kh_pool_release(struct kh_pool *pool, void *memory);
KH_PRIVATE general_free kh_pool_merge;

KH_INLINE void *pool_alloc_core(struct kh_pool *pool, size_t bytes)
{
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes - 1 >= SMALL_REQUEST))
        return kh_pool_allocate(pool, bytes);
    size_t want = round_payload(bytes, pool->align_mask);
    KH_FORGET(want);
    KH_ASSUME(want < LARGE_HOLE);
    void *memory = arenas_try_current(&pool->arenas, want);
    return memory ? memory : kh_pool_allocate_elsewhere(pool, want);
}

KH_INLINE enum kh_status pool_free_core(struct kh_pool *pool, void *memory)
{
    struct arena *arena = *owner_slot(pool, (uintptr_t)memory);
    struct sparse_block block;
    if (KH_UNLIKELY(!sparse_find_used(&arena->heap, memory, &block)))
        return kh_pool_release(pool, memory);
    return sparse_free_quickly(&arena->heap, &block, arena->watched, kh_pool_merge);
}

#endif
