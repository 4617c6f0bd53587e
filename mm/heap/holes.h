/*
 * A hole is a free block that has a payload. It is named by the offset of its end, which stays put
 * when a block is cut from its front or freed before it.
 *
 * Every hole is on record in exactly one place: among the recent holes (recent.h) or in the index
 * (index.h). The functions here keep that true. A hole that is made or changed becomes recent, and
 * may push an older one out into the index.
 */
#ifndef KH_HEAP_HOLES_H
#define KH_HEAP_HOLES_H

#include "state.h"

struct hole {
    size_t end;
    size_t bytes;
};

/* With the recent holes in the index, a search has only the tail to think of. */
KH_PRIVATE void kh_heap_index_recent(struct kh_heap *heap);

/* These are the slow halves of add_hole and change_hole. `entry` is where `end` was located. */
KH_PRIVATE enum kh_status kh_heap_make_recent(struct kh_heap *heap, size_t end, size_t bytes,
                                              size_t entry);
KH_PRIVATE enum kh_status kh_heap_unindex_hole(struct kh_heap *heap, size_t end, size_t bytes,
                                               size_t entry, size_t old_bytes);

KH_INLINE bool is_recent(const struct kh_heap *heap, size_t entry, size_t end, size_t bytes)
{
    return heap->recent.ends[entry] == (uint32_t)end &&
           heap->recent.bytes[entry] == (uint32_t)bytes;
}

/*
 * Records that the hole that ends at `end` has a new size. Either size may be 0. It cannot fail,
 * but returns KH_OK so that a free can end by jumping to it.
 */
KH_INLINE enum kh_status change_hole(struct kh_heap *heap, size_t end, size_t old_bytes,
                                     size_t bytes)
{
    size_t entry = recent_locate(&heap->recent, end);
    if (!is_recent(heap, entry, end, old_bytes))
        return kh_heap_unindex_hole(heap, end, bytes, entry, old_bytes);
    recent_resize(&heap->recent, entry, bytes);
    return KH_OK;
}

/* The same for a new hole, with a shortcut for a vacant entry. */
KH_INLINE enum kh_status add_hole(struct kh_heap *heap, size_t end, size_t bytes)
{
    size_t entry = recent_locate(&heap->recent, end);
    if (heap->recent.bytes[entry] != 0 || entry == TAIL_ENTRY)
        return kh_heap_make_recent(heap, end, bytes, entry);
    heap->recent.ends[entry] = (uint32_t)end;
    recent_resize(&heap->recent, entry, bytes);
    return KH_OK;
}

/* Whether the free block that ends at `end` has the header that its footer, `bytes`, promises. */
KH_ALWAYS_INLINE bool hole_is_sound(const struct kh_heap *heap, size_t end, size_t bytes)
{
    return header_agrees(heap->base + end, bytes, heap->runs ? end - run_at(heap, end)->low : end);
}

KH_INLINE size_t hole_payload(const struct kh_heap *heap, size_t hole)
{
    return hole == heap->size ? heap->recent.bytes[TAIL_ENTRY] : *footer_before(heap->base + hole);
}

KH_INLINE size_t largest_hole(const struct kh_heap *heap)
{
    size_t largest = index_largest(&heap->index);
#if KH_SHORTCUTS
#pragma GCC unroll 8
#endif
    for (size_t entry = 0; entry < RECENT_ENTRIES; entry++)
        largest = kh_max(largest, heap->recent.bytes[entry]);
    return largest;
}

#endif
