/* Allocation under any fit policy and alignment. Each policy is a few searches of the index. */
#include "general.h"

struct request {
    size_t want;
    size_t alignment;
};

static size_t hole_payload(const struct kh_heap *heap, size_t hole)
{
    return hole == heap->tail ? tail_payload(heap) : *header_at(heap->base, hole);
}

static size_t alignment_gap(const struct kh_heap *heap, size_t hole, const struct request *request)
{
    return kh_padding((uintptr_t)payload_at(heap->base, hole), request->alignment);
}

static bool hole_serves(const struct kh_heap *heap, size_t hole, const struct request *request)
{
    size_t bytes = hole_payload(heap, hole);
    return bytes >= request->want && bytes - request->want >= alignment_gap(heap, hole, request);
}

/* The lowest candidate at or above `from` that has `least` bytes and serves the request. */
static size_t next_hole(const struct kh_heap *heap, size_t from, size_t least,
                        const struct request *request)
{
    size_t hole = kh_index_next(&heap->index, heap->base, from, least);
    while (hole != NO_HOLE && !hole_serves(heap, hole, request))
        hole = kh_index_next(&heap->index, heap->base, hole + GRANULE, least);
    if (hole == NO_HOLE && !heap->tail_last && from <= heap->tail && tail_payload(heap) >= least &&
        hole_serves(heap, heap->tail, request))
        return heap->tail;
    return hole;
}

static size_t next_fit(const struct kh_heap *heap, const struct request *request)
{
    size_t hole = next_hole(heap, heap->rover, request->want, request);
    return hole != NO_HOLE ? hole : next_hole(heap, 0, request->want, request);
}

static size_t best_fit(const struct kh_heap *heap, const struct request *request)
{
    size_t best = next_hole(heap, 0, request->want, request);
    for (size_t hole = best; hole != NO_HOLE && hole_payload(heap, best) != request->want;) {
        hole = next_hole(heap, hole + GRANULE, request->want, request);
        if (hole != NO_HOLE && hole_payload(heap, hole) < hole_payload(heap, best))
            best = hole;
    }
    return best;
}

static size_t worst_fit(const struct kh_heap *heap, const struct request *request)
{
    size_t largest = heap->tail_last ? largest_hole(heap) : largest_request(heap);
    size_t worst = next_hole(heap, 0, kh_max(largest, request->want), request);
    if (worst != NO_HOLE)
        return worst;

    /* Alignment may have ruled out the largest holes, so climb through ever larger ones. */
    for (size_t hole = next_hole(heap, 0, request->want, request); hole != NO_HOLE;) {
        worst = hole;
        size_t larger = kh_min(hole_payload(heap, hole), KH_HEAP_MAX_BYTES) + GRANULE;
        hole = next_hole(heap, hole + GRANULE, larger, request);
    }
    return worst;
}

static size_t choose_hole(const struct kh_heap *heap, const struct request *request)
{
    size_t hole;
    if (heap->fit == KH_NEXT_FIT)
        hole = next_fit(heap, request);
    else if (heap->fit == KH_BEST_FIT)
        hole = best_fit(heap, request);
    else if (heap->fit == KH_WORST_FIT)
        hole = worst_fit(heap, request);
    else
        hole = next_hole(heap, 0, request->want, request);
    return hole == NO_HOLE && hole_serves(heap, heap->tail, request) ? heap->tail : hole;
}

static void *carve(struct kh_heap *heap, size_t hole, const struct request *request)
{
    bool from_tail = hole == heap->tail;
    uint32_t bytes = (uint32_t)hole_payload(heap, hole);
    if (*header_at(heap->base, hole) != bytes ||
        !footer_agrees(heap->base, hole, bytes, 0, from_tail ? heap->size : heap->tail))
        return refuse_damaged(heap);

    size_t offset = hole + alignment_gap(heap, hole, request);
    size_t end = block_end(offset, request->want);
    if (!from_tail)
        claim_hole(heap, hole, block_end(hole, bytes));
    if (offset != hole)
        make_current(heap, hole, offset);
    leave_remainder(heap, end, block_end(hole, bytes), from_tail);
    heap->rover = (uint32_t)end;
    void *payload = hand_out(heap, offset, request->want);
    announce(heap, hole, block_end(hole, bytes));
    return payload;
}

void *kh_heap_place(struct kh_heap *heap, size_t bytes, size_t alignment)
{
    struct request request = {payload_for(heap, bytes), alignment};
    if (request.want == 0)
        return NULL;
    if (heap->fit == KH_FIRST_FIT && alignment - 1 <= heap->align_mask && !heap->changed)
        return first_fit(heap, request.want);

    /* With the current hole in the index, the searches have only the tail to think of. */
    if (heap->current_bytes != 0)
        index_add(&heap->index, heap->current, heap->current_bytes);
    heap->current_bytes = 0;
    heap->below_current = UINT32_MAX;

    size_t hole = choose_hole(heap, &request);
    return hole == NO_HOLE ? NULL : carve(heap, hole, &request);
}

void *kh_heap_alloc_aligned(struct kh_heap *heap, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    uintptr_t saved = kh_lock(&heap->hooks);
    void *payload = kh_heap_place(heap, bytes, alignment);
    kh_unlock(&heap->hooks, saved);
    return payload;
}
