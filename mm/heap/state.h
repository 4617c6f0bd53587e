/*
 * This is a heap's control data, and the arithmetic that all its parts share. Those parts are
 * layers, and each uses only the ones below it:
 *
 *     sparse.h             a heap whose pages come and go, for a pool
 *     init.c, extend.c     making a heap, and growing it
 *     inspect.c, check.c   statistics, walking and checking
 *     resize.c             realloc
 *     fits.c, sizes.h      next, best and worst fit
 *     place.h              cutting a block at any alignment
 *     merge.h              freeing a block
 *     first_fit.h          allocating a block
 *     holes.h              keeping track of the free blocks, in recent.h and index.h
 *     explain.h            saying what is wrong
 *     options.h            the calls of a heap with a lock or slow options
 *     block.h              the tags
 *
 * Throughout, `bytes` is the size of a payload, and `want` is a request that has been rounded up to
 * the payload that serves it.
 */
#ifndef KH_HEAP_STATE_H
#define KH_HEAP_STATE_H

#include "../util/hooks.h"
#include "index.h"
#include "recent.h"

/* Under either alignment, the payload for this request stays below LARGE_HOLE. */
#define SMALL_REQUEST (LARGE_HOLE - 2 * GRANULE)

/*
 * A run is the blocks between two fences. These are the offsets of its first header and its last
 * fence.
 */
struct run {
    uint32_t low;
    uint32_t high;
};

#define NO_RUN ((struct run){.high = 0})

/* Where best fit's index by size lies. */
enum sizes_place {
    SIZES_NOWHERE,
    SIZES_APART,
    SIZES_IN_TAIL
};

/*
 * This is all that a pool's arena needs. It is kept small, since a small region pays for every
 * byte.
 */
struct kh_heap {
    struct recent_holes recent;
    bool has_lock_or_options;
    unsigned fit : 2;
    bool is_standalone : 1;
    union {
        uint8_t page_shift; /* of a sparse heap */
        uint8_t last_keys;  /* if it can be extended: 1 + the keys it may use in its last leaf */
    };
    bool no_merge : 1;
    bool paint : 1;
    bool tail_last : 1;
    bool bounded_alignment : 1;
    bool realloc_down : 1;
    bool announces : 1; /* it has a `changed` hook */
    unsigned sizes_place : 2;
    unsigned char *base;
    size_t size;         /* of all blocks */
    uint32_t align_mask; /* payload alignment - 1 */
    uint32_t peak_used_bytes;
    uint32_t below_peak; /* the bytes in use are the peak less this */
    uint32_t used_blocks;
    struct run *runs; /* by page, if the heap is sparse; else NULL, and it is one run */
    struct hole_index index;
    const struct kh_hooks *reporter; /* its own hooks, or its pool's */
};

/* A heap that is not a pool's has more. Only such a heap may be given to a public call. */
struct standalone_heap {
    struct kh_heap heap;
    uint32_t high_water;
    uint32_t rover; /* next fit resumes at the first hole that ends above this */
    const struct option_calls *options; /* used only if `has_lock_or_options` */
    struct kh_hooks hooks;
    void (*changed)(void *context, const struct kh_heap_block *block);
};

/* Fixed, because it decides where kh_heap_init puts the first block. */
#define CONTROL_BYTES (sizeof(void *) == 4 ? (size_t)200 : 256)
_Static_assert(sizeof(struct standalone_heap) <= CONTROL_BYTES, "the documented control size");

KH_INLINE struct standalone_heap *standalone(const struct kh_heap *heap)
{
    return (struct standalone_heap *)(void *)heap;
}

KH_INLINE const struct kh_hooks *own_hooks(const struct kh_heap *heap)
{
    return &standalone(heap)->hooks;
}

/* The index must have been made for just that size. */
KH_INLINE void allow_growth_to(struct kh_heap *heap, size_t most_size, bool holes_touch)
{
    heap->last_keys = (uint8_t)(1 + (most_size / GRANULE << holes_touch) % LEAF_KEYS);
}

/* Only for a sparse heap. */
KH_INLINE const struct run *run_at(const struct kh_heap *heap, size_t offset)
{
    return &heap->runs[offset >> heap->page_shift];
}

/* Steps to the next run. Start from NO_RUN. It returns false after the last. */
KH_INLINE bool next_run(const struct kh_heap *heap, struct run *run)
{
    size_t offset = run->high;
    *run = (struct run){0, (uint32_t)heap->size};
    for (; heap->runs && offset < heap->size;
         offset = ((offset >> heap->page_shift) + 1) << heap->page_shift) {
        *run = *run_at(heap, offset);
        if (offset < run->high)
            break;
    }
    return offset < heap->size;
}

KH_INLINE size_t round_payload(size_t bytes, size_t align_mask)
{
    return ((bytes + OVERHEAD - 1) | align_mask) + 1 - OVERHEAD;
}

/* The payload that serves a request, or 0 if the request is 0 or beyond any heap. */
KH_ALWAYS_INLINE size_t payload_for(size_t bytes, size_t align_mask)
{
    return KH_UNLIKELY(bytes - 1 >= KH_HEAP_MAX_BYTES - OVERHEAD)
               ? 0
               : round_payload(bytes, align_mask);
}

/*
 * This is payload_for when `bytes` is known to be 1 to SMALL_REQUEST. It tells the compiler that
 * the result is small, so that the tests for large holes are left out.
 */
KH_INLINE size_t small_payload_for(size_t bytes, size_t align_mask)
{
    size_t want = round_payload(bytes, align_mask);
    KH_FORGET(want); /* or the size with tags would be kept too, in a saved register */
    KH_ASSUME(want < LARGE_HOLE);
    return want;
}

KH_INLINE size_t used_bytes(const struct kh_heap *heap)
{
    return heap->peak_used_bytes - heap->below_peak;
}

KH_INLINE void count_used(struct kh_heap *heap, size_t more_bytes)
{
    if (KH_UNLIKELY(
            __builtin_sub_overflow(heap->below_peak, (uint32_t)more_bytes, &heap->below_peak))) {
        heap->peak_used_bytes -= heap->below_peak;
        heap->below_peak = 0;
    }
}

KH_ALWAYS_INLINE void note_high_water(struct kh_heap *heap, size_t end)
{
    if (heap->is_standalone && (uint32_t)end > standalone(heap)->high_water)
        standalone(heap)->high_water = (uint32_t)end;
}

KH_ALWAYS_INLINE void *hand_out(struct kh_heap *heap, unsigned char *block, size_t bytes)
{
    heap->used_blocks++;
    write_block(block, bytes, TAG_USED);
    count_used(heap, OVERHEAD + bytes);
    return payload_of(block);
}

KH_INLINE void take_back(struct kh_heap *heap, size_t bytes)
{
    heap->used_blocks--;
    heap->below_peak += (uint32_t)(OVERHEAD + bytes);
}

#endif
