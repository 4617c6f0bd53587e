/* kh_heap_alloc and kh_heap_free. */
#include "first_fit.h"

KH_NOINLINE void *kh_heap_search(struct kh_heap *heap, size_t want)
{
    unsigned char *base = heap->base;
    size_t offset = index_first(&heap->index, base, want);
    if (KH_UNLIKELY(offset == NO_HOLE))
        return refuse_damaged(heap);
    if (offset > heap->current && want <= heap->current_bytes) {
        heap->below_current = (uint32_t)(want - GRANULE);
        return cut_current(heap, want);
    }

    uint32_t bytes = *header_at(base, offset);
    if (KH_UNLIKELY(!footer_agrees(base, offset, bytes, 0, heap->tail)))
        return refuse_damaged(heap);
    index_drop(&heap->index, base, offset, bytes);
    if (bytes > want + OVERHEAD) {
        make_current(heap, block_end(offset, want), block_end(offset, bytes));
        heap->below_current = (uint32_t)(want - GRANULE);
    } else if (bytes != want) {
        write_block(base, block_end(offset, want), 0, 0);
    }
    return hand_out(heap, offset, want);
}

void *kh_heap_alloc(struct kh_heap *heap, size_t bytes)
{
    if (KH_UNLIKELY(heap->detour))
        return heap->detour->alloc(heap, bytes);
    size_t want = payload_for(heap, bytes);
    return want ? first_fit(heap, want) : NULL;
}

enum kh_status kh_heap_free(struct kh_heap *heap, void *payload)
{
    struct surroundings at;
    if (KH_UNLIKELY(heap->detour))
        return heap->detour->free(heap, payload);
    if (KH_UNLIKELY(!find_surroundings(heap, payload, &at)))
        return kh_heap_explain_pointer(heap, payload);
    free_and_merge(heap, &at);
    return KH_OK;
}
