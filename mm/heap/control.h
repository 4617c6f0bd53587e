/*
 * A heap's control data, and the few moves that every operation is made of.
 *
 * A free block with a payload is in exactly one of three places:
 *
 *   - the tail: the free space that runs to the end of the arena;
 *   - the current hole: the one last freed or split, which is the likeliest to be wanted next;
 *   - the index.
 */
#ifndef KH_HEAP_CONTROL_H
#define KH_HEAP_CONTROL_H

#include "../util/hooks.h"
#include "index.h"

/* Stands in for the fast paths when an option needs it; reached by pointer so as to link lazily. */
struct heap_detour {
    void *(*alloc)(struct kh_heap *heap, size_t bytes);
    enum kh_status (*free)(struct kh_heap *heap, void *payload);
};

struct kh_heap {
    unsigned char *base;
    uint32_t size;          /* of all blocks */
    uint32_t tail;          /* offset of the tail; `size` if there is none */
    uint32_t current;       /* offset of the current hole */
    uint32_t current_bytes; /* its payload; 0 if there is none */
    uint32_t below_current; /* no indexed hole below `current` is larger than this */
    uint32_t align_mask;    /* payload alignment - 1 */
    uint32_t used_bytes;
    uint32_t peak_used_bytes;
    uint32_t high_water;
    uint32_t rover; /* where next fit resumes */
    size_t allocations;
    size_t frees;
    struct hole_index index;

    const struct heap_detour *detour;
    struct kh_hooks hooks;
    void (*changed)(void *context, const struct kh_heap_block *block);
    enum kh_fit fit;
    bool no_merge;
    bool paint;
    bool tail_last;
};

_Static_assert(sizeof(struct kh_heap) <= 256, "the documented bound on control data");

/* A used block [offset, end), inside the run [first, last) that it forms with free neighbours. */
struct surroundings {
    size_t first;
    size_t offset;
    size_t end;
    size_t last;
};

/* Walk the blocks to say what is wrong with a pointer, or with the heap; report and return it. */
KH_PRIVATE KH_COLD enum kh_status kh_heap_explain_pointer(struct kh_heap *heap,
                                                          const void *payload);
KH_PRIVATE KH_COLD enum kh_status kh_heap_explain_damage(struct kh_heap *heap);

/* The payload that serves a request, or 0 if the request is 0 or beyond any heap. */
KH_INLINE size_t payload_for(const struct kh_heap *heap, size_t bytes)
{
    if (KH_UNLIKELY(bytes - 1 >= KH_HEAP_MAX_BYTES - OVERHEAD))
        return 0;
    return ((bytes + OVERHEAD - 1) | heap->align_mask) + 1 - OVERHEAD;
}

KH_INLINE size_t tail_payload(const struct kh_heap *heap)
{
    return heap->tail == heap->size ? 0 : payload_between(heap->tail, heap->size);
}

KH_INLINE size_t largest_hole(const struct kh_heap *heap)
{
    return kh_max(heap->current_bytes, index_largest(&heap->index));
}

KH_INLINE size_t largest_request(const struct kh_heap *heap)
{
    return kh_max(largest_hole(heap), tail_payload(heap));
}

/* Whether `payload` is a used block with sound tags. Fills in `offset` and `end`. */
KH_INLINE bool find_used(const struct kh_heap *heap, const void *payload, struct surroundings *at)
{
    at->offset = offset_of(heap->base, payload);
    if (at->offset >= heap->tail || at->offset % GRANULE != 0)
        return false;
    uint32_t bytes = *header_at(heap->base, at->offset) - TAG_USED;
    at->end = block_end(at->offset, bytes);
    return bytes != 0 && footer_agrees(heap->base, at->offset, bytes, TAG_USED, heap->tail);
}

/* Whether the free block known to lie at [offset, end) still says so. */
KH_INLINE bool hole_is_intact(unsigned char *base, size_t offset, size_t end)
{
    size_t bytes = payload_between(offset, end);
    return *header_at(base, offset) == bytes && *footer_before(base, end) == bytes;
}

/* Whether the neighbours that claim to be free have sound tags. Fills in `first` and `last`. */
KH_INLINE bool find_neighbours(const struct kh_heap *heap, struct surroundings *at)
{
    uint32_t before = *footer_before(heap->base, at->offset);
    uint32_t after = *header_at(heap->base, at->end);

    at->first = at->offset;
    at->last = at->end;
    if (!(before & TAG_USED)) {
        if (!header_agrees(heap->base, at->offset, before))
            return false;
        at->first -= OVERHEAD + before;
    }
    if (at->end == heap->tail) {
        at->last = heap->size;
        return at->end == at->last || hole_is_intact(heap->base, at->end, at->last);
    }
    if (!(after & TAG_USED)) {
        at->last = block_end(at->end, after);
        return footer_agrees(heap->base, at->end, after, 0, heap->tail);
    }
    return true;
}

KH_INLINE void count_used(struct kh_heap *heap, size_t more_bytes)
{
    heap->used_bytes += (uint32_t)more_bytes;
    if (heap->used_bytes > heap->peak_used_bytes)
        heap->peak_used_bytes = heap->used_bytes;
}

/* Makes a used block at `offset`, whose space the caller has claimed. */
KH_INLINE void *hand_out(struct kh_heap *heap, size_t offset, size_t bytes)
{
    unsigned char *base = heap->base;
    count_used(heap, OVERHEAD + bytes);
    heap->allocations++;
    write_block(base, offset, bytes, TAG_USED);
    return payload_at(base, offset);
}

/* The header is cleared even if a merge will swallow it, so that a second free cannot pass. */
KH_INLINE void take_back(struct kh_heap *heap, const struct surroundings *at)
{
    heap->used_bytes -= (uint32_t)(at->end - at->offset);
    heap->frees++;
    *header_at(heap->base, at->offset) = (uint32_t)payload_between(at->offset, at->end);
}

/* Takes the hole [offset, end), which is not the tail, out of wherever it is kept. */
KH_INLINE void claim_hole(struct kh_heap *heap, size_t offset, size_t end)
{
    size_t bytes = payload_between(offset, end);
    if (offset == heap->current && heap->current_bytes != 0)
        heap->current_bytes = 0;
    else if (bytes != 0)
        index_drop(&heap->index, heap->base, offset, bytes);
}

/* Makes [offset, end) a free block and the current hole. The old one goes to the index. */
KH_INLINE void make_current(struct kh_heap *heap, size_t offset, size_t end)
{
    size_t old = heap->current;
    size_t old_bytes = heap->current_bytes;

    if (offset > old)
        heap->below_current = UINT32_MAX;
    heap->current = (uint32_t)offset;
    heap->current_bytes = (uint32_t)payload_between(offset, end);
    write_block(heap->base, offset, payload_between(offset, end), 0);
    if (old_bytes != 0)
        index_add(&heap->index, old, old_bytes);
}

/* Makes everything from `offset` on the tail. */
KH_INLINE void make_tail(struct kh_heap *heap, size_t offset)
{
    heap->tail = (uint32_t)offset;
    if (offset != heap->size)
        write_block(heap->base, offset, payload_between(offset, heap->size), 0);
}

KH_INLINE void note_high_water(struct kh_heap *heap, size_t end)
{
    if (end > heap->high_water)
        heap->high_water = (uint32_t)end;
}

#endif
