/*
 * kh_pool: a heap that grows. It is the allocator behind kmalloc, as an instance.
 *
 * Small requests go, by first fit over all of them, to arenas: kh_heaps in memory that came from a
 * frame source or was added as a region. Requests above a quarter of an arena go straight to
 * frames. Empty arenas are given back, except for one that stops thrashing. No MMU is needed.
 *
 * Below, "as kh_heap" is the cost of the call on one arena, plus one step for each eightfold in the
 * number of arenas if the last one used will not do. Adding or dropping an arena also renumbers
 * those above it.
 */
#ifndef KHEAP_POOL_H
#define KHEAP_POOL_H

#include <kheap/base.h>
#include <kheap/heap.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_POOL_CONTROL_BYTES 1024

struct kh_pool;

/*
 * `bytes` is always a power of two. `alloc` returns that many, aligned to their size, or NULL.
 * Both run with the pool's lock held.
 */
struct kh_frame_source {
    void *(*alloc)(void *context, size_t bytes);
    void (*free)(void *context, void *memory, size_t bytes);
    void *context;
};

/* All zero is valid: a pool that lives on regions alone. */
struct kh_pool_config {
    struct kh_frame_source frames;
    size_t frame_bytes; /* the least to ask the source for; 0 means 4 KiB */
    size_t arena_bytes; /* what to ask it for to grow, less if it refuses; 0 means 1 MiB */
    size_t alignment;   /* of every allocation: 8 (or 0) or 16 */
    struct kh_hooks hooks;

    /*
     * Optional, and called as the source's own functions are, for any whole number of frames.
     * `free_part` takes back any that the pool holds, in place of `free`: part of a block, or parts
     * of adjacent ones. `alloc_at` takes the frames at an address if they are all free, so that a
     * large block can grow in place. It needs `free_part`.
     */
    void (*free_part)(void *context, void *memory, size_t bytes);
    bool (*alloc_at)(void *context, void *memory, size_t bytes);
};

struct kh_pool_stats {
    size_t held_bytes; /* all frames and regions */
    size_t peak_held_bytes;
    size_t used_bytes; /* tags and large blocks included */
    size_t free_bytes;
    size_t largest_free; /* the largest request that needs no more frames */
    size_t used_blocks;
    size_t arenas;
    size_t large_blocks;
};

/*
 * Makes an empty pool in `control`, for which KH_POOL_CONTROL_BYTES is enough. `config` may be
 * NULL. NULL if `control` is too small or a size in `config` is not a power of two. O(1).
 */
struct kh_pool *kh_pool_init(void *control, size_t bytes, const struct kh_pool_config *config);

/*
 * Adds memory for good, at any time and address. KH_INVALID_ARGUMENT if it overlaps the pool's or
 * is too small for an arena (1 KiB always is enough for the first eight). O(bytes + arenas).
 */
enum kh_status kh_pool_add_region(struct kh_pool *pool, void *memory, size_t bytes);

/* NULL if `bytes` is 0, memory has run out, or the chosen hole is damaged. As kh_heap. */
void *kh_pool_alloc(struct kh_pool *pool, size_t bytes);

/* NULL also if `alignment` is not a power of two. As kh_heap, for each arena tried. */
void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment);

/* Behaves, fails and costs as kh_heap_realloc. A large block keeps its frames when it shrinks. */
void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes);

/* NULL is ignored. Returns KH_OK or the misuse that it reported. As kh_heap. */
enum kh_status kh_pool_free(struct kh_pool *pool, void *memory);

/* The usable bytes of an allocation. 0 for NULL or after reporting misuse. O(log arenas). */
size_t kh_pool_size(struct kh_pool *pool, const void *memory);

/* Gives back the spare arena, and tables that are no longer needed. Never fails. O(arenas). */
void kh_pool_trim(struct kh_pool *pool);

/* The bytes of frames and regions that the pool has now. Never fails. O(1). */
size_t kh_pool_held_bytes(struct kh_pool *pool);

/* Never fails. O(arenas). */
struct kh_pool_stats kh_pool_get_stats(struct kh_pool *pool);

/*
 * As kh_heap_walk, over every arena and then the large blocks. Offsets start at 0 in each arena;
 * a large block has no tags, and an offset of SIZE_MAX. O(blocks).
 */
enum kh_status kh_pool_walk(struct kh_pool *pool,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context);

/* Checks every arena. Returns KH_OK or the first damage, reported. O(memory held). */
enum kh_status kh_pool_check(struct kh_pool *pool);

/* The pool as a supplier for kh_range or kh_debug. Never fails. O(1). */
struct kh_allocator kh_pool_allocator(struct kh_pool *pool);

#ifdef __cplusplus
}
#endif

#endif
