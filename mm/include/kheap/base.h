/* What every kheap allocator shares: statuses, misuse reports and the embedder's hooks. */
#ifndef KHEAP_BASE_H
#define KHEAP_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if SIZE_MAX < 0xffffffff || __SIZEOF_INT__ < 4
#error "kheap needs an int and a size_t of at least 32 bits"
#endif

#ifdef __cplusplus
extern "C" {
#endif

#define KH_VERSION "0.3.0"

/* The same for #if: 10000 * major + 100 * minor + patch. It is undefined before 0.2.0. */
#define KH_VERSION_NUMBER 300

enum kh_status {
    KH_OK = 0,

    /* Ordinary refusals, returned but never reported. */
    KH_NO_SPACE,         /* nothing fits, or the place asked for is taken */
    KH_NO_METADATA,      /* the allocator that supplies nodes or records ran out */
    KH_INVALID_ARGUMENT, /* zero, out of range or misaligned */

    /* Misuse: reported through the hook, and the call changes nothing. */
    KH_DOUBLE_FREE,        /* the address lies in free memory */
    KH_FOREIGN_POINTER,    /* it lies outside what this allocator hands out */
    KH_MISALIGNED_POINTER, /* no block can start there */
    KH_INTERIOR_POINTER,   /* it lies inside a used block */
    KH_WRONG_SIZE,         /* the size given is not the block's */
    KH_DAMAGED_TAG,        /* a block's header and footer disagree, or are impossible */
    KH_DAMAGED_INDEX,      /* the metadata does not describe the blocks */

    /* Seen only by the debug layer. */
    KH_OVERRUN,
    KH_UNDERRUN,
    KH_WRITE_AFTER_FREE,

    /* Misuse of caches. */
    KH_WRONG_CACHE,  /* the object is another cache's, or belongs to one and not to the pool */
    KH_DAMAGED_SLAB, /* a slab's descriptor has been overwritten */
    KH_LEAK          /* the object was still allocated when its cache was to be destroyed */
};

enum kh_fit {
    KH_FIRST_FIT = 0,
    KH_NEXT_FIT,
    KH_BEST_FIT,
    KH_WORST_FIT
};

/* For the calls whose names end in _with. They can be ORed, and any other bit fails the request. */
enum kh_flags {
    /*
     * For an interrupt handler, or a caller that can do without. The request never calls `run_as`,
     * `reclaim` or `low_memory`, takes no other pool's lock, and does nothing that is O(n). So it
     * may fail where one without the flag would not.
     */
    KH_NO_WAIT = 1,

    /* The frames may stay in use for good, as a page table's do. A pool's all count as that. */
    KH_LASTING = 2
};

struct kh_debug_object;

struct kh_report {
    enum kh_status kind;
    uint64_t address;     /* the address passed in, or the first damaged byte */
    uint64_t block;       /* first usable byte of the block involved; 0 if there is none */
    uint64_t block_bytes; /* its size; 0 if that cannot be trusted */
    const struct kh_debug_object *object; /* its history, from the debug layer; else NULL */
};

/*
 * Supplied by the embedding kernel. Any member may be NULL; `lock` and `unlock` come as a pair.
 * What `lock` returns, saved interrupt flags say, is handed to `unlock`.
 * `report` runs with the lock held, so it must not call the allocator that is reporting.
 */
struct kh_hooks {
    uintptr_t (*lock)(void *context);
    void (*unlock)(void *context, uintptr_t saved);
    void (*report)(void *context, const struct kh_report *report);
    void *context;
};

/* Tags count as used. The last two are since the allocator was made, or its usage reset. */
struct kh_usage {
    size_t used_bytes;
    size_t free_bytes;
    size_t peak_used_bytes;
    size_t least_free_bytes; /* at that peak, had it had just the memory that it has now; or 0 */
};

/* Any allocator, as the parts that build on one see it. `alignment` is a power of two. */
struct kh_allocator {
    void *(*alloc)(void *context, size_t bytes, size_t alignment);
    enum kh_status (*free)(void *context, void *memory);
    void *context;
};

/* A few words for a status, such as "double free". Never fails. O(1). */
const char *kh_status_name(enum kh_status status);

#ifdef __cplusplus
}
#endif

#endif
