/* Giving space back under any options, whole or in part, and kh_heap_realloc. */
#include "general.h"

/* The footer and header that met at `boundary` are now payload. */
static void paint_boundary(struct kh_heap *heap, size_t boundary)
{
    if (heap->paint)
        kh_memset(footer_before(heap->base, boundary), KH_HEAP_PAINT_BYTE, OVERHEAD);
}

/* A rover inside the new hole [offset, end) moves to its start. */
static void gather_rover(struct kh_heap *heap, size_t offset, size_t end)
{
    if (heap->rover > offset && heap->rover < end)
        heap->rover = (uint32_t)offset;
}

void kh_heap_release(struct kh_heap *heap, const struct surroundings *at)
{
    size_t first = heap->no_merge ? at->offset : at->first;
    size_t last = heap->no_merge ? at->end : at->last;

    if (heap->no_merge) {
        take_back(heap, at);
        make_current(heap, first, last);
    } else {
        free_and_merge(heap, at);
    }
    if (first != at->offset)
        paint_boundary(heap, at->offset);
    if (last != at->end)
        paint_boundary(heap, at->end);
    gather_rover(heap, first, last);
    announce(heap, first, last);
}

bool kh_heap_resize(struct kh_heap *heap, const struct surroundings *at, size_t bytes)
{
    size_t want = payload_for(heap, bytes);
    if (want == 0 || want > payload_between(at->offset, at->last))
        return false;
    size_t end = block_end(at->offset, want);
    if (end == at->end)
        return true;

    bool joins_next = end > at->end || !heap->no_merge;
    bool from_tail = joins_next && at->end == heap->tail;
    size_t last = joins_next ? at->last : at->end;
    if (last != at->end) {
        if (!from_tail)
            claim_hole(heap, at->end, last);
        paint_boundary(heap, at->end);
    }
    leave_remainder(heap, end, last, from_tail);
    write_block(heap->base, at->offset, want, TAG_USED);
    count_used(heap, end - at->end);
    gather_rover(heap, end, last);
    announce(heap, at->offset, last);
    return true;
}

static void *reallocate(struct kh_heap *heap, void *payload, size_t bytes)
{
    struct surroundings at;
    if (!payload)
        return kh_heap_place(heap, bytes, 1);
    if (!find_surroundings(heap, payload, &at)) {
        kh_heap_explain_pointer(heap, payload);
        return NULL;
    }
    if (bytes == 0) {
        kh_heap_release(heap, &at);
        return NULL;
    }
    if (kh_heap_resize(heap, &at, bytes))
        return payload;

    void *moved = kh_heap_place(heap, bytes, 1);
    if (!moved)
        return NULL;
    kh_memmove(moved, payload, payload_between(at.offset, at.end));
    if (find_surroundings(heap, payload, &at)) /* the new block may have come from a neighbour */
        kh_heap_release(heap, &at);
    return moved;
}

void *kh_heap_realloc(struct kh_heap *heap, void *payload, size_t bytes)
{
    uintptr_t saved = kh_lock(&heap->hooks);
    void *result = reallocate(heap, payload, bytes);
    kh_unlock(&heap->hooks, saved);
    return result;
}
