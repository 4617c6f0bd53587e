/* Synthetic workloads, shared by the kernel's BENCH and the host's `make bench`. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include <stddef.h>
#include <stdint.h>

#define WORKLOAD_MOST_IDS 400000

/* Receives a workload's calls. */
struct player {
    /* Gives object `id` a new size: from 0 allocates, and to 0 frees. */
    void (*resize)(struct player *player, uint32_t id, uint32_t bytes);

    /* What came before only set the scene. */
    void (*begin_measuring)(struct player *player);
};

struct workload {
    const char *name;
    size_t heap_bytes; /* enough to run it */
    void (*play)(struct player *player);
};

/* Ends with a NULL name. */
extern const struct workload workloads[];

/* The buddy workload: orders 0 to 4 at random, with 1 GiB of 4 KiB frames kept half full. */
#define FRAME_WORKLOAD_FRAMES 262144

/* As `play`, with sizes in frames. */
void play_frames(struct player *player);

#endif
