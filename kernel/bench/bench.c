#include "bench/bench.h"

#include <kheap/buddy.h>

#include "arch/layout.h"
#include "arch/spinlock.h"
#include "arch/x86.h"
#include "bench/page_cache.h"
#include "bench/parallel.h"
#include "bench/workloads.h"
#include "lib/string.h"
#include "memory/cpus.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"
#include "memory/vmalloc.h"
#include "text/line.h"

struct slot {
    void *memory; /* or a frame number */
    uint32_t size;
};

struct run {
    struct player player; /* first, so that a player is its run */
    struct slot *slots;
    struct kh_heap *heap; /* with none of these three, kmalloc is measured */
    struct kh_pool *pool;
    struct kh_buddy *buddy;
    struct timings timings;
    uint64_t live;
    uint64_t peak_live;
    uint64_t peak_held;
};

static void *call_heap(struct kh_heap *heap, void *memory, uint32_t bytes)
{
    if (!memory)
        return kh_heap_alloc(heap, bytes);
    if (bytes)
        return kh_heap_realloc(heap, memory, bytes);
    kh_heap_free(heap, memory);
    return NULL;
}

static void *call_pool(struct kh_pool *pool, void *memory, uint32_t bytes)
{
    if (!memory)
        return kh_pool_alloc(pool, bytes);
    if (bytes)
        return kh_pool_realloc(pool, memory, bytes);
    kh_pool_free(pool, memory);
    return NULL;
}

/* The pool that a run draws on, if any. */
static struct kh_pool *pool_of(const struct run *run)
{
    return run->heap || run->buddy || run->pool ? run->pool : kernel_heap_pool();
}

static void *call_kmalloc(void *memory, uint32_t bytes)
{
    if (!memory)
        return kmalloc(bytes);
    if (bytes)
        return krealloc(memory, bytes);
    kfree(memory);
    return NULL;
}

/* Frames are stored plus one, so that NULL still means none. */
static void *call_buddy(struct kh_buddy *buddy, const struct slot *slot, uint32_t frames)
{
    if (frames)
        return (void *)(kh_buddy_alloc(buddy, (unsigned)__builtin_ctz(frames)) + 1);
    kh_buddy_free(buddy, (uintptr_t)slot->memory - 1, (unsigned)__builtin_ctz(slot->size));
    return NULL;
}

static void timed_resize(struct player *player, uint32_t id, uint32_t size)
{
    struct run *run = (struct run *)player;
    struct slot *slot = &run->slots[id];
    if (run->timings.failed)
        return;

    uint64_t start = read_timestamp();
    void *memory = run->heap    ? call_heap(run->heap, slot->memory, size)
                   : run->buddy ? call_buddy(run->buddy, slot, size)
                   : run->pool  ? call_pool(run->pool, slot->memory, size)
                                : call_kmalloc(slot->memory, size);
    uint64_t ticks = read_timestamp() - start;

    run->timings.failed = size && !memory;
    if (run->timings.failed)
        return;
    note_call(&run->timings, ticks);
    run->live = run->live - slot->size + size;
    if (pool_of(run))
        run->peak_held = MAX(run->peak_held, kh_pool_held_bytes(pool_of(run)));
    run->peak_live = MAX(run->peak_live, run->live);
    *slot = (struct slot){memory, size};
}

static void begin_measuring(struct player *player)
{
    struct run *run = (struct run *)player;
    run->timings = (struct timings){.failed = run->timings.failed};
}

static void play(struct run *run, void (*workload)(struct player *player))
{
    run->player = (struct player){timed_resize, begin_measuring};
    run->slots = vmalloc(WORKLOAD_MOST_IDS * sizeof(struct slot));
    run->timings.failed |= !run->slots;
    if (run->timings.failed) {
        vfree(run->slots);
        return;
    }
    memset(run->slots, 0, WORKLOAD_MOST_IDS * sizeof(struct slot));
    workload(&run->player);
    for (size_t id = 0; id < WORKLOAD_MOST_IDS && pool_of(run); id++) {
        if (run->pool)
            kh_pool_free(run->pool, run->slots[id].memory);
        else
            kfree(run->slots[id].memory);
    }
    vfree(run->slots);
}

static void print_row(struct sink *out, const char *workload, const char *allocator,
                      const struct run *run)
{
    const struct timings *timings = &run->timings;
    sink_printf(out, "%-17s %-9s", workload, allocator);
    if (timings->failed) {
        sink_text(out, " needs more memory\n");
        return;
    }
    sink_printf(out, " %7lu %8lu %10lu", timings->calls,
                (timings->ticks + timings->calls / 2) / timings->calls, timings->worst);
    if (run->peak_held) {
        sink_text(out, "  ");
        sink_percent(out, run->peak_live, run->peak_held);
    }
    sink_put(out, '\n');
    sink_flush(out);
}

/* Caches are on or off for good, so the other setting gets a pool of its own. */
static struct kh_pool *pool_with_other_setting(void)
{
    static unsigned char classes[KH_CACHES_CONTROL_BYTES(MOST_CPUS)];
    static struct spinlock lock;
    static struct kh_pool *pool;
    if (!pool && (pool = kernel_new_pool(&lock)) && !kernel_heap_has_caches())
        kh_pool_use_caches(pool, classes, sizeof classes, &kernel_cpus);
    return pool;
}

static const char *other_setting(void)
{
    return kernel_heap_has_caches() ? "no-caches" : "caches";
}

static void bench_heaps(struct sink *out, const struct workload *workload)
{
    void *memory = vmalloc(workload->heap_bytes);
    struct run run = {.heap = kh_heap_init(memory, workload->heap_bytes),
                      .timings.failed = !memory};
    play(&run, workload->play);
    if (!run.timings.failed) {
        size_t high_water = kh_heap_get_stats(run.heap).high_water;
        run.peak_held =
            high_water + kh_heap_metadata_bytes(high_water, &(struct kh_heap_options){0});
    }
    vfree(memory);
    print_row(out, workload->name, "kh_heap", &run);

    run = (struct run){.pool = NULL};
    play(&run, workload->play);
    kernel_heap_trim();
    print_row(out, workload->name, "kmalloc", &run);

    run = (struct run){.pool = pool_with_other_setting()};
    play(&run, workload->play);
    kh_pool_trim(run.pool);
    print_row(out, workload->name, other_setting(), &run);
}

static void bench_cpus(struct sink *out)
{
    for (unsigned row = 0; row < 4; row++) {
        bool shares = row >= 2;
        struct kh_pool *pool = row % 2 ? pool_with_other_setting() : NULL;
        struct timings timings = time_all_cpus(pool, shares);
        if (pool)
            kh_pool_trim(pool);
        else
            kernel_heap_trim();
        print_row(out, shares ? "cpus-shared" : "cpus-private", pool ? other_setting() : "kmalloc",
                  &(struct run){.timings = timings});
    }
}

static void bench_frames(struct sink *out)
{
    size_t bytes = kh_buddy_metadata_bytes(FRAME_WORKLOAD_FRAMES);
    void *metadata = vmalloc(bytes);
    struct run run = {.buddy = kh_buddy_init(metadata, bytes, FRAME_WORKLOAD_FRAMES, NULL),
                      .timings.failed = !metadata};
    play(&run, play_frames);
    vfree(metadata);
    print_row(out, "frames", "kh_buddy", &run);
}

static void bench_aged(struct sink *out)
{
    static const struct {
        const char *name;
        struct page_cache_load load;
    } rows[] = {{"half of RAM", {.fill_percent = 50}},
                {"88%", {.fill_percent = 88}},
                {"88%, and the heap grows late", {.fill_percent = 88, .heap_grows_late = true}},
                {"88%, and 3 frames in 1,000 last",
                 {.fill_percent = 88, .kept_per_mille = 3, .alloc_with = kh_frames_alloc_with}}};
    void *tables = vmalloc(page_cache_table_bytes(kh_frames_free_count(kernel_frames())));
    sink_printf(out, "%-36s %15s %8s\n", "the page cache fills", "huge pages left", "allowed");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct huge_pages huge;
        struct page_cache_load load = rows[i].load;
        load.frames = kernel_frames();
        load.batch = USUAL_BATCH;
        if (tables && play_page_cache(&load, tables, &huge))
            sink_printf(out, "%-36s %15lu %8lu\n", rows[i].name, huge.left, huge.allowed);
        else
            sink_printf(out, "%-36s needs more memory\n", rows[i].name);
        sink_flush(out);
        kernel_heap_trim();
    }
    vfree(tables);
}

bool bench_run(struct sink *out, const char *only)
{
    if (only && word_is(only, "aged")) {
        bench_aged(out);
        return true;
    }
    const struct workload *named = workloads;
    while (only && named->name && !word_is(only, named->name))
        named++;
    if (only && !named->name && !word_is(only, "frames") && !word_is(only, "cpus"))
        return false;

    if (!pool_with_other_setting()) {
        sink_text(out, "BENCH needs more memory\n");
        return true;
    }
    sink_text(out, "# TSC ticks: under `kheap run --icount` they are instructions\n"
                   "workload          allocator   calls  average      worst  utilisation\n");
    for (const struct workload *workload = workloads; workload->name; workload++) {
        if (!only || workload == named)
            bench_heaps(out, workload);
    }
    if (!only || word_is(only, "frames"))
        bench_frames(out);
    if (!only || word_is(only, "cpus"))
        bench_cpus(out);
    return true;
}
