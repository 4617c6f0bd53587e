/* The paths that honour every option. None of these takes the lock. */
#ifndef KH_HEAP_GENERAL_H
#define KH_HEAP_GENERAL_H

#include "first_fit.h"

/* Call once the options are set. */
KH_PRIVATE void kh_heap_choose_route(struct kh_heap *heap);

/* Allocates under the heap's fit policy. `alignment` is a power of two. */
KH_PRIVATE void *kh_heap_place(struct kh_heap *heap, size_t bytes, size_t alignment);

KH_PRIVATE void kh_heap_release(struct kh_heap *heap, const struct surroundings *at);

/* Tells the `changed` hook about the blocks in [offset, end). */
KH_INLINE void announce(struct kh_heap *heap, size_t offset, size_t end)
{
    while (heap->changed && offset < end) {
        struct kh_heap_block block = describe_block(heap->base, offset);
        heap->changed(heap->hooks.context, &block);
        offset = block_end(&block);
    }
}

#endif
