/* These calls look at a heap without changing its blocks. */
#include "inspect.h"

#include "merge.h"

size_t kh_heap_size(struct kh_heap *heap, const void *payload)
{
    struct used_block at;
    size_t bytes = 0;
    uintptr_t saved = kh_lock(own_hooks(heap));
    if (find_used(heap, payload, heap->size, &at))
        bytes = at.bytes;
    else
        kh_heap_explain_pointer(heap, payload);
    kh_unlock(own_hooks(heap), saved);
    return bytes;
}

struct kh_heap_stats kh_heap_get_stats(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    struct kh_heap_stats stats = {
        .total_bytes = heap->size,
        .used_bytes = used_bytes(heap),
        .free_bytes = heap->size - used_bytes(heap),
        .peak_used_bytes = heap->peak_used_bytes,
        .high_water = standalone(heap)->high_water,
        .largest_free = largest_hole(heap),
        .used_blocks = heap->used_blocks,
    };
    kh_unlock(own_hooks(heap), saved);
    return stats;
}

struct kh_usage kh_heap_get_usage(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    struct kh_usage usage = {used_bytes(heap), heap->size - used_bytes(heap), heap->peak_used_bytes,
                             heap->size - heap->peak_used_bytes};
    kh_unlock(own_hooks(heap), saved);
    return usage;
}

void kh_heap_reset_usage(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    heap->peak_used_bytes -= heap->below_peak;
    heap->below_peak = 0;
    kh_unlock(own_hooks(heap), saved);
}

enum kh_status kh_heap_walk_blocks(struct kh_heap *heap, block_visitor *visit, void *context)
{
    for (struct run run = NO_RUN; next_run(heap, &run);) {
        size_t bytes = run.high - run.low;
        for (size_t offset = 0; offset < bytes;) {
            struct kh_heap_block block = describe_block(heap->base + run.low, offset);
            if (!block_is_sound(&block, bytes))
                return kh_heap_explain_damage(heap);
            if (!visit(context, &block))
                return KH_OK;
            offset = block_end(&block);
        }
    }
    return KH_OK;
}

enum kh_status kh_heap_walk(struct kh_heap *heap,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    enum kh_status status = kh_heap_walk_blocks(heap, visit, context);
    kh_unlock(own_hooks(heap), saved);
    return status;
}
