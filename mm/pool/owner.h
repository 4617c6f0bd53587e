/*
 * This finds out whose a pointer is: a block's in some arena, a large block's, or nobody's.
 *
 * Two trees have the answer, the arenas and the extents. A small table in front of them remembers
 * the arena that last owned a nearby address. That is only a hint, so the block's tags are verified
 * as they would be anyway, and a wrong hint just leads to the trees.
 */
#ifndef KH_POOL_OWNER_H
#define KH_POOL_OWNER_H

#include "large.h"

/* What a pointer turned out to be: a block in an arena, or a large block. */
struct allocation {
    struct arena *arena;
    struct pool_extent *large;
    struct used_block block;
};

/* Sets `arena` and `block`, or else `large`; or neither, and reports misuse. */
KH_PRIVATE enum kh_status kh_pool_look_up_slowly(struct kh_pool *pool, const void *memory,
                                                 struct allocation *found);

/* kh_pool_size for anything but a cache's object. It takes the lock itself. */
KH_PRIVATE size_t kh_pool_block_size(struct kh_pool *pool, const void *memory);

KH_INLINE size_t size_of(const struct kh_pool *pool, const struct allocation *found)
{
    return found->large ? large_size(pool, found->large) : found->block.bytes;
}

/* The fast path is for a block in the arena that the hint names. */
KH_INLINE enum kh_status pool_look_up(struct kh_pool *pool, const void *memory,
                                      struct allocation *found)
{
    *found = (struct allocation){.arena = *owner_bucket(pool, (uintptr_t)memory)};
    if (!KH_UNLIKELY(!sparse_find(&found->arena->heap, memory, &found->block))) {
        KH_ASSUME(found->arena != NULL);
        return KH_OK;
    }
    struct allocation slowly; /* so that `found` can stay in registers */
    enum kh_status status = kh_pool_look_up_slowly(pool, memory, &slowly);
    *found = slowly;
    return status;
}

#endif
