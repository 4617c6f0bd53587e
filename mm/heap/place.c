/* This has kh_heap_alloc_aligned, and the search and the cut that place.h describes. */
#include "place.h"

static size_t alignment_gap(const struct kh_heap *heap, size_t hole, const struct placing *request)
{
    uintptr_t payload = (uintptr_t)footer_before(heap->base + hole) - hole_payload(heap, hole);
    return kh_padding(payload, request->alignment);
}

bool kh_heap_hole_serves(const struct kh_heap *heap, size_t hole, const struct placing *request)
{
    size_t bytes = hole_payload(heap, hole);
    return bytes >= request->want && bytes - request->want >= alignment_gap(heap, hole, request);
}

size_t kh_heap_next_hole(const struct kh_heap *heap, size_t after, size_t least,
                         const struct placing *request)
{
    size_t sure =
        kh_max(least, worst_case_payload(request->want, request->alignment, heap->align_mask));
    size_t hole = after;
    size_t tried = 0;
    do
        hole = kh_index_next(&heap->index, heap->base, hole + GRANULE,
                             tried++ < request->tries ? least : sure);
    while (hole != NO_HOLE && !kh_heap_hole_serves(heap, hole, request));

    size_t tail = heap->size;
    if (hole == NO_HOLE && !heap->tail_last && after < tail && hole_payload(heap, tail) >= least &&
        kh_heap_hole_serves(heap, tail, request))
        return tail;
    return hole;
}

static size_t choose_hole(struct kh_heap *heap, const struct placing *request)
{
    kh_heap_index_recent(heap);
    size_t hole = heap->fit == KH_FIRST_FIT
                      ? kh_heap_next_hole(heap, FROM_START, request->want, request)
                      : standalone(heap)->options->choose_hole(heap, request);
    return hole == NO_HOLE && kh_heap_hole_serves(heap, heap->size, request) ? heap->size : hole;
}

void *kh_heap_cut_aligned(struct kh_heap *heap, size_t hole, const struct placing *request)
{
    unsigned char *base = heap->base;
    size_t bytes = hole_payload(heap, hole);
    if (*footer_before(base + hole) != bytes || !hole_is_sound(heap, hole, bytes))
        return kh_heap_refuse_damaged(heap);

    size_t start = hole - OVERHEAD - bytes;
    size_t gap = alignment_gap(heap, hole, request);
    unsigned char *block = base + start + gap;
    change_hole(heap, hole, bytes, write_remainder(block, bytes - gap, request->want));
    if (gap != 0) {
        write_block(base + start, gap - OVERHEAD, TAG_FREE);
        change_hole(heap, start + gap, 0, gap - OVERHEAD);
    }
    size_t end = start + gap + OVERHEAD + request->want;
    if (heap->fit == KH_NEXT_FIT)
        standalone(heap)->rover = (uint32_t)end;
    note_high_water(heap, end);
    void *payload = hand_out(heap, block, request->want);
    announce(heap, start, hole);
    return payload;
}

static void *place_block(struct kh_heap *heap, size_t bytes, size_t alignment)
{
    struct placing request = {payload_for(bytes, heap->align_mask), alignment, FEW_HOLES};
    if (request.want == 0)
        return NULL;
    if (heap->fit == KH_FIRST_FIT && alignment - 1 <= heap->align_mask && !heap->announces)
        return first_fit(heap, request.want);

    size_t hole = heap->bounded_alignment ? choose_hole(heap, &request) : NO_HOLE;
    request.tries = ALL_HOLES;
    if (hole == NO_HOLE)
        hole = choose_hole(heap, &request);
    void *payload = hole == NO_HOLE ? NULL : kh_heap_cut_aligned(heap, hole, &request);
    if (payload) {
        note_hole_end(heap, hole);
        if (alignment > GRANULE)
            note_hole_end(heap, (size_t)(block_of(payload) - heap->base));
    }
    return payload;
}

void *kh_heap_alloc_aligned(struct kh_heap *heap, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    uintptr_t saved = kh_lock(own_hooks(heap));
    void *payload = place_block(heap, bytes, alignment);
    kh_unlock(own_hooks(heap), saved);
    return payload;
}
