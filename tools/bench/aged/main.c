/*
 * aged SCENE [NAME=NUMBER...]: fills and churns a machine's memory, and only then measures. It
 * prints a line, "NAME FIGURE", for each figure. Every scene takes these settings:
 *
 *     low, high, mapped   MiB of RAM from 0 and from 4 GiB, and of the direct map
 *     cpus                the CPUs
 *     caches, run_as      whether kmalloc has caches, and whether the CPUs have that hook
 *
 * Each scene's own are named in its comment.
 */
#include <stdlib.h>
#include <string.h>

#include "bench/page_cache.h"
#include "machine.h"

#define LOW_ZONE_BYTES (16 * MIB)

/* The last release has neither. */
#pragma weak kh_frames_alloc_with
#pragma weak kh_kmalloc_with

static char **arguments;

/* Each argument is struck out as it is read, so that a misspelt one shows. */
static uint64_t setting(const char *name, uint64_t usual)
{
    size_t length = strlen(name);
    for (char **argument = arguments; *argument; argument++) {
        if (strncmp(*argument, name, length) == 0 && (*argument)[length] == '=') {
            **argument = '\0';
            return strtoull(*argument + length + 1, NULL, 10);
        }
    }
    return usual;
}

static void *new_table(void)
{
    return map_pages(page_cache_table_bytes(kh_frames_free_count(frames)));
}

/* `fill`, `batch`, `late` and `kept` are as in page_cache.h. `lasting` marks what is kept. */
static void page_cache(void)
{
    struct huge_pages huge;
    struct page_cache_load load = {.frames = frames,
                                   .fill_percent = (unsigned)setting("fill", 88),
                                   .batch = (unsigned)setting("batch", USUAL_BATCH),
                                   .heap_grows_late = setting("late", 0),
                                   .kept_per_mille = (unsigned)setting("kept", 0),
                                   .alloc_with =
                                       setting("lasting", 0) ? kh_frames_alloc_with : NULL,
                                   .note_call = note_call};
    if (!play_page_cache(&load, new_table(), &huge))
        die("an allocation failed");
    print_figure("left", huge.left);
    print_figure("allowed", huge.allowed);
}

/* The huge pages that are left after the page events on standard input. */
static void page_events(void)
{
    struct trace trace = load_trace("/dev/stdin");
    for (const struct operation *at = trace.operations; at < trace.operations + trace.count; at++) {
        if (at->call == CALL_ALLOC)
            trace.slots[at->id] = (void *)kh_frames_alloc(frames, at->size);
        else
            kh_frames_free(frames, (uintptr_t)trace.slots[at->id], at->old_size);
        note_call(false);
    }
    print_figure("left", count_huge_pages(frames, new_table()));
}

/* `taken` MiB of single frames go first. Then kmalloc(256) is asked for `asked` MiB. */
static void partial_map(void)
{
    uint64_t served = 0;
    uint64_t asked = setting("asked", 64) * MIB;
    for (uint64_t left = setting("taken", 900) * MIB; left > 0; left -= FRAME_BYTES)
        kh_frames_alloc(frames, 1);
    reset_meters();
    for (; served < asked && kmalloc(256); served += 256)
        note_call(false);
    print_figure("served", served / MIB);
    print_figure("low", count_low_frames());
}

/* A heap of `mib` MiB in which every other block is free, and no hole has a page to spare. */
static void age_heap(uint64_t mib)
{
    void **blocks = map_pages(mib * MIB / 8 + 1);
    size_t count = 0;
    for (uint64_t total = 0, bytes; total < mib * MIB; total += bytes)
        blocks[count++] = kmalloc(bytes = 16 + random_below(&dice, 3000));
    for (size_t i = 0; i < count; i += 2) {
        kfree(blocks[i]);
        note_call(false);
    }
}

/*
 * It fills memory, and frees `percent` of the frames at random, and `run` of them from `phase` on
 * in every `period`. With `spare_low` the lowest 16 MiB are all free. Before that, `heap` MiB go
 * to an old heap.
 */
static void scatter(void)
{
    uint64_t percent = setting("percent", 0);
    uint64_t run = setting("run", 0);
    uint64_t phase = setting("phase", 0);
    uint64_t period = setting("period", 2);
    uint64_t all_free_below = setting("spare_low", 0) * LOW_ZONE_BYTES;
    age_heap(setting("heap", 0));
    uint64_t *freed = fill_memory();
    size_t count = 0;
    for (const uint64_t *address = freed; *address != KH_NO_ADDRESS; address++) {
        if (*address < all_free_below || (*address / FRAME_BYTES + period - phase) % period < run ||
            random_below(&dice, 100) < percent)
            freed[count++] = *address;
    }

    /* In random order, so that what is left on the CPUs' stacks is scattered too. */
    while (count > 0) {
        uint64_t *address = &freed[random_below(&dice, (uint32_t)count)];
        kh_frames_free(frames, *address, 1);
        *address = freed[--count];
        note_call(false);
    }
    if (percent == 100)
        kh_frames_alloc(frames, SIZE_MAX); /* which drains them, so that all is one block */
    reset_meters();
}

static bool ask(size_t bytes, struct kh_frames_request request)
{
    bool has_flags = request.flags != 0 && kh_kmalloc_with;
    size_t alignment = (size_t)request.alignment;
    if (bytes != 0)
        return has_flags ? kh_kmalloc_with(bytes, alignment, request.flags)
                         : kmalloc_aligned(bytes, alignment);
    return (has_flags ? kh_frames_alloc_with(frames, &request)
                      : kh_frames_alloc_within(frames, request.count, alignment, UINT64_MAX)) !=
           KH_NO_ADDRESS;
}

/*
 * On scattered memory, `times` requests: for `bytes` from kmalloc or `frames`, with `alignment` and
 * `flags`. With `varied`, the size is random up to that, and so is the alignment.
 */
static void requests(void)
{
    size_t bytes = setting("bytes", 0);
    struct kh_frames_request request = {.count = setting("frames", 0),
                                        .alignment = setting("alignment", 1),
                                        .flags = (unsigned)setting("flags", 0)};
    bool is_varied = setting("varied", 0);
    uint64_t served = 0;
    scatter();
    uint64_t cleared = clearing_tally;
    for (uint64_t times = setting("times", 1); times > 0; times--) {
        struct kh_frames_request next = request;
        unsigned shrink = is_varied ? random_below(&dice, 12) : 0;
        next.alignment =
            is_varied && times % 4 == 0 ? UINT64_C(1) << random_below(&dice, 15) : next.alignment;
        next.count =
            is_varied ? 1 + random_below(&dice, (uint32_t)(next.count >> shrink)) : next.count;
        served +=
            ask(is_varied && bytes ? 1 + random_below(&dice, (uint32_t)(bytes >> shrink)) : bytes,
                next);
        note_call(false);
    }
    print_figure("marking", clearing_tally - cleared);
    print_figure("served", served);
    print_figure("low", count_low_frames());
}

struct holding {
    uint64_t address;
    size_t size;
};

/* Sizes are spread evenly over their doublings for kmalloc, and evenly for frames. */
static void replace(struct holding *held, bool is_kmalloc, size_t least, size_t most)
{
    if (held->size && is_kmalloc)
        kfree((void *)held->address);
    else if (held->size)
        kh_frames_free(frames, held->address, held->size);
    note_call(true);
    uint32_t spread = (uint32_t)(most - least) >> (is_kmalloc ? random_below(&dice, 12) : 0);
    held->size = least + random_below(&dice, spread + 1);
    held->address =
        is_kmalloc ? (uintptr_t)kmalloc(held->size) : kh_frames_alloc(frames, held->size);
    note_call(false);
    if (held->address == (is_kmalloc ? 0 : KH_NO_ADDRESS))
        die("an allocation failed");
}

/* On scattered memory, a steady load of `live` runs of `least` to `most` frames, or `kmalloc`s. */
static void steady(void)
{
    bool is_kmalloc = setting("kmalloc", 0);
    size_t least = setting("least", 1);
    size_t most = setting("most", 1);
    uint32_t live = (uint32_t)setting("live", 2000);
    struct holding *held = map_pages(live * sizeof *held);
    scatter();
    for (uint32_t i = 0; i < live; i++)
        replace(&held[i], is_kmalloc, least, most);
    meters.calls = meters.instructions = 0;
    for (uint32_t step = 0; step < 100000; step++)
        replace(&held[random_below(&dice, live)], is_kmalloc, least, most);
}

/*
 * Bursts of `mib` MiB, each of one size, which are freed in random order. The sizes rise by an
 * eighth, or with `order=1` fall, or with 2 come at random. Each call is on a random CPU.
 */
static void phases(void)
{
    size_t sizes[100];
    size_t count = 0;
    uint64_t order = setting("order", 0);
    uint64_t burst = setting("mib", 8) * MIB;
    void **objects = map_pages(burst / 16 * sizeof *objects);
    for (size_t bytes = 16; bytes <= 16384; bytes += bytes / 64 * 8 + 8)
        sizes[count++] = bytes;
    for (size_t phase = 0; phase < 2 * count; phase++) {
        size_t bytes = sizes[order == 2 ? random_below(&dice, (uint32_t)count)
                             : order    ? count - 1 - phase % count
                                        : phase % count];
        uint32_t live = 0;
        for (; live < burst / bytes; note_call(false)) {
            if (!(objects[live++] = kmalloc(bytes)))
                die("an allocation failed");
        }
        for (; live > 0; note_call(false)) {
            void **object = &objects[random_below(&dice, live)];
            kfree(*object);
            *object = objects[--live];
        }
    }
    print_figure("peak", kh_pool_get_stats(pool).peak_held_bytes >> 10);
    print_figure("held", kh_pool_held_bytes(pool) >> 10);
}

static void work_on_other_cpu(void)
{
    static void *objects[1000];
    void **object = &objects[random_below(&dice, 1000)];
    this_cpu = 1;
    kfree(*object);
    *object = kmalloc(16 + random_below(&dice, 497));
    this_cpu = 0;
}

/*
 * CPU 0 takes `mib` MiB in objects of `bytes`, frees them in order or with `shuffle` at random, and
 * trims. All the while CPU 1 replaces objects of its own.
 */
static void burst(void)
{
    size_t bytes = setting("bytes", 64);
    uint32_t count = (uint32_t)(setting("mib", 480) * MIB / bytes);
    bool shuffles = setting("shuffle", 0);
    void **objects = map_pages(count * sizeof *objects);
    for (uint32_t i = 0; i < 100000; i++)
        work_on_other_cpu();
    for (uint32_t i = 0; i < 2 * count; i++) {
        uint32_t next = i < count ? i : i - count;
        void **object =
            &objects[i >= count && shuffles ? next + random_below(&dice, count - next) : next];
        if (i < count && !(*object = kmalloc(bytes)))
            die("an allocation failed");
        if (i >= count) {
            kfree(*object);
            *object = objects[next];
        }
        if (i % 16 == 0)
            work_on_other_cpu();
    }
    kh_pool_trim(pool);
    work_on_other_cpu();
    print_figure("held", kh_pool_held_bytes(pool) >> 10);
    print_figure("allowed", kh_frames_get_stats(frames).total_frames / 512);
    print_figure("left", count_huge_pages(frames, new_table()));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } scenes[] = {{"page-cache", page_cache},
                  {"page-events", page_events},
                  {"partial-map", partial_map},
                  {"requests", requests},
                  {"steady", steady},
                  {"phases", phases},
                  {"burst", burst}};
    size_t scene = 0;
    while (argc < 2 || strcmp(argv[1], scenes[scene].name) != 0) {
        if (++scene == sizeof scenes / sizeof *scenes)
            die("usage: aged SCENE [NAME=NUMBER...]");
    }
    arguments = argv + 2;
    start_machine((struct machine_config){.low_bytes = setting("low", 512) * MIB,
                                          .high_bytes = setting("high", 0) * MIB,
                                          .mapped_bytes = setting("mapped", 0) * MIB,
                                          .cpus = (unsigned)setting("cpus", 4),
                                          .has_caches = setting("caches", 1),
                                          .lacks_run_as = !setting("run_as", 1)});
    scenes[scene].play();
    print_meters();
    for (char **argument = arguments; *argument; argument++) {
        if (**argument != '\0')
            die("that scene has no such setting");
    }
    return 0;
}
