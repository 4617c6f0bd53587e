/* This has kh_heap_alloc, and the slow paths of the first fit that first_fit.h describes. */
#include "first_fit.h"

#include "options.h"

/* A remainder up to this size stays in the index: it is not worth an eviction. */
#define SCRAP_BYTES 248

/* What is left of the hole becomes recent, and nothing indexed below it holds `want`. */
static KH_OUTLINED void *keep_remainder_recent(struct kh_heap *heap, size_t want, size_t end,
                                               size_t bytes, void *payload)
{
    struct recent_holes *recent = &heap->recent;
    size_t entry = recent_locate(recent, end);
    kh_heap_unindex_hole(heap, end, bytes - want - OVERHEAD, entry, bytes);
    recent_lower_bounds(recent, entry - (recent->ends[entry] != end), size_code(want - GRANULE));
    return payload;
}

static KH_OUTLINED void *cut_indexed(struct kh_heap *heap, size_t want, size_t end)
{
    unsigned char *boundary = heap->base + end;
    size_t bytes = *footer_before(boundary);
    if (KH_UNLIKELY(!hole_is_sound(heap, end, bytes)))
        return kh_heap_refuse_damaged(heap);

    unsigned char *block = block_before(boundary, bytes);
    size_t rest = write_remainder(block, bytes, want);
    void *payload = hand_out(heap, block, want);
    if (rest > SCRAP_BYTES)
        return keep_remainder_recent(heap, want, end, bytes, payload);
    index_shrink(&heap->index, heap->base, end, bytes, rest == 0);
    return payload;
}

/* `end` is that of the first indexed hole that holds `want`. */
KH_INLINE void *cut_lower(struct kh_heap *heap, size_t want, size_t entry, size_t end)
{
    if (KH_UNLIKELY(end == NO_HOLE))
        return kh_heap_refuse_damaged(heap);
    if ((uint32_t)end <= heap->recent.ends[entry])
        return cut_indexed(heap, want, end);
    KH_ASSUME(entry < TAIL_ENTRY);
    recent_lower_bounds(&heap->recent, entry, size_code(want - GRANULE));
    return cut_recent(heap, want, entry);
}

static KH_OUTLINED void *search_large(struct kh_heap *heap, size_t want, size_t entry)
{
    return cut_lower(heap, want, entry, kh_index_first_large(&heap->index, heap->base, want));
}

KH_OUTLINED void *kh_heap_search(struct kh_heap *heap, size_t want, size_t entry)
{
    if (want >= LARGE_HOLE)
        return search_large(heap, want, entry);
    return cut_lower(heap, want, entry, index_first_small(&heap->index, heap->base, want));
}

/*
 * The hole that ends at `end` is `entry`'s, or an indexed one below it. The search jumps here, so
 * that its frame is off the stack while the index changes.
 */
static KH_NOINLINE void *cut_hole(struct kh_heap *heap, size_t want, size_t entry, size_t end)
{
    unsigned char *boundary = heap->base + end;
    size_t bytes = *footer_before(boundary);
    bool is_indexed = end != heap->recent.ends[entry];
    if (!(is_indexed || bytes == heap->recent.bytes[entry]) || !hole_is_sound(heap, end, bytes))
        return kh_heap_refuse_damaged(heap);
    unsigned char *block = block_before(boundary, bytes);
    size_t rest = write_remainder(block, bytes, want);
    note_high_water(heap, end - bytes + want);
    void *payload = hand_out(heap, block, want);
    if (is_indexed)
        change_hole(heap, end, bytes, rest);
    else
        recent_resize(&heap->recent, entry, rest);
    return payload;
}

void *kh_heap_first_fit(struct kh_heap *heap, size_t want)
{
    size_t entry = recent_first(&heap->recent, want);
    size_t end = heap->recent.ends[entry];
    if (index_has(&heap->index, want)) {
        size_t indexed = want < LARGE_HOLE ? index_first_small(&heap->index, heap->base, want)
                                           : kh_index_first_large(&heap->index, heap->base, want);
        if (indexed == NO_HOLE)
            return kh_heap_refuse_damaged(heap);
        end = kh_min(end, indexed);
    } else if (heap->recent.bytes[entry] < want) {
        return NULL;
    }
    return cut_hole(heap, want, entry, end);
}

KH_OUTLINED void *kh_heap_alloc_slowly(struct kh_heap *heap, size_t bytes)
{
    size_t want = payload_for(bytes, heap->align_mask);
    return want ? first_fit(heap, want) : NULL;
}

void *kh_heap_alloc_with_lock(struct kh_heap *heap, size_t bytes)
{
    uintptr_t saved = kh_call_lock(own_hooks(heap));
    void *payload = heap_alloc(heap, bytes);
    kh_call_unlock(own_hooks(heap), saved);
    return payload;
}

void *kh_heap_alloc(struct kh_heap *heap, size_t bytes)
{
    return KH_UNLIKELY(heap->has_lock_or_options) ? standalone(heap)->options->alloc(heap, bytes)
                                                  : heap_alloc(heap, bytes);
}
