/* kh_heap_alloc and kh_heap_free, and their slow paths. */
#include "first_fit.h"

/* A remainder this small is seldom wanted soon, so it is not worth a recent slot. */
#define CRUMB_BYTES 24

/* What is left of the hole becomes recent, and nothing indexed below it holds `want`. */
static KH_NOINLINE void *promote_remainder(struct kh_heap *heap, size_t want, size_t end, size_t bytes, void *payload)
{
    struct recent_holes *recent = &heap->recent;
    size_t slot = recent_locate(recent, end);
    kh_heap_promote(heap, end, bytes - want - OVERHEAD, slot, bytes);
    recent_lower_bounds(recent, slot - (recent->ends[slot] != end), size_code(want - GRANULE));
    return payload;
}

static KH_NOINLINE void *cut_indexed(struct kh_heap *heap, size_t want, size_t end)
{
    unsigned char *boundary = heap->base + end;
    size_t bytes = *footer_before(boundary);
    if (KH_UNLIKELY(!header_agrees(boundary, bytes, end)))
        return refuse_damaged(heap);

    unsigned char *block = block_before(boundary, bytes);
    size_t rest = write_remainder(block, bytes, want);
    void *payload = hand_out(heap, block, want);
    if (rest > CRUMB_BYTES)
        return promote_remainder(heap, want, end, bytes, payload);
    index_shrink(&heap->index, heap->base, end, bytes, rest == 0);
    return payload;
}

/* `end` is that of the first indexed hole that holds `want`. */
KH_INLINE void *cut_lower(struct kh_heap *heap, size_t want, size_t slot, size_t end)
{
    if (KH_UNLIKELY(end == NO_HOLE))
        return refuse_damaged(heap);
    if ((uint32_t)end <= heap->recent.ends[slot])
        return cut_indexed(heap, want, end);
    KH_ASSUME(slot < TAIL_SLOT);
    recent_lower_bounds(&heap->recent, slot, size_code(want - GRANULE));
    return cut_recent(heap, want, slot);
}

static KH_NOINLINE void *search_large(struct kh_heap *heap, size_t want, size_t slot)
{
    return cut_lower(heap, want, slot, kh_index_first_large(&heap->index, heap->base, want));
}

KH_NOINLINE void *kh_heap_search(struct kh_heap *heap, size_t want, size_t slot)
{
    if (want >= LARGE_HOLE)
        return search_large(heap, want, slot);
    return cut_lower(heap, want, slot, index_first_small(&heap->index, heap->base, want));
}

static KH_NOINLINE void *alloc_any_size(struct kh_heap *heap, size_t bytes)
{
    if (heap->detour)
        return heap->detour->alloc(heap, bytes);
    size_t want = payload_for(heap, bytes);
    return want ? first_fit(heap, want) : NULL;
}

void *kh_heap_alloc(struct kh_heap *heap, size_t bytes)
{
    if (KH_UNLIKELY(bytes - 1 >= heap->small_limit))
        return alloc_any_size(heap, bytes);
    size_t want = round_payload(bytes, heap->align_mask);
    KH_ASSUME(want < LARGE_HOLE);
    return first_fit(heap, want);
}

KH_NOINLINE enum kh_status kh_heap_free_after_hole(struct kh_heap *heap, unsigned char *block, size_t bytes, size_t end)
{
    struct surroundings at = {block, bytes, end, 0, 0};
    KH_ASSUME(!(*footer_before(block) & TAG_USED));
    if (KH_UNLIKELY(!find_previous(&at)) || KH_UNLIKELY(!find_next(heap, &at)))
        return kh_heap_explain_damage(heap);

    /* The merge swallows the header; it is cleared all the same, so a second free cannot pass. */
    take_back(heap, bytes);
    *header_of(block) = 0;
    change_hole(heap, end - OVERHEAD - bytes, at.before - OVERHEAD, 0);
    bytes += at.before + at.after;
    write_block(block - at.before, bytes, 0);
    if (at.after == 0)
        return add_hole(heap, end, bytes);
    return change_hole(heap, end + at.after, at.after - OVERHEAD, bytes);
}

static KH_NOINLINE enum kh_status free_any_pointer(struct kh_heap *heap, void *payload)
{
    return heap->detour ? heap->detour->free(heap, payload) : kh_heap_explain_pointer(heap, payload);
}

enum kh_status kh_heap_free(struct kh_heap *heap, void *payload)
{
    struct surroundings at;
    if (KH_UNLIKELY(!find_used(heap, payload, heap->direct_size, &at)))
        return free_any_pointer(heap, payload);
    return free_and_merge(heap, at.block, at.bytes, at.end);
}
