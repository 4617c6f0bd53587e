/*
 * kh_frames: a kernel's physical memory, from the firmware's map to runs of frames and kmalloc.
 *
 * Addresses here are physical. Apart from its metadata, it never touches the memory. In the costs
 * below n is the number of frames, and a bank is a stretch of RAM with no large gap in it.
 */
#ifndef KHEAP_FRAMES_H
#define KHEAP_FRAMES_H

#include <kheap/cache.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_NO_ADDRESS UINT64_MAX

/*
 * Where ranges overlap, reserved beats later, and later beats usable. Any other value is reserved.
 */
enum kh_memory_kind {
    KH_MEMORY_RESERVED,
    KH_MEMORY_USABLE,
    KH_MEMORY_LATER /* RAM that is in use until kh_frames_release, such as the boot loader's */
};

struct kh_memory_range {
    uint64_t start, bytes;
    enum kh_memory_kind kind;
};

struct kh_frames_config {
    /*
     * They may be unsorted, overlapping and unaligned, and need not outlive the call. A frame is
     * RAM if it lies wholly in one usable or later range, and has the strongest kind that touches
     * it.
     */
    const struct kh_memory_range *ranges;
    size_t range_count;
    uintptr_t direct_map;  /* where physical address 0 appears */
    struct kh_hooks hooks; /* a pool on the frames may have the same lock: see below */
    struct kh_cpus cpus;   /* a count of 0: every call takes the lock */
    size_t frame_bytes;    /* a power of two from 256 up; 0 means 4 KiB */

    /*
     * The direct map has the addresses below this, and the metadata and pools keep to them.
     * 0 means all that a pointer can reach.
     */
    uint64_t mapped_bytes;

    /*
     * Optional. Called with `hooks.context`, and no lock held, when a request for `bytes` is about
     * to fail: one for frames, or one to a pool on them, after that pool's own hook has said no.
     * It may free frames. The request is repeated for as long as it returns true.
     */
    bool (*low_memory)(void *context, size_t bytes);
};

struct kh_frames;

struct kh_frames_request {
    size_t count;
    uint64_t alignment; /* a power of two; 0 means a frame */
    uint64_t from,
        limit;      /* every byte lies at or above the one and below the other; 0 is no limit */
    unsigned flags; /* enum kh_flags */
};

struct kh_frames_stats {
    uint64_t total_frames; /* used or free; not the metadata, nor those still to be released */
    uint64_t free_frames;
    uint64_t metadata_address; /* these two are what kh_frames_init took */
    uint64_t metadata_bytes;
    uint64_t free_blocks[64]; /* of 2^i frames, as the buddies have them */
};

/*
 * Puts its metadata at the top of the highest usable, mapped range that holds it: under 2 bytes a
 * frame, and under 1 KiB for each CPU and bank. If it returns NULL, it has reported why:
 *
 *     KH_INVALID_ARGUMENT   `ranges`, `cpus` or `frame_bytes` is wrong; or the RAM at `address` has
 *                           frame numbers that do not fit in a pointer
 *     KH_NO_SPACE           no frame is usable
 *     KH_NO_METADATA        no usable, mapped range has the `block_bytes` that the metadata needs
 *
 * O(n + ranges^2).
 */
struct kh_frames *kh_frames_init(const struct kh_frames_config *config);

/*
 * Exactly `count` adjacent frames, from high addresses first: they may lie beyond the direct map.
 * Before it fails, it trims the pools that draw on these frames and drains the CPUs. So do not call
 * it with such a pool's lock held, or with a CPU entered. KH_NO_ADDRESS if `count` is 0 or there is
 * no such run. O(1) as a rule for one frame, and else O(banks * log n + count). Only if no power of
 * two that large is free above 16 MiB does it search, in O(n), and it lets go of the lock often.
 */
uint64_t kh_frames_alloc(struct kh_frames *frames, size_t count);

/*
 * The same, at a multiple of `alignment` and with every byte below `limit`. KH_NO_ADDRESS also if
 * `alignment` is neither 0 nor a power of two. It always takes the lock. O(banks * log n + count),
 * and a search likewise.
 */
uint64_t kh_frames_alloc_within(struct kh_frames *frames, size_t count, uint64_t alignment,
                                uint64_t limit);

/*
 * The same, with flags and with both bounds. Bounds that are `count` frames apart take the frames
 * at an address. One that another CPU keeps can be had only through `run_as`. With no bounds,
 * alignment or KH_LASTING, one frame comes from the caller's CPU. O(banks * log n + count), and a
 * search likewise unless KH_NO_WAIT.
 */
uint64_t kh_frames_alloc_with(struct kh_frames *frames, const struct kh_frames_request *request);

/*
 * Frees exactly what one call gave, from any CPU. Returns KH_OK or the misuse that it reported,
 * which is KH_WRONG_CACHE for a pool's frame. O(log banks) as a rule for one frame, and else
 * O(log n + count).
 */
enum kh_status kh_frames_free(struct kh_frames *frames, uint64_t address, size_t count);

/*
 * Frees any frames that were handed out: part of an allocation, or parts of adjacent ones. Each
 * piece that is left is then an allocation of its own, for either call. Returns KH_OK, or the
 * misuse that it reported for the first frame that is not the caller's to free; then nothing
 * changes. KH_INVALID_ARGUMENT if `count` is 0. It costs as kh_frames_free does: O(log n + count).
 */
enum kh_status kh_frames_free_part(struct kh_frames *frames, uint64_t address, size_t count);

/* The frames in the allocation that starts at `address`; 0 if none does. O(log banks + count). */
size_t kh_frames_count_at(struct kh_frames *frames, uint64_t address);

/*
 * Makes usable the frames of KH_MEMORY_LATER that lie wholly in the range, and passes over reserved
 * ones. A frame that it has only part of follows when each such range of the map that touches that
 * frame has been named whole by one call. KH_INVALID_ARGUMENT if it names no such frame or range.
 * If any frame in it is usable already, it reports and returns KH_DOUBLE_FREE, and changes nothing.
 * O(its frames + banks + those ranges).
 */
enum kh_status kh_frames_release(struct kh_frames *frames, uint64_t start, uint64_t bytes);

/*
 * Adds the frames that lie wholly in the range, at any address, while other CPUs run. They may have
 * been reserved. Their metadata goes at their own start if that is mapped and they are enough, and
 * else in mapped frames that are free. It keeps a frame for itself where they touch an earlier
 * bank. It waits for any other such call, so do not make it in an interrupt. Nothing changes if it
 * fails:
 *
 *     KH_INVALID_ARGUMENT   there is no whole frame, it has one of them already, or their numbers
 *                           do not fit in a pointer
 *     KH_NO_METADATA        there is no room for the metadata
 *
 * O(its frames + banks), with no lock held for most of it.
 */
enum kh_status kh_frames_add(struct kh_frames *frames, uint64_t start, uint64_t bytes);

/* With those that CPUs keep, but not those that pools hold idle. Never fails. O(banks + CPUs). */
uint64_t kh_frames_free_count(struct kh_frames *frames);

/* Never fails. O(n). */
struct kh_frames_stats kh_frames_get_stats(struct kh_frames *frames);

/* Gives back the frames that the caller's CPU keeps, as before it goes offline. O(log n). */
void kh_frames_flush_cpu(struct kh_frames *frames);

/* Says that the direct map has grown, as `mapped_bytes` would have. Never fails. O(banks * log n).
 */
void kh_frames_set_mapped(struct kh_frames *frames, uint64_t mapped_bytes);

/*
 * A pool that draws on the mapped frames below `limit`, and lasts as long as they do. Its control
 * data takes a frame or so. The frame source in `config` is ignored.
 *
 * With NULL for `config` the pool has the frames' hooks, and so shares their lock. It also does if
 * its hooks name that lock and context, or have neither a lock nor a context. Any other lock is
 * taken before the frames'.
 *
 * NULL if `config` is invalid, there is no frame, or `direct_map` is not a multiple of a frame.
 * O(banks * log n).
 */
struct kh_pool *kh_pool_init_on_frames(struct kh_frames *frames, uint64_t limit,
                                       const struct kh_pool_config *config);

#ifndef KH_NO_KMALLOC

/* The same as kh_kmalloc_init, for all the mapped frames. O(1). */
struct kh_pool *kh_kmalloc_init_on_frames(struct kh_frames *frames,
                                          const struct kh_pool_config *config);

#endif

#ifdef __cplusplus
}
#endif

#endif
