#include "machine.h"

#include <stdio.h>

struct kh_frames *frames;
struct kh_pool *pool;
struct meters meters;
struct random dice = {1};

static struct random cpu_dice = {2};
static unsigned cpu_count;
static uint64_t noted_tally;

/* One thread plays every CPU, so a lock has only to be measured. */
static uintptr_t start_hold(void *context)
{
    (void)context;
    return instruction_tally;
}

static void end_hold(void *context, uintptr_t start)
{
    (void)context;
    if (instruction_tally - start > meters.longest_hold)
        meters.longest_hold = instruction_tally - start;
}

static void die_of_report(void *context, const struct kh_report *report)
{
    (void)context;
    die(kh_status_name(report->kind));
}

void start_machine(struct machine_config config)
{
    static char frames_lock;
    static char pool_lock;
    const struct kh_memory_range ranges[] = {{0, config.low_bytes, KH_MEMORY_USABLE},
                                             {4 * GIB, config.high_bytes, KH_MEMORY_USABLE}};
    const struct kh_cpus cpus = {config.cpus, enter_cpu, leave_cpu, NULL,
                                 config.lacks_run_as ? NULL : run_as_cpu};
    frames = kh_frames_init(
        &(struct kh_frames_config){.ranges = ranges,
                                   .range_count = 2,
                                   .direct_map = (uintptr_t)map_arena(),
                                   .hooks = {start_hold, end_hold, die_of_report, &frames_lock},
                                   .cpus = cpus,
                                   .mapped_bytes = config.mapped_bytes});
    struct kh_pool_config pool_config = {
        .hooks = {start_hold, end_hold, die_of_report, &pool_lock}};
    pool = frames ? kh_kmalloc_init_on_frames(frames, &pool_config) : NULL;
    if (!pool || (config.has_caches && kh_kmalloc_use_caches(&cpus) != KH_OK))
        die("that machine cannot be set up");
    cpu_count = config.cpus;
    reset_meters();
}

void note_call(bool stays_on_cpu)
{
    uint64_t instructions = instruction_tally - noted_tally;
    noted_tally = instruction_tally;
    meters.calls++;
    meters.instructions += instructions;
    meters.worst = instructions > meters.worst ? instructions : meters.worst;
    if (!stays_on_cpu)
        this_cpu = random_below(&cpu_dice, cpu_count);
}

void reset_meters(void)
{
    meters = (struct meters){0};
    noted_tally = instruction_tally;
}

uint64_t *fill_memory(void)
{
    uint64_t *taken = map_pages((kh_frames_free_count(frames) + MIB) * sizeof *taken);
    for (uint64_t *next = taken; (*next = kh_frames_alloc(frames, 1)) != KH_NO_ADDRESS; next++)
        continue;
    return taken;
}

uint64_t count_low_frames(void)
{
    static uint64_t taken[16 * MIB / FRAME_BYTES + 1];
    uint64_t count = 0;
    while ((taken[count] = kh_frames_alloc_within(frames, 1, 0, 16 * MIB)) != KH_NO_ADDRESS)
        count++;
    for (uint64_t i = 0; i < count; i++)
        kh_frames_free(frames, taken[i], 1);
    return count;
}

void print_figure(const char *name, uint64_t figure)
{
    printf("%s %lu\n", name, figure);
}

void print_meters(void)
{
    print_figure("calls", meters.calls);
    print_figure("mean", (meters.instructions + meters.calls / 2) / (meters.calls + !meters.calls));
    print_figure("worst", meters.worst);
    print_figure("hold", meters.longest_hold);
}
