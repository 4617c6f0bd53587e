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

/* First fit with no shortcuts. `want` is a rounded payload, and not 0. */
KH_PRIVATE void *kh_heap_first_fit(struct kh_heap *heap, size_t want);

/* First fit for a request as it was made. */
KH_PRIVATE void *kh_heap_alloc_any_size(struct kh_heap *heap, size_t bytes);

/* Frees a block that find_used has vouched for, with no shortcuts. */
KH_PRIVATE enum kh_status kh_heap_merge(struct kh_heap *heap, unsigned char *block, size_t bytes,
                                        size_t end);

KH_INLINE void *cut_recent(struct kh_heap *heap, size_t want, size_t slot)
{
    size_t bytes = heap->recent.bytes[slot];
    unsigned char *block = block_before(heap->base + heap->recent.ends[slot], bytes);
    KH_FORGET(block);
    if (KH_UNLIKELY(*header_of(block) != (uint32_t)bytes) ||
        KH_UNLIKELY(*footer_of(block, bytes) != (uint32_t)bytes))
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
KH_INLINE void *first_fit_or(struct kh_heap *heap, size_t want,
                             void *(*otherwise)(void *context, size_t want), void *context)
{
    size_t slot = recent_first(&heap->recent, want);
    if (slot != TAIL_SLOT) {
        KH_FORGET(slot);
        KH_ASSUME(slot < TAIL_SLOT);
        return index_may_beat(heap, want, slot) ? kh_heap_search(heap, want, slot)
                                                : cut_recent(heap, want, slot);
    }
    if (index_may_beat(heap, want, TAIL_SLOT))
        return kh_heap_search(heap, want, TAIL_SLOT);
    if (heap->recent.bytes[TAIL_SLOT] >= (uint32_t)want)
        return cut_recent(heap, want, TAIL_SLOT);
    return otherwise ? otherwise(context, want) : NULL;
}

KH_INLINE void *first_fit(struct kh_heap *heap, size_t want)
{
    return KH_SHORTCUTS ? first_fit_or(heap, want, NULL, NULL) : kh_heap_first_fit(heap, want);
}

KH_INLINE void *alloc_core(struct kh_heap *heap, size_t bytes)
{
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes - 1 >= SMALL_REQUEST))
        return kh_heap_alloc_any_size(heap, bytes);
    size_t want = round_payload(bytes, heap->align_mask);
    KH_ASSUME(want < LARGE_HOLE);
    return first_fit(heap, want);
}

/*
 * What a free does last, once the tags are written. `next_bytes` is from the hole that it joined.
 */
struct free_ending {
    enum kh_status (*new_hole)(struct kh_heap *heap, size_t end, size_t bytes);
    enum kh_status (*grown_hole)(struct kh_heap *heap, size_t end, size_t next_bytes, size_t bytes);
};

/* Frees a block, that find_used has vouched for, whose predecessor is used. */
KH_INLINE enum kh_status merge_forwards(struct kh_heap *heap, const struct surroundings *at,
                                        struct free_ending ending)
{
    size_t bytes = at->bytes;
    unsigned char *next = block_after(at->block, bytes);
    size_t next_bytes = *header_of(next);
    if (next_bytes & TAG_USED) {
        take_back(heap, bytes);
        write_block(at->block, bytes, 0);
        return ending.new_hole(heap, at->end, bytes);
    }
    if (KH_UNLIKELY(!footer_agrees(next, at->end, next_bytes, (uint32_t)next_bytes, heap->size)))
        return kh_heap_explain_damage(heap);
    take_back(heap, bytes);
    bytes += OVERHEAD + next_bytes;
    *header_of(at->block) = *footer_of(next, next_bytes) = (uint32_t)bytes;
    return ending.grown_hole(heap, at->end + OVERHEAD + next_bytes, next_bytes, bytes);
}

/* The same whatever the predecessor. */
KH_INLINE enum kh_status merge_both_ways(struct kh_heap *heap, unsigned char *block, size_t bytes,
                                         size_t end, struct free_ending ending)
{
    struct surroundings at = {block, bytes, end, 0, 0};
    if (KH_UNLIKELY(!find_previous(&at)) || KH_UNLIKELY(!find_next(heap, &at)))
        return kh_heap_explain_damage(heap);

    /* A merge may swallow the header; it is cleared all the same, so a second free cannot pass. */
    take_back(heap, bytes);
    *header_of(block) = 0;
    if (at.before != 0)
        change_hole(heap, end - OVERHEAD - bytes, at.before - OVERHEAD, 0);
    bytes += at.before + at.after;
    write_block(block - at.before, bytes, 0);
    if (KH_SHORTCUTS && at.after == 0)
        return ending.new_hole(heap, end, bytes);
    return ending.grown_hole(heap, end + at.after, at.after ? at.after - OVERHEAD : 0, bytes);
}

KH_INLINE bool follows_used_block(const struct surroundings *at)
{
    return *footer_before(at->block) & TAG_USED;
}

KH_INLINE enum kh_status free_core(struct kh_heap *heap, void *payload)
{
    struct surroundings at;
    if (KH_UNLIKELY(!find_used(heap, payload, heap->size, &at)))
        return kh_heap_explain_pointer(heap, payload);
    if (KH_SHORTCUTS && follows_used_block(&at))
        return merge_forwards(heap, &at, (struct free_ending){add_hole, change_hole});
    return kh_heap_merge(heap, at.block, at.bytes, at.end);
}

/*
 * Gives a used block a payload of `want`, which must fit in it and the free block after it.
 * Returns the payload of the free block that then follows it.
 */
KH_INLINE size_t resize_in_place(struct kh_heap *heap, const struct surroundings *at, size_t want)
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
