/*
 * These are the caches' structures. A cache hands out objects of one size. It cuts them from slabs,
 * and each CPU keeps a stack of free ones, so that most calls take no lock. The parts are layers,
 * and each uses only the ones below it:
 *
 *     named.c      kh_cache, which the embedder makes
 *     classes.h    the size classes, which are caches in front of a pool
 *     calls.h      a pool's free, realloc and size, once it has a cache of either kind
 *     inspect.h    statistics, walking and checking
 *     reclaim.h    giving back what is idle
 *     cpu.h        each CPU's stacks of free objects
 *     partial.h    moving objects between a stack and the slabs
 *     slab.h       making and ending a slab; whether a pointer is one of its objects
 *     page_map.h   from an address to its slab
 *     metadata.h   memory for all of these
 *
 * A CPU uses its own stacks, reads the page map and uses the slots' state bytes with no lock.
 * Everything else needs the pool's lock, and so do the functions unless they say otherwise.
 */
#ifndef KH_CACHE_STATE_H
#define KH_CACHE_STATE_H

#include <kheap/cache.h>

#include "../pool/calls.h"
#include "../util/cpus.h"
#include "../util/list.h"
#include "../util/stack.h"

#define SLAB_PAGE_BYTES  ((size_t)4096)
#define LEAST_SLOT_BYTES ((size_t)16)
#define MOST_CLASS_BYTES ((size_t)16384)
#define CLASSES          71U
#define NO_CLASS         CLASSES
#define MAP_ROOTS        512U
#define COMMON_OBJECTS   16U

/*
 * A slab is a few pages that hold nothing but slots. This is its descriptor, which lies elsewhere.
 * After the states comes a bitmap of the slots that are free in the slab, and so on no stack.
 */
struct slab {
    uintptr_t start;
    uint32_t reciprocal; /* of a slot's bytes: 2^32 divided by them, rounded up */
    uint16_t slots;
    uint16_t free_slots;
    uint8_t size_class;
    uint8_t pages;
    uint8_t is_in_arena; /* a block with tags, and not frames of its own */
    struct kh_cache *cache;
    struct list_link in_list; /* if it has a free slot */
    uint8_t states[];         /* as in stack.h; and one more, for the bytes after the last slot */
};

/* This is a stack of one cache's free objects, and the partial slabs that it is refilled from. */
struct object_stack {
    struct stack objects;
    size_t slot_bytes;
    struct cpu_state *cpu; /* NULL for a cache's common stack */
    struct kh_cache *cache;
    struct list_link partial;  /* of slabs that have a free slot, the oldest first */
    struct list_link in_cache; /* if it has a partial slab */
    struct list_link in_cpu;
    uintptr_t last_seen; /* its top, when its CPU last looked at it */
};

struct kh_cache {
    struct kh_pool *pool;
    const struct kh_cpus *cpus; /* a count of 0 if it has none */
    struct kh_cache *next;      /* in its pool */
    uint32_t slot_bytes, reciprocal, alignment;
    uint8_t size_class;
    char name[KH_CACHE_NAME_BYTES];
    void (*construct)(void *context, void *object);
    void (*destruct)(void *context, void *object);
    void *context;

    /*
     * A slab with a destructor cannot end under the lock, so it waits in `dying`. This function
     * ends one and returns its pages, or 0. It lets go of the lock meanwhile. It is NULL if there
     * is no destructor.
     */
    size_t (*end_dying_slab)(struct kh_cache *cache, uintptr_t *saved);
    struct list_link dying;
    size_t destructing; /* the slabs whose destructors are running */

    size_t slabs, pages, peak_pages, slots, free_slots, cpu_stacks;
    size_t arena_slabs, arena_bytes; /* the part that the pool counts as used blocks */
    struct list_link with_partial;   /* the stacks that have a partial slab */
    struct list_link empty;          /* the slabs that it keeps for the next burst */

    /* For callers that have no stack of their own. It is used under the lock. */
    struct object_stack common;
    struct stack_entry common_entries[COMMON_OBJECTS + 1];

    struct object_stack *by_cpu[]; /* only for a named cache */
};

/* A CPU has one from its first use of a cache until it is drained. */
struct cpu_state {
    struct map_node **roots; /* of the page map. The stand-in sees only one, which is NULL */
    size_t root_mask;
    size_t room_bytes;  /* of the objects that its stacks may hold, at their present limits */
    size_t moved_bytes; /* to and from the slabs, since it last looked at a stack */
    unsigned number;
    struct list_link stacks;                    /* the next to look at first */
    struct object_stack *by_class[CLASSES + 1]; /* NO_CLASS never has one */
};

struct size_classes {
    struct kh_cpus cpus; /* a count of 0 if there are none */
    struct cache_calls calls;
    struct map_node *roots[MAP_ROOTS];
    uint8_t class_of[MOST_CLASS_BYTES / 8]; /* by (bytes - 1) / 8 */
    struct kh_cache *caches[CLASSES];       /* NULL until that size has proved busy */
    uint16_t demand[CLASSES];               /* its requests so far */
    uint16_t busy_cpus;                     /* those that have a state */
    size_t empty_pages;                     /* of the slabs that all the caches keep */
    size_t busy_pages;                      /* the least slab of each class that has a cache */
    size_t known_room; /* the pool can grow to this; 0 until its source is tried */

    /* These are there only if it has CPUs. One that has no state has the stand-in. */
    struct cpu_state no_state;
    struct cpu_state *states[];
};

/* NULL if the CPU has none. Other CPUs may ask too. */
KH_INLINE struct cpu_state *state_of_cpu(const struct size_classes *classes, unsigned cpu)
{
    struct cpu_state *own =
        classes && cpu < classes->cpus.count ? kh_load(&classes->states[cpu]) : NULL;
    return own && own != &classes->no_state ? own : NULL;
}

/* No lock is needed. */
KH_INLINE const struct kh_cpus *cpus_of(const struct kh_pool *pool)
{
    static const struct kh_cpus none;
    return pool->caches.classes ? &pool->caches.classes->cpus : &none;
}

#endif
