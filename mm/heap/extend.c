/*
 * These calls are for a heap that grows. New memory merges with the last block if that is free. If
 * it lies further up, the gap becomes a used block, of which only the tags are ever touched.
 */
#include "explain.h"
#include "holes.h"
#include "options.h"

static size_t most_size(const struct kh_heap *heap)
{
    size_t keys = (leaf_count(&heap->index) - 1) * LEAF_KEYS + heap->last_keys - 1;
    return keys * 2 * heap->index.half_key_bytes;
}

/* The gap ends at `resume`, which is the old size if there is none. */
static enum kh_status grow_to(struct kh_heap *heap, size_t resume, size_t size)
{
    struct recent_holes *recent = &heap->recent;
    size_t old_size = heap->size;
    size_t tail = recent->bytes[TAIL_ENTRY];
    uint32_t tag = *footer_before(heap->base + old_size);
    if (tag & TAG_USED ? tail != 0 : tag != tail || !hole_is_sound(heap, old_size, tail))
        return kh_heap_explain_damage(heap);

    bool merges = !(tag & TAG_USED) && !heap->no_merge && resume == old_size;
    size_t start = merges ? old_size - OVERHEAD - tail : resume;
    size_t fresh = merges ? old_size - TAG_BYTES : resume;
    if (resume != old_size) {
        hand_out(heap, heap->base + old_size, resume - old_size - OVERHEAD);
        note_high_water(heap, resume);
    }
    if (heap->paint)
        kh_memset(heap->base + fresh, KH_HEAP_PAINT_BYTE, size - fresh);
    write_block(heap->base + start, size - start - OVERHEAD, TAG_FREE);
    *header_of(heap->base + size) = TAG_FENCE;
    heap->size = size;
    recent->ends[TAIL_ENTRY] = (uint32_t)size;
    recent_resize(recent, TAIL_ENTRY, size - start - OVERHEAD);
    if (!merges && tail != 0) {
        change_hole(heap, old_size, 0, tail);
        note_hole_end(heap, old_size);
    }
    announce(heap, kh_min(start, old_size), size);
    return KH_OK;
}

/* `start` is 0 if there is no gap. */
static enum kh_status extend_to(struct kh_heap *heap, uintptr_t start, uintptr_t end)
{
    uintptr_t base = (uintptr_t)heap->base;
    uintptr_t top = base + heap->size + TAG_BYTES;
    if (heap->last_keys == 0 || end < top || (start != 0 && (start < top || start > end)))
        return KH_INVALID_ARGUMENT;
    size_t size = kh_min(end - base - TAG_BYTES, KH_HEAP_MAX_BYTES) & ~(size_t)heap->align_mask;
    size_t resume = heap->size;
    if (start != 0)
        resume += OVERHEAD + round_payload(kh_max(start - top, GRANULE), heap->align_mask);
    if (size > most_size(heap) || (start != 0 && size <= resume))
        return KH_NO_SPACE;
    return size == heap->size ? KH_OK : grow_to(heap, resume, size);
}

enum kh_status kh_heap_extend_past_gap(struct kh_heap *heap, void *start, void *end)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    enum kh_status status = extend_to(heap, (uintptr_t)start, (uintptr_t)end);
    kh_unlock(own_hooks(heap), saved);
    return status;
}

enum kh_status kh_heap_extend(struct kh_heap *heap, void *end)
{
    return kh_heap_extend_past_gap(heap, NULL, end);
}

/* The leaves stay where they are, and the trees are built afresh behind the last that is kept. */
static void shorten_index(struct kh_heap *heap, size_t most)
{
    struct hole_index *index = &heap->index;
    size_t leaves = leaves_for(most, heap->no_merge);
    kh_memset(index->ends + leaves, 0,
              kh_index_bytes(most, heap->no_merge) - leaves * sizeof *index->ends);
    kh_index_init(index, index->ends, most, heap->no_merge);
    allow_growth_to(heap, most, heap->no_merge);
    for (size_t leaf = 0; leaf < leaves; leaf++) {
        for (struct leaf_cursor cursor = open_leaf(index, leaf); cursor.marks;) {
            size_t end = next_end(index, &cursor);
            index_add(index, end, *footer_before(heap->base + end));
        }
    }
}

size_t kh_heap_trim_index(struct kh_heap *heap, size_t more_bytes)
{
    size_t bytes = 0;
    uintptr_t saved = kh_lock(own_hooks(heap));
    if (heap->last_keys != 0 && !is_indexed_by_size(heap) &&
        more_bytes < most_size(heap) - heap->size) {
        size_t most = heap->size + more_bytes;
        shorten_index(heap, most);
        bytes = CONTROL_BYTES + kh_index_bytes(most, heap->no_merge);
    }
    kh_unlock(own_hooks(heap), saved);
    return bytes;
}
