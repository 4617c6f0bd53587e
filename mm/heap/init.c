/*
 * Laying out a heap:  | control | index | fence | blocks ... | fence |
 * The metadata comes first, so an overrun moves away from it.
 */
#include "general.h"

size_t kh_heap_metadata_bytes(size_t bytes, const struct kh_heap_options *options)
{
    size_t index = kh_index_bytes(kh_min(bytes, KH_HEAP_MAX_BYTES), options->no_merge);
    return GRANULE - 1 + CONTROL_BYTES + index;
}

/* Inlined even for size, so that kh_heap_init links none of the options. */
static inline __attribute__((always_inline)) struct kh_heap *
lay_out(unsigned char *memory, size_t bytes, const struct kh_heap_options *options)
{
    size_t alignment = kh_max(options->alignment, GRANULE);
    size_t needed = kh_heap_metadata_bytes(bytes, options);
    unsigned char *metadata = options->metadata ? options->metadata : memory;
    size_t skip = options->metadata ? 0 : needed;

    skip += TAG_BYTES + kh_padding((uintptr_t)memory + skip + OVERHEAD, alignment);
    if (!memory || bytes < skip + alignment + TAG_BYTES)
        return NULL;
    size_t size = kh_min(bytes - skip - TAG_BYTES, KH_HEAP_MAX_BYTES) & ~(alignment - 1);
    if (options->metadata ? options->metadata_bytes < needed : size < OVERHEAD + GRANULE)
        return NULL;

    kh_memset(metadata, 0, needed);
    metadata += kh_padding((uintptr_t)metadata, GRANULE);
    struct kh_heap *heap = (struct kh_heap *)(void *)metadata;
    heap->base = memory + skip;
    heap->size = size;
    heap->align_mask = (uint32_t)alignment - 1;
    kh_index_init(&heap->index, metadata + CONTROL_BYTES, size, options->no_merge);
    if (options->paint)
        kh_memset(heap->base, KH_HEAP_PAINT_BYTE, size);
    *footer_before(heap->base) = TAG_FENCE;
    *header_of(heap->base + size) = TAG_FENCE;
    heap->recent.ends[TAIL_SLOT] = (uint32_t)size;
    recent_resize(&heap->recent, TAIL_SLOT, size - OVERHEAD);
    write_block(heap->base, size - OVERHEAD, 0);
    return heap;
}

struct kh_heap *kh_heap_init(void *memory, size_t bytes)
{
    const struct kh_heap_options defaults = {.fit = KH_FIRST_FIT};
    return lay_out(memory, bytes, &defaults);
}

struct kh_heap *kh_heap_init_with(void *memory, size_t bytes, const struct kh_heap_options *options)
{
    if (options->alignment != 0 && options->alignment != 8 && options->alignment != 16)
        return NULL;
    if ((unsigned)options->fit > KH_WORST_FIT)
        return NULL;
    struct kh_heap *heap = lay_out(memory, bytes, options);
    if (!heap)
        return NULL;

    heap->hooks = options->hooks;
    heap->changed = options->changed;
    heap->fit = (uint8_t)options->fit;
    heap->no_merge = options->no_merge;
    heap->paint = options->paint;
    heap->tail_last = options->tail_last;
    heap->bounded_alignment = options->bounded_alignment;
    heap->realloc_down = options->realloc_down;
    kh_heap_choose_route(heap);
    return heap;
}

static void *heap_supply(void *heap, size_t bytes, size_t alignment)
{
    return kh_heap_alloc_aligned(heap, bytes, alignment);
}

static enum kh_status heap_take_back(void *heap, void *payload)
{
    return kh_heap_free(heap, payload);
}

struct kh_allocator kh_heap_allocator(struct kh_heap *heap)
{
    return (struct kh_allocator){heap_supply, heap_take_back, heap};
}
