/* kh_frames as a kernel sets it up: with a spinlock and CPU hooks, on the map of a PC. */
#include "frames.h"

#include <kheap/frames.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "contender.h"
#include "lib/random.h"
#include "spinlock.h"

#define GIB          (UINT64_C(1) << 30)
#define MOST_THREADS 2U
#define LIVE_FRAMES  1024U
#define THREAD_STEPS 10000000U

static struct kh_frames *frames;

static void start_with(unsigned char *arena, uint64_t high_start, uint64_t low_bytes,
                       uint64_t high_bytes)
{
    static atomic_bool lock;
    const struct kh_memory_range ranges[] = {{0, 640 << 10, KH_MEMORY_USABLE},
                                             {1 << 20, low_bytes, KH_MEMORY_USABLE},
                                             {high_start, high_bytes, KH_MEMORY_USABLE}};
    frames = kh_frames_init(&(struct kh_frames_config){
        .ranges = ranges,
        .range_count = 3,
        .direct_map = (uintptr_t)arena,
        .hooks = watching_hooks.lock ? watching_hooks : spin_hooks(&lock),
        .cpus = {BENCH_CPUS, enter_cpu, leave_cpu},
        .mapped_bytes = 2 * GIB});
    if (!frames)
        die("the map cannot work");
}

static void start_frames(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    start_with(arena, 4 * GIB, 3 * GIB, GIB);
}

static size_t frames_needed(size_t reach)
{
    (void)reach;
    return kh_frames_get_stats(frames).metadata_bytes;
}

/* A slot holds the address plus one, so that 0 means failure. */
#define TAKE (void *)(kh_frames_alloc(frames, operation->size) + 1)
#define GIVE kh_frames_free(frames, (uintptr_t)*slot - 1, operation->old_size)

DEFINE_REPLAY(replay_frames, TAKE, GIVE, NULL)
DEFINE_LOAD_REPLAY(load_frames, TAKE, NULL, GIVE)

const struct contender frames_contender = {"kh_frames", start_frames, replay_frames, frames_needed,
                                           load_frames};

static void *replace_frames(void *cpu)
{
    uint64_t live[LIVE_FRAMES];
    struct random dice = random_seeded((uintptr_t)cpu + 1);
    this_cpu = (unsigned)(uintptr_t)cpu;
    for (size_t i = 0; i < LIVE_FRAMES; i++)
        live[i] = kh_frames_alloc(frames, 1);
    for (size_t step = 0; step < THREAD_STEPS; step++) {
        uint64_t *frame = &live[random_next(&dice) % LIVE_FRAMES];
        kh_frames_free(frames, *frame, 1);
        *frame = kh_frames_alloc(frames, 1);
    }
    return NULL;
}

static double time_threads(unsigned count)
{
    pthread_t threads[MOST_THREADS];
    double start = nanoseconds();
    for (uintptr_t i = 0; i < count; i++) {
        if (i >= MOST_THREADS || pthread_create(&threads[i], NULL, replace_frames, (void *)i) != 0)
            die("cannot start that many threads");
    }
    for (unsigned i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return 2e3 * count * THREAD_STEPS / (nanoseconds() - start);
}

void print_frames_figure(const char *name, unsigned number)
{
    if (strcmp(name, "set-up") == 0) {
        start_with(map_arena(), 1024 * GIB, number * GIB / 2, number * GIB / 2);
        uint64_t instructions = instruction_tally - clearing_tally;
        struct kh_frames_stats stats = kh_frames_get_stats(frames);
        printf("%s %f %lu\n", name, (double)stats.metadata_bytes / (double)stats.total_frames,
               instructions);
        return;
    }
    start_frames(map_arena(), 0);
    printf("%s %f\n", name, time_threads(number));
}
