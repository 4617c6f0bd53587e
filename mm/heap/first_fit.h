/*
 * The fast paths: allocation by first fit and freeing with immediate merging, with no lock.
 * They are inline so that kh_pool pays for one call, not two.
 */
#ifndef KH_HEAP_FIRST_FIT_H
#define KH_HEAP_FIRST_FIT_H

#include "control.h"

/* First fit when the index has a hole that holds `want`. */
KH_PRIVATE void *kh_heap_search(struct kh_heap *heap, size_t want);

KH_INLINE void *refuse_damaged(struct kh_heap *heap)
{
    kh_heap_explain_damage(heap);
    return NULL;
}

KH_INLINE void *cut_current(struct kh_heap *heap, size_t want)
{
    size_t offset = heap->current;
    size_t bytes = heap->current_bytes;
    if (KH_UNLIKELY(!hole_is_intact(heap->base, offset, block_end(offset, bytes))))
        return refuse_damaged(heap);

    heap->current_bytes = 0;
    if (bytes != want) {
        heap->current = (uint32_t)block_end(offset, want);
        heap->current_bytes = (uint32_t)(bytes - want - OVERHEAD);
        write_block(heap->base, block_end(offset, want), bytes - want - OVERHEAD, 0);
    }
    return hand_out(heap, offset, want);
}

KH_INLINE void *cut_tail(struct kh_heap *heap, size_t want)
{
    size_t offset = heap->tail;
    if (KH_UNLIKELY(!hole_is_intact(heap->base, offset, heap->size)))
        return refuse_damaged(heap);

    note_high_water(heap, block_end(offset, want));
    make_tail(heap, block_end(offset, want));
    return hand_out(heap, offset, want);
}

/* In all of these, `want` comes from payload_for and is not 0. */
KH_INLINE bool hole_fits(const struct kh_heap *heap, size_t want)
{
    return want <= heap->current_bytes || index_has(&heap->index, want);
}

KH_INLINE bool tail_fits(const struct kh_heap *heap, size_t want)
{
    return want < heap->size - heap->tail;
}

/* Some hole must fit. */
KH_INLINE void *cut_hole(struct kh_heap *heap, size_t want)
{
    if (want <= heap->current_bytes &&
        (want > heap->below_current || !index_has(&heap->index, want)))
        return cut_current(heap, want);
    return kh_heap_search(heap, want);
}

KH_INLINE void *first_fit(struct kh_heap *heap, size_t want)
{
    if (hole_fits(heap, want))
        return cut_hole(heap, want);
    return tail_fits(heap, want) ? cut_tail(heap, want) : NULL;
}

KH_INLINE bool find_surroundings(const struct kh_heap *heap, const void *payload,
                                 struct surroundings *at)
{
    return find_used(heap, payload, at) && find_neighbours(heap, at);
}

KH_INLINE void free_and_merge(struct kh_heap *heap, const struct surroundings *at)
{
    take_back(heap, at);
    if (at->first != at->offset)
        claim_hole(heap, at->first, at->offset);
    if (at->end == heap->tail) {
        make_tail(heap, at->first);
        return;
    }
    if (at->last != at->end)
        claim_hole(heap, at->end, at->last);
    make_current(heap, at->first, at->last);
}

#endif
