/*
 * This lays a heap out. The metadata comes first, so that an overrun moves away from it:
 *
 *     | control data | index | fence | blocks ... | fence |
 */
#include "fits.h"
#include "resize.h"
#include "sizes.h"

KH_ALWAYS_INLINE size_t indexed_bytes(size_t bytes, const struct kh_heap_options *options)
{
    return kh_min(kh_max(bytes, options->most_bytes), KH_HEAP_MAX_BYTES);
}

/* Without the index by size, which a heap can do without. */
KH_ALWAYS_INLINE size_t metadata_bytes(size_t bytes, const struct kh_heap_options *options)
{
    return GRANULE - 1 + CONTROL_BYTES +
           kh_index_bytes(indexed_bytes(bytes, options), options->no_merge);
}

static size_t by_size_bytes(size_t bytes, const struct kh_heap_options *options)
{
    size_t leaves = leaves_for(indexed_bytes(bytes, options), options->no_merge);
    return options->fit == KH_BEST_FIT ? kh_sizes_bytes(leaves) : 0;
}

size_t kh_heap_metadata_bytes(size_t bytes, const struct kh_heap_options *options)
{
    return metadata_bytes(bytes, options) + by_size_bytes(bytes, options);
}

/* The bytes of blocks, in memory that has room for some after `skip`. */
KH_INLINE size_t block_bytes(size_t bytes, size_t skip, size_t alignment)
{
    return kh_min(bytes - skip - TAG_BYTES, KH_HEAP_MAX_BYTES) & ~(alignment - 1);
}

/* Inlined even for size, so that kh_heap_init links none of the options. */
KH_ALWAYS_INLINE struct kh_heap *lay_out(unsigned char *memory, size_t bytes,
                                         const struct kh_heap_options *options)
{
    size_t alignment = kh_max(options->alignment, GRANULE);
    size_t needed = metadata_bytes(bytes, options);
    unsigned char *metadata = options->metadata ? options->metadata : memory;
    size_t skip = options->metadata ? 0 : needed;

    skip += TAG_BYTES + kh_padding((uintptr_t)memory + skip + OVERHEAD, alignment);
    if (!memory || bytes < skip + alignment + TAG_BYTES)
        return NULL;
    size_t size = block_bytes(bytes, skip, alignment);
    size_t most_size =
        options->most_bytes ? block_bytes(options->most_bytes, skip, alignment) : size;
    if (options->metadata ? options->metadata_bytes < needed : size < OVERHEAD + GRANULE)
        return NULL;

    kh_memset(metadata, 0, needed);
    metadata += kh_padding((uintptr_t)metadata, GRANULE);
    struct kh_heap *heap = (struct kh_heap *)(void *)metadata;
    heap->is_standalone = true;
    heap->reporter = own_hooks(heap);
    heap->base = memory + skip;
    heap->size = size;
    heap->align_mask = (uint32_t)alignment - 1;
    kh_index_init(&heap->index, metadata + CONTROL_BYTES, most_size, options->no_merge);
    if (options->most_bytes)
        allow_growth_to(heap, most_size, options->no_merge);
    if (options->paint)
        kh_memset(heap->base, KH_HEAP_PAINT_BYTE, size);
    *footer_before(heap->base) = TAG_FENCE;
    *header_of(heap->base + size) = TAG_FENCE;
    heap->recent.ends[TAIL_ENTRY] = (uint32_t)size;
    recent_resize(&heap->recent, TAIL_ENTRY, size - OVERHEAD);
    write_block(heap->base, size - OVERHEAD, TAG_FREE);
    return heap;
}

struct kh_heap *kh_heap_init(void *memory, size_t bytes)
{
    const struct kh_heap_options defaults = {.fit = KH_FIRST_FIT};
    return lay_out(memory, bytes, &defaults);
}

static bool needs_option_calls(const struct kh_heap_options *options)
{
    return options->fit != KH_FIRST_FIT || options->no_merge || options->paint || options->changed;
}

static struct kh_heap *make_heap(void *memory, size_t bytes, const struct kh_heap_options *options)
{
    static const struct option_calls lock_only = {.alloc = kh_heap_alloc_with_lock,
                                                  .free = kh_heap_free_with_lock};
    if (options->alignment != 0 && options->alignment != 8 && options->alignment != 16)
        return NULL;
    if (options->most_bytes && options->most_bytes < bytes)
        return NULL;
    struct kh_heap *heap = lay_out(memory, bytes, options);
    if (!heap)
        return NULL;

    standalone(heap)->hooks = options->hooks;
    heap->tail_last = options->tail_last;
    heap->bounded_alignment = options->bounded_alignment;
    heap->realloc_down = options->realloc_down;
    heap->has_lock_or_options = kh_has_lock(&options->hooks);
    standalone(heap)->options = &lock_only;
    return heap;
}

struct kh_heap *kh_heap_init_first_fit(void *memory, size_t bytes,
                                       const struct kh_heap_options *options)
{
    return needs_option_calls(options) ? NULL : make_heap(memory, bytes, options);
}

static void *alloc_with_options(struct kh_heap *heap, size_t bytes)
{
    return kh_heap_alloc_aligned(heap, bytes, ANY_ALIGNMENT);
}

struct kh_heap *kh_heap_init_with(void *memory, size_t bytes, const struct kh_heap_options *options)
{
    static const struct option_calls calls = {alloc_with_options, kh_heap_free_with_options,
                                              kh_heap_choose_by_fit, kh_sizes_update,
                                              kh_sizes_are_sound};
    if ((unsigned)options->fit > KH_WORST_FIT)
        return NULL;
    struct kh_heap_options rest = *options;
    bool is_apart =
        options->metadata && options->metadata_bytes >= kh_heap_metadata_bytes(bytes, options);
    if (is_apart)
        rest.metadata = (unsigned char *)options->metadata + by_size_bytes(bytes, options);
    struct kh_heap *heap = make_heap(memory, bytes, &rest);
    if (!heap || !needs_option_calls(options))
        return heap;

    standalone(heap)->changed = options->changed;
    heap->announces = options->changed != NULL;
    heap->fit = options->fit & 3U;
    heap->no_merge = options->no_merge;
    heap->paint = options->paint;
    heap->has_lock_or_options = true;
    standalone(heap)->options = &calls;

    /* A painted tail must stay painted, and the top of one that is extended does not stay put. */
    if (options->fit == KH_BEST_FIT && (is_apart || (!options->paint && !options->most_bytes)))
        kh_sizes_init(heap, is_apart ? SIZES_APART : SIZES_IN_TAIL);
    return heap;
}

static void *heap_allocator_alloc(void *heap, size_t bytes, size_t alignment)
{
    return kh_heap_alloc_aligned(heap, bytes, alignment);
}

static enum kh_status heap_allocator_free(void *heap, void *payload)
{
    return kh_heap_free(heap, payload);
}

struct kh_allocator kh_heap_allocator(struct kh_heap *heap)
{
    return (struct kh_allocator){heap_allocator_alloc, heap_allocator_free, heap};
}
