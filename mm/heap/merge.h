/*
 * This frees a block, or resizes it in place. Unless a comment says otherwise, it takes no lock.
 *
 * A free has two steps. The first reads the block's tags and its neighbours', and verifies them.
 * The second merges the block with whichever neighbours are free, and cannot fail. So a bad pointer
 * changes nothing, and no two free blocks ever touch, unless the heap was asked not to merge.
 */
#ifndef KH_HEAP_MERGE_H
#define KH_HEAP_MERGE_H

#include "explain.h"
#include "holes.h"

/* A used block, and the bytes, tags included, of the free blocks on either side of it. */
struct used_block {
    unsigned char *block;
    size_t bytes;
    size_t end; /* as an offset */
    size_t before;
    size_t after;
};

/* The end of a free whose block, from `start` to `end`, follows a hole that is not recent. */
KH_PRIVATE enum kh_status kh_heap_merge_indexed(struct kh_heap *heap, size_t start, size_t before,
                                                size_t end, size_t after);

/* kh_heap_free, for a heap that has a lock but no slow option. It takes the lock. */
KH_PRIVATE enum kh_status kh_heap_free_with_lock(struct kh_heap *heap, void *payload);

/*
 * Whether `payload` is a sound used block in the first `size` bytes. Leaves the neighbours unset.
 */
KH_ALWAYS_INLINE bool find_used(const struct kh_heap *heap, const void *payload, size_t size,
                                struct used_block *at)
{
    at->block = block_of(payload);
    size_t offset = (uintptr_t)at->block - (uintptr_t)heap->base;
    if (KH_UNLIKELY(offset >= size))
        return false;
    if (KH_UNLIKELY(offset % GRANULE != 0))
        return false;

    uint32_t tag = *header_of(at->block);
    at->bytes = used_payload(tag);
    KH_FORGET(at->bytes); /* or the steps towards it would be kept too, in saved registers */
    at->end = offset + OVERHEAD + at->bytes;
    return footer_agrees(at->block, offset, at->bytes, tag, size);
}

/* These two say whether that neighbour is used, or free with sound tags, and record its size. */
KH_ALWAYS_INLINE bool find_previous(struct used_block *at, size_t low)
{
    uint32_t tag = *footer_before(at->block);
    at->before = tag & TAG_USED ? 0 : OVERHEAD + tag;
    return tag & TAG_USED || header_agrees(at->block, tag, at->end - OVERHEAD - at->bytes - low);
}

KH_ALWAYS_INLINE bool find_next(struct used_block *at, size_t high)
{
    unsigned char *next = block_after(at->block, at->bytes);
    uint32_t tag = *header_of(next);
    at->after = tag & TAG_USED ? 0 : OVERHEAD + tag;
    return tag & TAG_USED || footer_agrees(next, at->end, tag, tag, high);
}

KH_ALWAYS_INLINE bool find_block(const struct kh_heap *heap, const void *payload,
                                 struct used_block *at)
{
    return find_used(heap, payload, heap->size, at) && find_previous(at, 0) &&
           find_next(at, heap->size);
}

/* Makes one hole of a block, which ends at `end`, and the `after` bytes of free block above it. */
KH_ALWAYS_INLINE enum kh_status merge_next(struct kh_heap *heap, unsigned char *block, size_t bytes,
                                           size_t end, size_t after)
{
    write_block(block, bytes + after, TAG_FREE);
    if (KH_SHORTCUTS && after == 0)
        return add_hole(heap, end, bytes);
    return change_hole(heap, end + after, after ? after - OVERHEAD : 0, bytes + after);
}

/* Frees a block whose surroundings have been found sound. */
KH_ALWAYS_INLINE enum kh_status merge(struct kh_heap *heap, const struct used_block *at)
{
    struct recent_holes *recent = &heap->recent;
    unsigned char *first = at->block - at->before;
    size_t bytes = at->before + at->bytes;
    take_back(heap, at->bytes);
    if (at->before != 0) {
        *header_of(at->block) = 0; /* so that a second free cannot pass */
        size_t start = at->end - OVERHEAD - at->bytes;
        size_t entry = KH_SHORTCUTS ? recent_locate(recent, start) : 0;
        if (!KH_SHORTCUTS) {
            change_hole(heap, start, at->before - OVERHEAD, 0);
        } else if (!is_recent(heap, entry, start, at->before - OVERHEAD)) {
            return kh_heap_merge_indexed(heap, start, at->before, at->end, at->after);
        } else if (at->after == 0 && (uint32_t)at->end < recent->ends[entry + 1]) {
            /* The hole grows upwards past no other, so its entry and that entry's bound still do.
             */
            write_block(first, bytes, TAG_FREE);
            recent->ends[entry] = (uint32_t)at->end;
            recent_resize(recent, entry, bytes);
            return KH_OK;
        } else {
            recent_resize(recent, entry, 0);
        }
    }
    return merge_next(heap, first, bytes, at->end, at->after);
}

KH_INLINE enum kh_status heap_free(struct kh_heap *heap, void *payload)
{
    struct used_block at;
    return KH_UNLIKELY(!find_block(heap, payload, &at)) ? kh_heap_explain_pointer(heap, payload)
                                                        : merge(heap, &at);
}

/*
 * Gives a used block a payload of `want`, which must fit in it and the free block after it.
 * Returns the payload of the free block that then follows it.
 */
KH_INLINE size_t resize_in_place(struct kh_heap *heap, const struct used_block *at, size_t want)
{
    size_t rest = write_remainder(at->block, at->bytes + at->after, want);
    write_block(at->block, want, TAG_USED);
    heap->below_peak += (uint32_t)at->bytes;
    count_used(heap, want);
    note_high_water(heap, at->end + want - at->bytes);
    change_hole(heap, at->end + at->after, at->after ? at->after - OVERHEAD : 0, rest);
    return rest;
}

#endif
