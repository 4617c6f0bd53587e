/*
 * A sparse heap is a kh_heap whose memory comes and goes in pages. Every arena of a pool is one.
 * Nothing here takes a lock.
 *
 *     | fence  blocks ...  fence |    absent    | fence  blocks ...  fence |   absent   |
 *
 * Adjacent pages form a run, and its fences make what is absent look like a used block. So adding
 * pages is a free, which merges them with their neighbours, and removing them is an allocation. A
 * table gives each page's run, and no size that is read from a tag is followed beyond that run.
 *
 * Pages are given as offsets from the start of the memory.
 */
#ifndef KH_HEAP_SPARSE_H
#define KH_HEAP_SPARSE_H

#include "merge.h"
#include "place.h"

/* For memory that is always there as a whole. */
#define WHOLE_PAGE_SHIFT 31U

struct sparse_shape {
    uintptr_t memory;
    size_t bytes; /* this and `memory` are multiples of `alignment` */
    size_t alignment;
    unsigned page_shift;
    size_t table_bytes; /* to clear: a multiple of 8, and at least kh_sparse_table_bytes */
};

struct page_range {
    size_t start;
    size_t end;
};

/* The bytes of index and table that a heap of this size needs, besides its structure. */
KH_PRIVATE size_t kh_sparse_table_bytes(size_t bytes, unsigned page_shift);

/* Every page starts out absent. `tables` is 8-aligned. `hooks` gets its reports. */
KH_PRIVATE void kh_sparse_init(struct kh_heap *heap, void *tables, const struct sparse_shape *shape,
                               const struct kh_hooks *hooks);

/* The pages must be absent. */
KH_PRIVATE void kh_sparse_add(struct kh_heap *heap, struct page_range pages);

/* The lowest hole that ends at or above `from` and holds `want`. If none, its end is NO_HOLE. */
KH_PRIVATE struct hole kh_sparse_next_hole(const struct kh_heap *heap, size_t from, size_t want);

/*
 * Tries the lowest holes that end at or above `from` and hold `least`. False if none of them
 * serves. If the one that does is damaged, true with a NULL payload.
 */
KH_PRIVATE bool kh_sparse_alloc_aligned(struct kh_heap *heap, const struct placing *request,
                                        size_t from, size_t least, void **payload);

/* The pages that could be removed from a hole. There are none if `start` is not below `end`. */
KH_PRIVATE struct page_range kh_sparse_idle_pages(const struct kh_heap *heap, struct hole hole);

/* The pages must be among the hole's idle ones. */
KH_PRIVATE void kh_sparse_remove(struct kh_heap *heap, struct hole hole, struct page_range pages);

/* The bytes of all blocks, used and free. O(pages). */
KH_PRIVATE size_t kh_sparse_block_bytes(const struct kh_heap *heap);

/* The least memory that holds a payload of `want`: its tags, and the fences of a run. */
KH_INLINE size_t sparse_bytes_for(size_t want, size_t alignment)
{
    return want + OVERHEAD + alignment;
}

KH_INLINE bool hole_fills_run(const struct kh_heap *heap, struct hole hole)
{
    struct run run = *run_at(heap, hole.end);
    return hole.bytes + OVERHEAD == run.high - run.low;
}

/* As find_block, but no size is followed beyond the block's run. */
KH_INLINE bool sparse_find(const struct kh_heap *heap, const void *payload, struct used_block *at)
{
    size_t offset = (uintptr_t)block_of(payload) - (uintptr_t)heap->base;
    if (KH_UNLIKELY(offset >= heap->size))
        return false;
    const struct run *run = run_at(heap, offset);
    return find_used(heap, payload, run->high, at) && find_previous(at, run->low) &&
           find_next(at, run->high);
}

/* Reports why sparse_find failed. */
KH_INLINE enum kh_status sparse_explain(struct kh_heap *heap, const void *payload)
{
    size_t offset = (uintptr_t)payload - (uintptr_t)heap->base;
    if (offset >= heap->size || offset >= run_at(heap, offset)->high)
        return kh_foreign(heap->reporter, (uintptr_t)payload);
    return kh_heap_explain_pointer(heap, payload);
}

#endif
