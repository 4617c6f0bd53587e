/*
 * The fast paths: allocation by first fit and freeing with immediate merging, with no lock.
 * They are inline so that kh_pool pays for one call, not two. Each slow path is a function of its
 * own, entered by a jump, so that the fast ones need to save no registers.
 */
#ifndef KH_HEAP_FIRST_FIT_H
#define KH_HEAP_FIRST_FIT_H

#include "control.h"

/* First fit when the index has a hole for `want`, which may or may not lie below `slot`'s. */
KH_PRIVATE void *kh_heap_search(struct kh_heap *heap, size_t want, size_t slot);

/* Frees a used block whose predecessor claims to be free. */
KH_PRIVATE enum kh_status kh_heap_free_after_hole(struct kh_heap *heap, unsigned char *block, size_t bytes, size_t end);

KH_INLINE void *cut_recent(struct kh_heap *heap, size_t want, size_t slot)
{
    size_t bytes = heap->recent.bytes[slot];
    unsigned char *block = block_before(heap->base + heap->recent.ends[slot], bytes);
    KH_FORGET(block);
    if (KH_UNLIKELY(*header_of(block) != (uint32_t)bytes) || KH_UNLIKELY(*footer_of(block, bytes) != (uint32_t)bytes))
        return refuse_damaged(heap);
    if (slot == TAIL_SLOT)
        note_high_water(heap, heap->size - bytes + want);
    recent_resize(&heap->recent, slot, write_remainder(block, bytes, want));
    return hand_out(heap, block, want);
}

/* Whether the index must be searched. If only the slot's bound was loose, that is tightened. */
KH_INLINE bool index_may_beat(struct kh_heap *heap, size_t want, size_t slot)
{
    if ((uint8_t)size_code(want) > heap->recent.bounds[slot])
        return false;
    if (index_has(&heap->index, want))
        return true;
    recent_lower_bounds(&heap->recent, slot, code_tree_max(&heap->index.codes));
    return false;
}

/* `want` is a rounded payload, and not 0. If nothing fits, `otherwise` has the last word. */
KH_INLINE void *first_fit_or(struct kh_heap *heap, size_t want, void *(*otherwise)(void *context, size_t want), void *context)
{
    size_t slot = recent_first(&heap->recent, want);
    if (slot != TAIL_SLOT) {
        KH_FORGET(slot);
        KH_ASSUME(slot < TAIL_SLOT);
        return index_may_beat(heap, want, slot) ? kh_heap_search(heap, want, slot) : cut_recent(heap, want, slot);
    }
    if (index_may_beat(heap, want, TAIL_SLOT))
        return kh_heap_search(heap, want, TAIL_SLOT);
    if (heap->recent.bytes[TAIL_SLOT] >= (uint32_t)want)
        return cut_recent(heap, want, TAIL_SLOT);
    return otherwise ? otherwise(context, want) : NULL;
}

KH_INLINE void *first_fit(struct kh_heap *heap, size_t want)
{
    return first_fit_or(heap, want, NULL, NULL);
}

/* Frees a block that find_used has vouched for. */
KH_INLINE enum kh_status free_and_merge(struct kh_heap *heap, unsigned char *block, size_t bytes, size_t end)
{
    if (!(*footer_before(block) & TAG_USED))
        return kh_heap_free_after_hole(heap, block, bytes, end);

    unsigned char *next = block_after(block, bytes);
    size_t next_bytes = *header_of(next);
    if (next_bytes & TAG_USED) {
        take_back(heap, bytes);
        write_block(block, bytes, 0);
        return add_hole(heap, end, bytes);
    }
    if (KH_UNLIKELY(!footer_agrees(next, end, next_bytes, (uint32_t)next_bytes, heap->size)))
        return kh_heap_explain_damage(heap);
    take_back(heap, bytes);
    bytes += OVERHEAD + next_bytes;
    *header_of(block) = *footer_of(next, next_bytes) = (uint32_t)bytes;
    return change_hole(heap, end + OVERHEAD + next_bytes, next_bytes, bytes);
}

/* Gives a used block a payload of `want`, which must fit in it and the free block after it. */
KH_INLINE void resize_in_place(struct kh_heap *heap, const struct surroundings *at, size_t want)
{
    size_t rest = write_remainder(at->block, at->bytes + at->after, want);
    write_block(at->block, want, TAG_USED);
    heap->below_peak += (uint32_t)at->bytes;
    count_used(heap, want);
    note_high_water(heap, at->end + want - at->bytes);
    change_hole(heap, at->end + at->after, at->after ? at->after - OVERHEAD : 0, rest);
}

#endif
