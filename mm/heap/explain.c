/* A fast path knows only that something is wrong. This walks the blocks to find out what. */
#include "control.h"

/* What it is to free `payload`, which lies in the sound `block`. */
static enum kh_status judge_pointer(const struct kh_heap *heap, const void *payload,
                                    const struct kh_heap_block *block)
{
    if ((uintptr_t)payload & heap->align_mask)
        return KH_MISALIGNED_POINTER;
    if (!block->used)
        return KH_DOUBLE_FREE;
    return payload == block->payload ? KH_OK : KH_INTERIOR_POINTER;
}

/* Reports the first thing wrong, in address order: a tag, or `payload` if that is not NULL. */
static enum kh_status explain(struct kh_heap *heap, const void *payload)
{
    unsigned char *base = heap->base;
    const void *address = footer_before(base);
    struct kh_heap_block block = {payload_of(base), 0, 0, false};
    enum kh_status kind = *footer_before(base) == TAG_FENCE ? KH_OK : KH_DAMAGED_TAG;

    for (size_t offset = 0; kind == KH_OK; offset = block_end(&block)) {
        address = base + offset;
        if (offset == heap->size) {
            block.payload = NULL;
            kind = *header_of(base + offset) == TAG_FENCE ? KH_DAMAGED_INDEX : KH_DAMAGED_TAG;
            break;
        }
        block = describe_block(base, offset);
        if (!block_is_sound(&block, heap->size)) {
            kind = KH_DAMAGED_TAG;
        } else if ((uintptr_t)payload - (uintptr_t)address < OVERHEAD + block.bytes) {
            address = payload;
            kind = judge_pointer(heap, payload, &block);
        }
    }
    return kh_misuse(&heap->hooks, kind, (uintptr_t)address, (uintptr_t)block.payload,
                     address == payload ? block.bytes : 0);
}

enum kh_status kh_heap_explain_damage(struct kh_heap *heap)
{
    return explain(heap, NULL);
}

enum kh_status kh_heap_explain_pointer(struct kh_heap *heap, const void *payload)
{
    if ((uintptr_t)payload - (uintptr_t)heap->base < heap->size)
        return explain(heap, payload);
    return payload ? kh_misuse(&heap->hooks, KH_FOREIGN_POINTER, (uintptr_t)payload, 0, 0) : KH_OK;
}
