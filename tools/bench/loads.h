/* Loads as a kernel brings them: from many CPUs, with much memory live, and aligned. */
#ifndef BENCH_LOADS_H
#define BENCH_LOADS_H

#include <stdbool.h>

#include "bench/workloads.h"

struct load_player {
    struct player player;
    unsigned cpu;     /* of the calls that follow */
    size_t alignment; /* of them all; 0 for the allocator's own */
};

/*
 * A load is named KIND,LEAST,MOST,ALIGNMENT,OBJECTS,CPUS. Sizes are uniform from LEAST to MOST.
 *
 *     steady    each step frees a random object and allocates another, on a random CPU
 *     passed    the same, but the two calls are each on a random CPU
 *     burst     all are freed in order, and then all allocated. With 2 CPUs, one does each
 *
 * False if the name is not of that form.
 */
bool play_load(struct load_player *player, const char *name);

#endif
