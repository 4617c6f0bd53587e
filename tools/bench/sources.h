/*
 * kmalloc as a kernel sets it up: with a spinlock and a low-memory hook, over frames from a buddy
 * that has its own.
 */
#ifndef BENCH_SOURCES_H
#define BENCH_SOURCES_H

#include <kheap/kmalloc.h>

#include "cpu_hooks.h"

#define FRAME_BYTES ((size_t)4096)
#define BENCH_CPUS  64
#define ARENA_BYTES ((size_t)8 << 30)

enum source_kind {
    SOURCE_BUDDY,   /* kh_buddy_source */
    SOURCE_WHOLE,   /* powers of two from a kh_buddy, freed whole */
    SOURCE_ONE_WAY, /* the same, never freed */
    SOURCE_LONE,    /* kh_buddy_source, with every other frame taken */
    SOURCE_REGION,  /* no source, but all the memory as a region */
    SOURCE_FRAMES   /* kh_frames */
};

/* Counted by the build that tally.py makes. What the frame source does is left out. */
extern uint64_t instruction_tally;

/* The part of that which memset has added since the program began. */
extern uint64_t clearing_tally;

/* If set before a pool is started, these stand in for its spinlock. */
extern struct kh_hooks watching_hooks;

/* If this is set before a pool is started, it has no low-memory hook. */
extern bool omits_low_memory_hook;

/* ARENA_BYTES of untouched pages, aligned to that size. */
unsigned char *map_arena(void);

struct kh_pool *start_default_pool(unsigned char *arena, enum source_kind kind);

/* The hook `run_as`, for one thread that plays all the CPUs. */
void run_as_cpu(void *context, unsigned cpu, void (*job)(void *argument), void *argument);

/* Switches the caches on, for BENCH_CPUS. */
void use_cpu_caches(void);

#endif
