/*
 * A simulated machine: kh_frames with kmalloc on top, set up as a kernel would, and meters on its
 * calls and its locks. The meters count instructions in the build that tally.py makes, the frame
 * source's included.
 */
#ifndef AGED_MACHINE_H
#define AGED_MACHINE_H

#include <kheap/frames.h>
#include <kheap/kmalloc.h>

#include "../sources.h"
#include "../trace.h"
#include "lib/random.h"

#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)

struct machine_config {
    uint64_t low_bytes, high_bytes; /* of RAM, from 0 and from 4 GiB */
    uint64_t mapped_bytes;
    unsigned cpus;
    bool has_caches;
    bool lacks_run_as;
};

struct meters {
    uint64_t calls, instructions, worst;
    uint64_t longest_hold; /* of any lock */
};

extern struct kh_frames *frames;
extern struct kh_pool *pool;
extern struct meters meters;
extern struct random dice;

void start_machine(struct machine_config config);

/* Adds what has run since the last such call to the meters, and moves to a random CPU. */
void note_call(bool stays_on_cpu);
void reset_meters(void);

/* Takes single frames until none is left. Returns their addresses, which end with KH_NO_ADDRESS. */
uint64_t *fill_memory(void);

/* The free frames below 16 MiB. */
uint64_t count_low_frames(void);

/* A figure for the scene's line of output, and the meters as four of them. */
void print_figure(const char *name, uint64_t figure);
void print_meters(void);

#endif
