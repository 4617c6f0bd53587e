/* Looking at a heap without changing it. */
#include "control.h"

size_t kh_heap_size(struct kh_heap *heap, const void *payload)
{
    struct surroundings at;
    size_t bytes = 0;
    uintptr_t saved = kh_lock(&heap->hooks);
    if (find_used(heap, payload, heap->size, &at))
        bytes = at.bytes;
    else
        kh_heap_explain_pointer(heap, payload);
    kh_unlock(&heap->hooks, saved);
    return bytes;
}

struct kh_heap_stats kh_heap_get_stats(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(&heap->hooks);
    struct kh_heap_stats stats = {
        .total_bytes = heap->size,
        .used_bytes = used_bytes(heap),
        .free_bytes = heap->size - used_bytes(heap),
        .peak_used_bytes = heap->peak_used_bytes,
        .high_water = heap->high_water,
        .largest_free = largest_request(heap),
        .used_blocks = heap->used_blocks,
    };
    kh_unlock(&heap->hooks, saved);
    return stats;
}

enum kh_status kh_heap_walk(struct kh_heap *heap,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context)
{
    enum kh_status status = KH_OK;
    uintptr_t saved = kh_lock(&heap->hooks);
    for (size_t offset = 0; offset < heap->size;) {
        struct kh_heap_block block = describe_block(heap->base, offset);
        if (!block_is_sound(&block, heap->size)) {
            status = kh_heap_explain_damage(heap);
            break;
        }
        if (!visit(context, &block))
            break;
        offset = block_end(&block);
    }
    kh_unlock(&heap->hooks, saved);
    return status;
}
