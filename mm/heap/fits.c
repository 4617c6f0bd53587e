/*
 * This has next, best and worst fit. Each is a few searches for the next hole that is large enough.
 */
#include "fits.h"

#include "sizes.h"

static size_t next_fit(const struct kh_heap *heap, const struct placing *request)
{
    size_t hole = kh_heap_next_hole(heap, standalone(heap)->rover, request->want, request);
    return hole != NO_HOLE ? hole : kh_heap_next_hole(heap, FROM_START, request->want, request);
}

static size_t best_by_scan(const struct kh_heap *heap, const struct placing *request)
{
    size_t best = kh_heap_next_hole(heap, FROM_START, request->want, request);
    for (size_t hole = best; hole != NO_HOLE && hole_payload(heap, best) != request->want;) {
        hole = kh_heap_next_hole(heap, hole, request->want, request);
        if (hole != NO_HOLE && hole_payload(heap, hole) < hole_payload(heap, best))
            best = hole;
    }
    return best;
}

static size_t best_fit(const struct kh_heap *heap, const struct placing *request)
{
    /* Which holes a limit on tries passes over depends on their order by address. */
    bool passes_over = request->tries != ALL_HOLES && request->alignment - 1 > heap->align_mask;
    size_t best = passes_over ? SIZES_UNSURE : kh_sizes_best(heap, request);
    if (best == SIZES_UNSURE)
        return best_by_scan(heap, request);
    size_t tail = heap->size;
    bool tail_is_better = best != NO_HOLE && !heap->tail_last &&
                          hole_payload(heap, tail) < hole_payload(heap, best) &&
                          kh_heap_hole_serves(heap, tail, request);
    return tail_is_better ? tail : best;
}

static size_t worst_fit(const struct kh_heap *heap, const struct placing *request)
{
    size_t largest = heap->tail_last ? index_largest(&heap->index) : largest_hole(heap);
    size_t worst = kh_heap_next_hole(heap, FROM_START, kh_max(largest, request->want), request);
    if (worst != NO_HOLE)
        return worst;

    /* Alignment may have ruled out the largest holes, so climb through ever larger ones. */
    for (size_t hole = kh_heap_next_hole(heap, FROM_START, request->want, request);
         hole != NO_HOLE;) {
        worst = hole;
        hole = kh_heap_next_hole(
            heap, hole, kh_min(hole_payload(heap, hole), KH_HEAP_MAX_BYTES) + GRANULE, request);
    }
    return worst;
}

size_t kh_heap_choose_by_fit(const struct kh_heap *heap, const struct placing *request)
{
    if (heap->fit == KH_NEXT_FIT)
        return next_fit(heap, request);
    return heap->fit == KH_BEST_FIT ? best_fit(heap, request) : worst_fit(heap, request);
}
