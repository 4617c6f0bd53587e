/* This moves holes between the recent entries and the index. holes.h has the invariant. */
#include "holes.h"

KH_OUTLINED enum kh_status kh_heap_make_recent(struct kh_heap *heap, size_t end, size_t bytes,
                                               size_t entry)
{
    struct recent_holes *recent = &heap->recent;
    if (KH_UNLIKELY(end == heap->size)) {
        recent_resize(recent, TAIL_ENTRY, bytes);
        return KH_OK;
    }
    size_t victim = recent_victim(recent, entry);
    size_t victim_end = recent->ends[victim];
    size_t victim_bytes = recent->bytes[victim];
    recent->bounds[victim] = recent->bounds[entry];
    recent->ends[victim] = (uint32_t)end;
    recent_resize(recent, victim, bytes);
    if (victim_bytes != 0) {
        recent_raise_bounds(recent, victim + (victim == entry), size_code(victim_bytes));
        index_add(&heap->index, victim_end, victim_bytes);
    }
    return KH_OK;
}

KH_NOINLINE enum kh_status kh_heap_unindex_hole(struct kh_heap *heap, size_t end, size_t bytes,
                                                size_t entry, size_t old_bytes)
{
    if (old_bytes != 0)
        index_shrink(&heap->index, heap->base, end, old_bytes, true);
    return bytes != 0 ? kh_heap_make_recent(heap, end, bytes, entry) : KH_OK;
}

void kh_heap_index_recent(struct kh_heap *heap)
{
    struct recent_holes *recent = &heap->recent;
    for (size_t entry = 0; entry < TAIL_ENTRY; entry++) {
        if (recent->bytes[entry] != 0)
            index_add(&heap->index, recent->ends[entry], recent->bytes[entry]);
        recent->bytes[entry] = 0;
    }
    recent_raise_bounds(recent, 0, CODE_MAX);
}
