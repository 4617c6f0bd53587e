/*
 * First fit takes the lowest hole that holds a request, and cuts the block from its front. That
 * hole is either the first recent one that fits, or a lower one in the index. Unless a comment says
 * otherwise, nothing here takes a lock.
 *
 * The fast path is inline, so that a caller which takes a lock pays for no further call. Each slow
 * path is a function of its own, entered by a jump, so that the fast one needs to save no
 * registers.
 */
#ifndef KH_HEAP_FIRST_FIT_H
#define KH_HEAP_FIRST_FIT_H

#include "explain.h"
#include "holes.h"

/* First fit when the index has a hole for `want`, which may or may not lie below `entry`'s. */
KH_PRIVATE void *kh_heap_search(struct kh_heap *heap, size_t want, size_t entry);

/* First fit in the least code, for a build without KH_SHORTCUTS. `want` is not 0. */
KH_PRIVATE void *kh_heap_first_fit(struct kh_heap *heap, size_t want);

/* First fit for a request of any size, which has not been rounded yet. */
KH_PRIVATE void *kh_heap_alloc_slowly(struct kh_heap *heap, size_t bytes);

/* kh_heap_alloc, for a heap that has a lock but no slow option. It takes the lock. */
KH_PRIVATE void *kh_heap_alloc_with_lock(struct kh_heap *heap, size_t bytes);

/* The hole's tags are checked first. That costs three instructions, and stops damage spreading. */
KH_INLINE void *cut_recent(struct kh_heap *heap, size_t want, size_t entry)
{
    size_t bytes = heap->recent.bytes[entry];
    unsigned char *block = block_before(heap->base + heap->recent.ends[entry], bytes);
    KH_FORGET(block); /* or its address would be worked out again from the parts */
    if (KH_UNLIKELY(*header_of(block) != (uint32_t)bytes) ||
        KH_UNLIKELY(*footer_of(block, bytes) != (uint32_t)bytes))
        return kh_heap_refuse_damaged(heap);
    if (entry == TAIL_ENTRY)
        note_high_water(heap, heap->size - bytes + want);
    recent_resize(&heap->recent, entry, write_remainder(block, bytes, want));
    return hand_out(heap, block, want);
}

/* Whether the index must be searched. If only the entry's bound was loose, that is tightened. */
KH_INLINE bool index_may_beat(struct kh_heap *heap, size_t want, size_t entry)
{
    if ((uint8_t)size_code(want) > heap->recent.bounds[entry])
        return false;
    if (index_has(&heap->index, want))
        return true;
    recent_lower_bounds(&heap->recent, entry, code_tree_max(&heap->index.codes));
    return false;
}

/* `want` is a rounded payload, and not 0. */
KH_INLINE void *first_fit(struct kh_heap *heap, size_t want)
{
    if (!KH_SHORTCUTS)
        return kh_heap_first_fit(heap, want);
    size_t entry = recent_first(&heap->recent, want);
    if (entry != TAIL_ENTRY) {
        KH_FORGET(entry); /* or the work below would be moved ahead of the search */
        KH_ASSUME(entry < TAIL_ENTRY);
        return index_may_beat(heap, want, entry) ? kh_heap_search(heap, want, entry)
                                                 : cut_recent(heap, want, entry);
    }
    if (index_may_beat(heap, want, TAIL_ENTRY))
        return kh_heap_search(heap, want, TAIL_ENTRY);
    return heap->recent.bytes[TAIL_ENTRY] >= (uint32_t)want ? cut_recent(heap, want, TAIL_ENTRY)
                                                            : NULL;
}

KH_INLINE void *heap_alloc(struct kh_heap *heap, size_t bytes)
{
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes - 1 >= SMALL_REQUEST))
        return kh_heap_alloc_slowly(heap, bytes);
    return first_fit(heap, small_payload_for(bytes, heap->align_mask));
}

#endif
