/* A tagged heap as scripts see it: kmalloc or a private kh_heap, and the objects named in it. */
#ifndef SHELL_HEAP_SCRIPT_HEAP_H
#define SHELL_HEAP_SCRIPT_HEAP_H

#include <kheap/kmalloc.h>

#include "shell/heap/holdings.h"
#include "shell/heap/objects.h"
#include "shell/output/shortage.h"

#define MAX_ID INT32_MAX

/* A site is a code address, or this bit with an object id and a script line. */
#define SCRIPT_SITE ((uintptr_t)1 << 63)

static inline uintptr_t script_site(uint32_t line, uint32_t id)
{
    return SCRIPT_SITE | (uintptr_t)id << 32 | line;
}

static inline bool is_script_site(uintptr_t site)
{
    return site & SCRIPT_SITE;
}

static inline uint32_t site_id(uintptr_t site)
{
    return (uint32_t)((site & ~SCRIPT_SITE) >> 32);
}

struct script_heap {
    struct diagnostics *errors; /* and through them the events, and the line */
    struct kh_heap *own;        /* NULL for kmalloc */
    struct kh_debug *debug;     /* NULL unless debugging */
    unsigned char *blocks;      /* a private heap's first header */
    size_t bytes;
    void *metadata;
    bool grows;
    enum kh_fit fit;

    struct objects objects;
    struct tally tally;
    struct holdings holdings;
    struct kh_faults faults;
    uint32_t highest_id;
    uint32_t acting_id; /* the object that the call in progress is about */
    uint32_t mark_line;
    uint64_t mark_serial;
    bool unchecked_write; /* a script has written outside an object since the last check */
    bool forgot_freed;
    bool closing; /* what happens to the heap now is not the script's doing */
};

struct heap_options {
    size_t bytes;
    enum kh_fit fit;
    bool no_merge;
    bool debug;
    bool grows;      /* then it takes most of the spare memory, whatever `bytes` is */
    bool is_kmalloc; /* for a trace, whose tables then stay out of kmalloc. Nothing else counts */
};

/* The kmalloc family as a supplier of nodes and records. */
extern const struct kh_allocator kmalloc_allocator;

/* create.c. Each returns NULL after refusing the line for want of memory. */
struct script_heap *heap_create(struct diagnostics *errors, struct heap_options asked);
struct script_heap *heap_of_kernel(struct diagnostics *errors);

/* Reports damage that no call has run into yet. NULL is ignored. */
void heap_destroy(struct script_heap *heap);

/* Finds or adds the record for `key`, which is to hold `bytes`; NULL after refusing the line. */
struct object *heap_object(struct script_heap *heap, uint64_t key, uint32_t id, uint64_t bytes);

/*
 * A private heap remembers freed objects, so that a script can misuse them. The first call drops a
 * record that is of no such use. The second drops all freed ones, if the table cannot grow.
 */
void heap_forget_if_gone(struct script_heap *heap, struct object *object);
void heap_make_room(struct script_heap *heap);

/* These three return whether they succeeded, and keep the object and the tally up to date. */
bool heap_alloc(struct script_heap *heap, struct object *object, uint64_t bytes,
                uint64_t alignment);
bool heap_realloc(struct script_heap *heap, struct object *object, uint64_t bytes);
bool heap_free(struct script_heap *heap, struct object *object, int64_t offset);

/* Returns whether all is well; damage has been reported. */
bool heap_check(struct script_heap *heap);

/* Tells the events about the live objects on kmalloc, whose other blocks are not a script's. */
void heap_announce_objects(struct script_heap *heap);

/* One of its blocks, as views and events show it. */
struct extent heap_extent(const struct script_heap *heap, const struct kh_heap_block *block,
                          uint64_t owner);

#endif
