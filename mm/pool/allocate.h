/*
 * A pool allocates a block in two steps, each of which is O(log n):
 *
 *   1. The fast path takes the first fit among the holes that the arenas have now.
 *   2. The slow path also handles alignments and large blocks, and asks the source for more.
 *
 * If both fail, retry.h goes on. The fast path is inline, so that kmalloc has it with no further
 * call. The caller holds the lock, except where a comment says otherwise.
 */
#ifndef KH_POOL_ALLOCATE_H
#define KH_POOL_ALLOCATE_H

#include "state.h"

enum block_kind {
    ANY_BLOCK,
    TAGGED_BLOCK /* in an arena whatever its alignment, and so never a large block */
};

/* The slow path, which is right for any request. `alignment` is a power of two. */
KH_PRIVATE void *kh_pool_allocate_slowly(struct kh_pool *pool, size_t bytes, size_t alignment,
                                         enum block_kind kind);

/* This is pool_alloc_block, for callers that need not have it inline. */
KH_PRIVATE void *kh_pool_alloc_block(struct kh_pool *pool, size_t bytes, size_t alignment);

/* What an arena counts as used for a block of `bytes`. */
KH_INLINE size_t bytes_with_tags(const struct kh_pool *pool, size_t bytes)
{
    return OVERHEAD + round_payload(bytes, pool->align_mask);
}

/* The fast path, for a request that a hole in some arena serves. */
KH_INLINE void *pool_allocate(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (KH_SHORTCUTS && !KH_UNLIKELY(bytes - 1 >= pool->most_small_bytes) &&
        alignment - 1 <= pool->align_mask) {
        size_t want = round_payload(bytes, pool->align_mask);
        void *memory = arenas_alloc(&pool->arenas, want);
        if (memory)
            return memory;
        if (KH_UNLIKELY(arenas_have_hole(&pool->arenas, want))) {
            pool->met_damage = true;
            return NULL;
        }
    }
    return kh_pool_allocate_slowly(pool, bytes, alignment, ANY_BLOCK);
}

/* Both steps. It takes the lock itself. */
KH_INLINE void *pool_alloc_block(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    uintptr_t saved = pool_lock(pool);
    void *memory = pool_allocate(pool, bytes, alignment);
    pool_unlock(pool, saved);
    return memory;
}

#endif
