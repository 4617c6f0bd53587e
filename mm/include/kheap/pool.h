/*
 * kh_pool: a heap that grows. It is the allocator behind kmalloc, as an instance.
 *
 * Small requests go, by first fit over all of them, to arenas: boundary-tag heaps in regions, or in
 * frames that come and go a few at a time. A request that does not fit in 16 pages, or is aligned
 * to a page, is a large block and gets frames of its own. A page is 4 KiB, or a frame if that is
 * more. No MMU is needed.
 *
 * In the costs below n is the memory held, and what the frame source does comes on top. They are
 * worst cases, with one exception. Before an allocation fails it searches every hole, trims the
 * pool and tries to piece a hole together from small chunks. That is O(n), but like a trim it holds
 * the lock for only one hole or chunk at a time.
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
 * `free` gets back exactly what one `alloc` gave. If it is NULL the pool keeps such memory and uses
 * it again. Both run with the pool's lock held. kheap/source.h has a source that is ready to use.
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
    size_t arena_bytes; /* the most to ask it for to grow an arena, if under 16 pages; else 0 */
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

    /* The same: in place of `alloc`, so that no size is rounded up. It needs `free_part` too. */
    void *(*alloc_run)(void *context, size_t bytes, size_t alignment);

    /*
     * Optional. Called with `hooks.context`, and no lock held, when a request for `bytes` is about
     * to fail. It may use the pool. The request is repeated for as long as it returns true.
     */
    bool (*low_memory)(void *context, size_t bytes);

    /*
     * Set this if a call to the source is as slow as a system call. Caches then cut small slabs
     * from arenas, which call it seldom, and do not ask it for each one.
     */
    bool source_is_slow;

    /*
     * Optional. Tells the source to collect any frames that are idle elsewhere, before a request
     * fails and before `low_memory`. It gets `frames.context`, and no lock of this pool's is held.
     * Unless `may_wait`, the caller holds another lock, and it must not wait for other CPUs.
     */
    void (*reclaim)(void *context, bool may_wait);
};

struct kh_pool_stats {
    size_t held_bytes; /* all frames and regions */
    size_t peak_held_bytes;
    size_t used_bytes; /* tags and large blocks included */
    size_t free_bytes;
    size_t largest_free; /* the largest free block in any arena */
    size_t used_blocks;
    size_t arenas;
    size_t large_blocks;

    /* Above, a slab counts as its slots, used or free. These count it whole. */
    size_t slabs;
    size_t slab_bytes;
};

/*
 * Makes an empty pool in `control`, for which KH_POOL_CONTROL_BYTES is enough. `config` may be
 * NULL. NULL if `control` is too small or `config` is invalid: a size that is not a power of two,
 * or `alloc_at` or `alloc_run` without `free_part`. O(1).
 */
struct kh_pool *kh_pool_init(void *control, size_t bytes, const struct kh_pool_config *config);

/*
 * Adds memory for good, at any time and address, as often as you like. KH_INVALID_ARGUMENT if it
 * overlaps any of the pool's, or is too small for an arena (1 KiB always is enough).
 * O(bytes + log n); with a frame source, also O(arenas).
 */
enum kh_status kh_pool_add_region(struct kh_pool *pool, void *memory, size_t bytes);

/* NULL if `bytes` is 0, memory has run out, or the chosen hole is damaged. O(log n). */
void *kh_pool_alloc(struct kh_pool *pool, size_t bytes);

/*
 * NULL also if `alignment` is not a power of two. It tries the two lowest holes of the first arena
 * with room, and then the lowest that is sure to serve. O(log n).
 */
void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment);

/*
 * The same, with any of enum kh_flags, and with 0 for the usual alignment. Under KH_NO_WAIT, a
 * source other than kh_frames is asked only for powers of two, aligned to their size. O(log n).
 */
void *kh_pool_alloc_with(struct kh_pool *pool, size_t bytes, size_t alignment, unsigned flags);

/*
 * As kh_heap_realloc with `realloc_down`. A large block that shrinks gives frames back, unless the
 * source only takes them whole. One that moves to grow by a small step gets headroom, so that all
 * its moves copy a few times its size. O(log n) plus the copy.
 */
void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes);

/* As kh_heap_realloc_aligned. O(log n) plus the copy. */
void *kh_pool_realloc_aligned(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment);

/* NULL is ignored. Returns KH_OK or the misuse that it reported. O(log n). */
enum kh_status kh_pool_free(struct kh_pool *pool, void *memory);

/* The usable bytes of an allocation. 0 for NULL or after reporting misuse. O(log n). */
size_t kh_pool_size(struct kh_pool *pool, const void *memory);

/*
 * Gives back every free page that the source will take. A free does that by itself only for a hole
 * of 16 pages, or one with no used neighbour, and keeps the latest. With caches, it first drains
 * the caller's CPU, and the others if there is a `run_as`. Never fails. O(n).
 */
void kh_pool_trim(struct kh_pool *pool);

/* The bytes of frames and regions that the pool has now. Never fails. O(1). */
size_t kh_pool_held_bytes(struct kh_pool *pool);

/*
 * A slab counts as used, whole. What is held and is neither used nor control data is free, though
 * a few bytes between runs of frames are in no block. Never fails. O(1).
 */
struct kh_usage kh_pool_get_usage(struct kh_pool *pool);

/* Brings the peak of usage down to what is in use now. Never fails. O(1). */
void kh_pool_reset_usage(struct kh_pool *pool);

/* Never fails. O(arenas + large blocks), and with caches O(n / 128 KiB + caches * CPUs). */
struct kh_pool_stats kh_pool_get_stats(struct kh_pool *pool);

/*
 * As kh_heap_walk, over every arena and then the large blocks. Offsets start at 0 in each arena,
 * and again after each gap in it; a large block has no tags, and an offset of SIZE_MAX. So has each
 * slot of a slab, used or free. Slots come in their slab's place, or last if it is in no arena.
 * O(blocks).
 */
enum kh_status kh_pool_walk(struct kh_pool *pool,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context);

/* Checks every arena and slab. Returns KH_OK or the first damage, reported. O(memory held). */
enum kh_status kh_pool_check(struct kh_pool *pool);

/*
 * The pool as a supplier for kh_range or kh_debug. They ask with their locks held, so their
 * requests never call `low_memory` or `run_as`. Never fails. O(1).
 */
struct kh_allocator kh_pool_allocator(struct kh_pool *pool);

#ifdef __cplusplus
}
#endif

#endif
