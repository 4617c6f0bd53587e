/* This has kh_heap_extend. The new memory merges with the last block if that is free. */
#include "explain.h"
#include "holes.h"
#include "options.h"

static size_t most_size(const struct kh_heap *heap)
{
    size_t keys = (leaf_count(&heap->index) - 1) * LEAF_KEYS + heap->last_keys - 1;
    return keys * 2 * heap->index.half_key_bytes;
}

static enum kh_status grow_to(struct kh_heap *heap, size_t size)
{
    struct recent_holes *recent = &heap->recent;
    size_t old_size = heap->size;
    size_t tail = recent->bytes[TAIL_ENTRY];
    uint32_t tag = *footer_before(heap->base + old_size);
    if (tag & TAG_USED ? tail != 0 : tag != tail || !hole_is_sound(heap, old_size, tail))
        return kh_heap_explain_damage(heap);

    bool merges = !(tag & TAG_USED) && !heap->no_merge;
    size_t start = merges ? old_size - OVERHEAD - tail : old_size;
    size_t fresh = merges ? old_size - TAG_BYTES : old_size;
    if (heap->paint)
        kh_memset(heap->base + fresh, KH_HEAP_PAINT_BYTE, size - fresh);
    write_block(heap->base + start, size - start - OVERHEAD, TAG_FREE);
    *header_of(heap->base + size) = TAG_FENCE;
    heap->size = size;
    recent->ends[TAIL_ENTRY] = (uint32_t)size;
    recent_resize(recent, TAIL_ENTRY, size - start - OVERHEAD);
    if (!merges && tail != 0) {
        add_hole(heap, old_size, tail);
        note_hole_end(heap, old_size);
    }
    announce(heap, start, size);
    return KH_OK;
}

static enum kh_status extend_to(struct kh_heap *heap, uintptr_t end)
{
    uintptr_t base = (uintptr_t)heap->base;
    if (heap->last_keys == 0 || end < base + heap->size + TAG_BYTES)
        return KH_INVALID_ARGUMENT;
    size_t size = kh_min(end - base - TAG_BYTES, KH_HEAP_MAX_BYTES) & ~(size_t)heap->align_mask;
    if (size > most_size(heap))
        return KH_NO_SPACE;
    return size == heap->size ? KH_OK : grow_to(heap, size);
}

enum kh_status kh_heap_extend(struct kh_heap *heap, void *end)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    enum kh_status status = extend_to(heap, (uintptr_t)end);
    kh_unlock(own_hooks(heap), saved);
    return status;
}
