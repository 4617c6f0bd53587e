/*
 * These find, take and free runs of frames of any length. The caller holds the buddy's lock.
 *
 * There are two ways to find a run. A free block that is sure to hold it takes O(log n) to find.
 * If there is none, the frames may still be free across the edges of blocks, and only a search
 * finds those. It goes in steps of bounded cost, so that the caller can let go of the lock.
 */
#ifndef KH_BUDDY_RUN_H
#define KH_BUDDY_RUN_H

#include "node.h"

/* Its frame numbers are the caller's. In those, a buddy's own frame 0 is called `base` below. */
struct run_request {
    uint64_t count;     /* at least 1 */
    uint64_t alignment; /* a power of two, which must divide `offset` plus the first frame */
    uint64_t offset;
    uint64_t from, limit; /* the run lies between these two */
};

/* block.c. The lowest free block of that order at or above `from`, or KH_BUDDY_NO_FRAME. */
KH_PRIVATE uint64_t kh_buddy_next_block(const struct kh_buddy *buddy, uint64_t from,
                                        unsigned order);

/* The highest that ends at or below `limit`, likewise. */
KH_PRIVATE uint64_t kh_buddy_last_block(const struct kh_buddy *buddy, uint64_t limit,
                                        unsigned order);

/*
 * search.c. One step of a search: it measures the lowest free run that may serve, and returns its
 * first frame if it does. Otherwise it moves `from` on, and returns KH_BUDDY_NO_FRAME. If `scans`,
 * that is also past the hopeless runs among the next few thousand frames.
 */
KH_PRIVATE uint64_t kh_buddy_search(const struct kh_buddy *buddy, uint64_t base,
                                    struct run_request *request, bool scans);

KH_PRIVATE bool kh_buddy_run_is_free(const struct kh_buddy *buddy, uint64_t first, uint64_t count);

/* part.c. These check nothing: the frames must all be free, or all be allocated. */
KH_PRIVATE void kh_buddy_take_run(struct kh_buddy *buddy, uint64_t first, uint64_t count);
KH_PRIVATE void kh_buddy_give_run(struct kh_buddy *buddy, uint64_t first, uint64_t count);

/* The cells of a run that ends within the leaf where it starts, or else 0. */
KH_INLINE uint64_t cells_in_leaf(uint64_t first, uint64_t count)
{
    return KH_SHORTCUTS && count - 1 < NODE_CELLS - first % NODE_CELLS
               ? cell_run((unsigned)(first % NODE_CELLS), (unsigned)count)
               : 0;
}

/* These are the two above, with a shortcut for a run of single frames in one leaf. */
KH_INLINE void take_run(struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    uint64_t cells = cells_in_leaf(first, count);
    if (cells)
        kh_buddy_take_singles(buddy, first, cells, (size_t)count);
    else
        kh_buddy_take_run(buddy, first, count);
}

KH_INLINE void give_run(struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    const struct buddy_node *leaf = node_of(buddy, 0, first);
    uint64_t cells = cells_in_leaf(first, count);
    if (cells && !(cells & ~leaf->used) && !(leaf->used & ~leaf->starts & (cells | cells << 1)))
        kh_buddy_give_singles(buddy, first, cells, (size_t)count);
    else
        kh_buddy_give_run(buddy, first, count);
}

/* The frames from this one to the next at which the run may start. */
KH_INLINE uint64_t gap_before_run(const struct run_request *request, uint64_t frame)
{
    return (0 - frame - request->offset) & (request->alignment - 1);
}

KH_INLINE uint64_t align_run(const struct run_request *request, uint64_t frame)
{
    return frame + gap_before_run(request, frame);
}

KH_INLINE bool run_is_in_bounds(const struct run_request *request, uint64_t first)
{
    return first >= request->from && first < request->limit &&
           request->count <= request->limit - first;
}

/* A run in the lowest or the highest block that is sure to hold it, or KH_BUDDY_NO_FRAME. */
KH_INLINE uint64_t find_in_block(const struct kh_buddy *buddy, uint64_t base,
                                 const struct run_request *request, bool wants_lowest)
{
    if (request->count > buddy->free_frames || request->limit <= base)
        return KH_BUDDY_NO_FRAME;
    uint64_t slack = request->alignment - 1;
    uint64_t sure = (request->offset + base) & slack ? request->count + slack : request->count;
    unsigned order = kh_log2_up(kh_max64(sure, request->alignment));
    uint64_t block = wants_lowest
                         ? kh_buddy_next_block(buddy, kh_max64(request->from, base) - base, order)
                         : kh_buddy_last_block(buddy, request->limit - base, order);
    uint64_t first = align_run(request, base + block);
    return block != KH_BUDDY_NO_FRAME && run_is_in_bounds(request, first) ? first
                                                                          : KH_BUDDY_NO_FRAME;
}

#endif
