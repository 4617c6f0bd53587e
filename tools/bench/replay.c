/*
 * replay MEASURE WORKLOAD CONTENDER...   prints a line, "CONTENDER FIGURE", for each contender.
 *
 *   time    the median ns/op of interleaved rounds
 *   count   the number of measured operations; callgrind counts the instructions in `measured`
 *   memory  the bytes needed, then the peak live bytes
 *   worst   the most instructions in one call, then their total; in the build made by tally.py
 *   lock    the percentage of calls that take a pool's lock, then the ns that it is held a time
 *
 * replay pattern NAME SOURCE [caches]   runs one of patterns.c, in tally.py's build.
 * replay frames NAME NUMBER             prints one of the figures in frames.h.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "contender.h"
#include "frames.h"
#include "patterns.h"

#define ROUNDS           15
#define MOST_CONTENDERS  16
#define SLOW_NANOSECONDS 1e9 /* a round that takes longer is not repeated */

static struct trace trace;
static unsigned char *arena;

static const struct contender *contender_named(const char *name)
{
    static const struct contender *const all[] = {&heap_contender,
                                                  &kmalloc_contender,
                                                  &whole_source_contender,
                                                  &hookless_contender,
                                                  &dlmalloc_contender,
                                                  &unlocked_dlmalloc_contender,
                                                  &nano_contender,
                                                  &glibc_contender,
                                                  &mimalloc_contender,
                                                  &buddy_contender,
                                                  &free_list_contender,
                                                  &locked_heap_contender,
                                                  &cached_contender,
                                                  &shared_caches_contender,
                                                  &locked_buddy_contender,
                                                  &frames_contender,
                                                  &on_frames_contender,
                                                  &cached_on_frames_contender,
                                                  NULL};
    for (size_t i = 0; all[i]; i++) {
        if (strcmp(all[i]->name, name) == 0)
            return all[i];
    }
    die("there is no such contender");
}

static void replay_part(const struct contender *contender, size_t first, size_t end)
{
    const struct operation *operations = trace.operations;
    if (!trace.is_load)
        contender->replay(operations + first, operations + end, trace.slots);
    else if (contender->replay_load)
        contender->replay_load(operations + first, operations + end, trace.slots, trace.alignment);
    else
        die("that contender runs no loads");
}

static void start(const struct contender *contender)
{
    contender->start(arena, trace.heap_bytes);
}

static void set_scene(const struct contender *contender)
{
    start(contender);
    replay_part(contender, 0, trace.scenery);
}

static __attribute__((noinline)) void measured(const struct contender *contender)
{
    replay_part(contender, trace.scenery, trace.count);
    __asm__ volatile(""); /* no tail call, so that callgrind sees this function end */
}

/* An allocator with its own memory cannot start afresh, so what is left live must be freed. */
static void free_leftovers(const struct contender *contender)
{
    for (size_t i = trace.count; i-- > 0 && !contender->needed;) {
        struct operation last = trace.operations[i];
        if (trace.slots[last.id] && last.call != CALL_FREE) {
            last.call = CALL_FREE;
            contender->replay(&last, &last + 1, trace.slots);
        }
        trace.slots[last.id] = NULL;
    }
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void measure_times(char **names, int count)
{
    static double times[MOST_CONTENDERS][ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < count; i++) {
            const struct contender *contender = contender_named(names[i]);
            if (round > 0 && times[i][round - 1] * (double)trace.count > SLOW_NANOSECONDS) {
                times[i][round] = times[i][round - 1];
                continue;
            }
            set_scene(contender);
            double before = nanoseconds();
            measured(contender);
            times[i][round] = (nanoseconds() - before) / (double)(trace.count - trace.scenery);
            free_leftovers(contender);
        }
    }
    for (int i = 0; i < count; i++) {
        qsort(times[i], ROUNDS, sizeof(double), ascending);
        printf("%s %.2f\n", names[i], times[i][ROUNDS / 2]);
    }
}

static size_t status_bytes(const char *field)
{
    char line[128];
    size_t kib = 0;
    FILE *status = fopen("/proc/self/status", "r");
    if (!status)
        die("cannot read /proc/self/status");
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, field, strlen(field)) == 0)
            kib = strtoul(line + strlen(field), NULL, 10);
    }
    (void)fclose(status);
    return kib * 1024;
}

static void measure_memory(const struct contender *contender)
{
    size_t reach = 0;
    start(contender);
    size_t resident = status_bytes("VmRSS:");
    for (size_t i = 0; i < trace.count; i++) {
        const struct operation *operation = &trace.operations[i];
        replay_part(contender, i, i + 1);
        unsigned char *memory = trace.slots[operation->id];
        if (operation->call == CALL_FREE)
            continue;
        if (!memory)
            die("an allocation failed");
        if (!contender->needed)
            memset(memory, 1, operation->size);
        else if ((uintptr_t)memory - (uintptr_t)arena + operation->size > reach)
            reach = (uintptr_t)memory - (uintptr_t)arena + operation->size;
    }
    size_t needed =
        contender->needed ? contender->needed(reach) : status_bytes("VmHWM:") - resident;
    printf("%s %zu %zu\n", contender->name, needed, trace.peak_live);
}

static void measure_worst(const struct contender *contender)
{
    uint64_t worst = 0;
    uint64_t total = 0;
    start(contender);
    for (size_t i = 0; i < trace.count; i++) {
        instruction_tally = 0;
        replay_part(contender, i, i + 1);
        worst = instruction_tally > worst ? instruction_tally : worst;
        total += i >= trace.scenery ? instruction_tally : 0;
    }
    printf("%s %lu %lu\n", contender->name, worst, total);
}

static struct {
    size_t times;
    double nanoseconds;
} held;

static uintptr_t start_hold(void *context)
{
    (void)context;
    held.times++;
    held.nanoseconds -= nanoseconds();
    return 0;
}

static void end_hold(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
    held.nanoseconds += nanoseconds();
}

/* The first round only makes the pages resident. The time held includes one reading of the clock.
 */
static void measure_lock(const struct contender *contender)
{
    watching_hooks = (struct kh_hooks){.lock = start_hold, .unlock = end_hold};
    for (int round = 0; round < 2; round++) {
        set_scene(contender);
        held.times = 0;
        held.nanoseconds = 0;
        measured(contender);
    }
    printf("%s %f %f\n", contender->name,
           100.0 * (double)held.times / (double)(trace.count - trace.scenery),
           held.times ? held.nanoseconds / (double)held.times : 0);
}

int main(int argc, char **argv)
{
    if (argc < 4 || argc - 3 > MOST_CONTENDERS)
        die("usage: replay time|count|memory|worst|lock|pattern|frames WORKLOAD CONTENDER...");
    if (strcmp(argv[1], "pattern") == 0) {
        run_pattern(argv[2], argv[3], argc > 4);
        return 0;
    }
    if (strcmp(argv[1], "frames") == 0) {
        print_frames_figure(argv[2], (unsigned)strtoul(argv[3], NULL, 10));
        return 0;
    }
    const struct contender *first = contender_named(argv[3]);
    trace = load_trace(argv[2]);
    arena = map_arena();

    if (strcmp(argv[1], "time") == 0) {
        madvise(arena, ARENA_BYTES, MADV_HUGEPAGE); /* as in a kernel's direct map */
        measure_times(argv + 3, argc - 3);
    } else if (strcmp(argv[1], "memory") == 0) {
        measure_memory(first);
    } else if (strcmp(argv[1], "lock") == 0) {
        measure_lock(first);
    } else if (strcmp(argv[1], "worst") == 0) {
        measure_worst(first);
    } else {
        set_scene(first);
        measured(first);
        printf("%s %zu\n", first->name, trace.count - trace.scenery);
    }
    return 0;
}
