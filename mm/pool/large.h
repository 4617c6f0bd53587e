/*
 * A large block is whole frames, taken straight from the source. It has no tags; an extent records
 * its size.
 *
 * A buffer that grows a little at a time would be copied at every step if its neighbour is in use.
 * So a block that moves in order to grow gets headroom: frames after it, which make it a quarter
 * larger than it was. All its moves together then copy at most five times its final size. Headroom
 * counts as free, and goes back at a trim or before a request fails.
 */
#ifndef KH_POOL_LARGE_H
#define KH_POOL_LARGE_H

#include "state.h"

KH_PRIVATE void *kh_pool_alloc_large(struct kh_pool *pool, size_t bytes, size_t alignment);
KH_PRIVATE void kh_pool_free_large(struct kh_pool *pool, struct pool_extent *block);

/* The new place of a block that grows by a small step, with headroom. NULL for any other step. */
KH_PRIVATE void *kh_pool_alloc_growing(struct kh_pool *pool, size_t old_bytes, size_t bytes,
                                       size_t alignment);

/* Makes a block of frames that the pool holds. If there is no record, they go back instead. */
KH_PRIVATE struct pool_extent *kh_pool_record_large(struct kh_pool *pool, uintptr_t start,
                                                    size_t bytes, size_t headroom_bytes);

/* Gives back all but its first `bytes`, headroom too. `block` is then no longer valid. */
KH_PRIVATE void kh_pool_cut_large(struct kh_pool *pool, struct pool_extent *block, size_t bytes);

/* Frames with no record, for a caller that keeps its own. `bytes` comes from kh_source_size. */
KH_PRIVATE void *kh_pool_take_frames(struct kh_pool *pool, size_t bytes, size_t alignment,
                                     bool less_would_do);
KH_PRIVATE void kh_pool_give_frames(struct kh_pool *pool, uintptr_t start, size_t bytes);

/* In place; false if the block must move. Either way `block` is no longer valid. */
KH_PRIVATE bool kh_pool_resize_large(struct kh_pool *pool, struct pool_extent *block, size_t bytes);

/* What its owner may use. */
KH_INLINE size_t large_size(const struct kh_pool *pool, const struct pool_extent *block)
{
    return block->bytes - block->headroom * pool->source.frame_bytes;
}

#endif
