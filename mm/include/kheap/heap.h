/*
 * kh_heap: one arena of boundary-tag blocks, placed by exact address-ordered first fit.
 *
 * In the costs below n is the arena's size. They are worst cases, not averages. A call that meets
 * misuse or damage walks the blocks once to explain it, reports it, and changes nothing.
 */
#ifndef KHEAP_HEAP_H
#define KHEAP_HEAP_H

#include <kheap/base.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_HEAP_TAG_BYTES  4           /* a header, a footer, or the fence at either end */
#define KH_HEAP_MAX_BYTES  0xfffffff0u /* of blocks; memory beyond that is left unused */
#define KH_HEAP_PAINT_BYTE 0xdf

/*
 * Enough memory, however it is aligned, for a heap that merges to serve one request of `bytes`. For
 * each further one, add its bytes and 24. It is a constant expression if `bytes` is.
 */
#define KH_HEAP_MEMORY_FOR(bytes) ((size_t)(bytes) + (size_t)(bytes) / 75 + 400)

struct kh_heap;

struct kh_heap_block {
    void *payload;
    size_t offset; /* of its header, from the first block's header */
    size_t bytes;  /* of payload */
    bool used;
    bool is_slot; /* of a slab; only kh_pool_walk meets those */
};

/* All zero means what kh_heap_init does. */
struct kh_heap_options {
    enum kh_fit fit;
    size_t alignment; /* of every payload: 8 (or 0) or 16 */
    bool no_merge;    /* leave free neighbours apart */
    bool paint;       /* fill with KH_HEAP_PAINT_BYTE, and repaint the tags that a merge swallows */
    bool tail_last;   /* cut the last free block only if no hole fits, as a growing heap would */
    struct kh_hooks hooks;

    /* Called, under the lock and with hooks.context, for each block that a call makes or alters. */
    void (*changed)(void *context, const struct kh_heap_block *block);

    /*
     * If set, control data and index live here, and 8-aligned memory of N + 8 bytes holds exactly
     * N bytes of blocks between two fences.
     */
    void *metadata;
    size_t metadata_bytes;

    /*
     * An aligned request tries a few holes, then takes one so large that it is sure to serve. It
     * searches them all only before it would fail.
     */
    bool bounded_alignment;

    /* Before a realloc fails, it moves the block down into the free block below, if that helps. */
    bool realloc_down;

    /* If not 0, kh_heap_extend may grow the memory to this size. The index is made for it now. */
    size_t most_bytes;
};

struct kh_heap_stats {
    size_t total_bytes; /* these five count tags too */
    size_t used_bytes;
    size_t free_bytes;
    size_t peak_used_bytes;
    size_t high_water;   /* the highest end offset that a used block has reached */
    size_t largest_free; /* the largest request that would succeed now */
    size_t used_blocks;
};

/*
 * Makes a heap in `memory`, which may have any alignment. Control data (at most 256 bytes) and the
 * index (at most 1.3%) come out of it. NULL if it is too small for one allocation. O(n).
 */
struct kh_heap *kh_heap_init(void *memory, size_t bytes);

/* The same with options. NULL also if an option is invalid or the metadata is too small. O(n). */
struct kh_heap *kh_heap_init_with(void *memory, size_t bytes,
                                  const struct kh_heap_options *options);

/*
 * The same, for a program that should not link the other fits. NULL also if `fit`, `no_merge`,
 * `paint` or `changed` is set. O(n).
 */
struct kh_heap *kh_heap_init_first_fit(void *memory, size_t bytes,
                                       const struct kh_heap_options *options);

/* The metadata_bytes needed for `bytes` of memory under `options`. Never fails. O(log n). */
size_t kh_heap_metadata_bytes(size_t bytes, const struct kh_heap_options *options);

/*
 * Says that the heap's memory now reaches up to `end`, as after sbrk. KH_NO_SPACE if that is beyond
 * `most_bytes`, KH_INVALID_ARGUMENT if it is lower than before or the heap has no such option, or
 * else the damage that it reported. O(log n); with `paint`, plus the new bytes.
 */
enum kh_status kh_heap_extend(struct kh_heap *heap, void *end);

/*
 * The same, if the new memory begins only at `start`. What lies below that is never touched, and
 * counts as one used block, which must not be freed. KH_NO_SPACE also if the new memory is too
 * small for the tags, and KH_INVALID_ARGUMENT if `start` is in the heap. A NULL `start` means no
 * gap. It costs as kh_heap_extend does.
 */
enum kh_status kh_heap_extend_past_gap(struct kh_heap *heap, void *start, void *end);

/*
 * Says that the heap will grow by at most `more_bytes`, and cuts its index to suit. Returns how
 * many bytes its metadata now takes, from `heap` on; the rest is the caller's. 0, with nothing
 * changed, if it could not grow further than that anyway, or has best fit's second index. O(n).
 */
size_t kh_heap_trim_index(struct kh_heap *heap, size_t more_bytes);

/*
 * Returns the lowest block that holds `bytes`. NULL if `bytes` is 0, nothing fits, or the chosen
 * hole is damaged. O(log n).
 *
 * Best fit owes that to a second index, of about 2%, which kh_heap_metadata_bytes allows for. With
 * no room for it in `metadata`, it borrows the top of the memory until a block gets there. From
 * then on, or from the start with `paint` or `most_bytes`, each large enough hole costs O(log n).
 */
void *kh_heap_alloc(struct kh_heap *heap, size_t bytes);

/*
 * The same at a multiple of `alignment`; the gap before the block stays free. NULL also if
 * `alignment` is not a power of two. O(log n) for each large enough hole that alignment rules out;
 * with `bounded_alignment` and first or next fit, O(log n) unless no hole is sure to serve.
 */
void *kh_heap_alloc_aligned(struct kh_heap *heap, size_t bytes, size_t alignment);

/*
 * Resizes in place if the block shrinks or the next free block suffices; else allocates, copies and
 * frees. A block that moves has the heap's own alignment only. A NULL `payload` allocates; 0 bytes
 * frees and returns NULL. NULL on failure or misuse, with the block intact. O(log n) plus the copy.
 */
void *kh_heap_realloc(struct kh_heap *heap, void *payload, size_t bytes);

/*
 * The same, but the result is a multiple of `alignment`. NULL also if that is not a power of two.
 * A block with more than the heap's alignment does not move down, and it costs
 * as kh_heap_alloc_aligned does, plus the copy.
 */
void *kh_heap_realloc_aligned(struct kh_heap *heap, void *payload, size_t bytes, size_t alignment);

/* Frees a block; NULL is ignored. Returns KH_OK or the misuse that it reported. O(log n). */
enum kh_status kh_heap_free(struct kh_heap *heap, void *payload);

/* The usable bytes of a used block. 0 for NULL or after reporting misuse. O(1). */
size_t kh_heap_size(struct kh_heap *heap, const void *payload);

/*
 * The same with no lock and no check: it only reads the word before `payload`. The result means
 * something if the block has just been allocated, or if freeing it then succeeds. O(1).
 */
static inline size_t kh_heap_size_unchecked(const void *payload)
{
    /* A wrong pointer may be misaligned, and some CPUs would fault on that. */
    return ((const uint32_t *)((uintptr_t)payload / 4 * 4))[-1] - 1;
}

/* Reads the counters. Never fails. O(1). */
struct kh_heap_stats kh_heap_get_stats(struct kh_heap *heap);

/* Never fails. O(1). */
struct kh_usage kh_heap_get_usage(struct kh_heap *heap);

/* Brings the peak, in the statistics too, down to what is in use now. Never fails. O(1). */
void kh_heap_reset_usage(struct kh_heap *heap);

/*
 * Visits the blocks in address order, under the lock, until `visit` returns false.
 * Stops at a damaged tag, which it reports and returns. O(blocks).
 */
enum kh_status kh_heap_walk(struct kh_heap *heap,
                            bool (*visit)(void *context, const struct kh_heap_block *block),
                            void *context);

/*
 * Verifies tags, index and counters. Returns KH_OK or the first damage, reported. O(n); under best
 * fit, O(n log n).
 */
enum kh_status kh_heap_check(struct kh_heap *heap);

/* The heap as a supplier for kh_range or kh_debug. Never fails. O(1). */
struct kh_allocator kh_heap_allocator(struct kh_heap *heap);

#ifdef __cplusplus
}
#endif

#endif
