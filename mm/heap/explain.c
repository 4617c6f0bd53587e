/* A fast path knows only that something is wrong. These walk the blocks to find out what. */
#include "control.h"

static enum kh_status report_tag(struct kh_heap *heap, const kh_overlay32 *tag, const void *payload)
{
    return kh_misuse(&heap->hooks, KH_DAMAGED_TAG, (uintptr_t)tag, (uintptr_t)payload, 0);
}

enum kh_status kh_heap_explain_damage(struct kh_heap *heap)
{
    unsigned char *base = heap->base;
    if (*footer_before(base) != TAG_FENCE)
        return report_tag(heap, footer_before(base), payload_of(base));
    for (size_t offset = 0; offset < heap->size;) {
        struct kh_heap_block block = describe_block(base, offset);
        if (!block_is_sound(&block, heap->size))
            return report_tag(heap, header_of(base + offset), block.payload);
        offset = block_end(&block);
    }
    if (*header_of(base + heap->size) != TAG_FENCE)
        return report_tag(heap, header_of(base + heap->size), NULL);
    return kh_misuse(&heap->hooks, KH_DAMAGED_INDEX, (uintptr_t)heap, 0, 0);
}

enum kh_status kh_heap_explain_pointer(struct kh_heap *heap, const void *payload)
{
    size_t inside = (uintptr_t)payload - (uintptr_t)heap->base;
    if (!payload)
        return KH_OK;
    if (inside >= heap->size)
        return kh_misuse(&heap->hooks, KH_FOREIGN_POINTER, (uintptr_t)payload, 0, 0);

    struct kh_heap_block block;
    size_t end = 0;
    do {
        block = describe_block(heap->base, end);
        if (!block_is_sound(&block, heap->size))
            return kh_heap_explain_damage(heap);
        end = block_end(&block);
    } while (end <= inside);

    enum kh_status kind;
    if ((uintptr_t)payload & heap->align_mask)
        kind = KH_MISALIGNED_POINTER;
    else if (!block.used)
        kind = KH_DOUBLE_FREE;
    else if (payload != block.payload)
        kind = KH_INTERIOR_POINTER;
    else
        return kh_heap_explain_damage(heap); /* the block is fine, so a neighbour is not */
    return kh_misuse(&heap->hooks, kind, (uintptr_t)payload, (uintptr_t)block.payload, block.bytes);
}
