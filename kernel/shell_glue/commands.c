#include "arch/layout.h"
#include "bench/bench.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"
#include "shell_glue/glue.h"
#include "unit/harness.h"

static void run_memmap(struct script *script, const struct line *line)
{
    const struct memory_map *map = &boot_info.memory;
    (void)line;
    sink_printf(script->out, "Multiboot %u; the kernel's own reservations are indented\n",
                boot_info.version);
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        sink_printf(script->out, "%012lx-%012lx %14lu  %s%s\n", region->start, region->end - 1,
                    region->end - region->start, region->kind > REGION_DEFECTIVE ? "  " : "",
                    region_kind_name(region->kind));
    }
}

static void run_frames(struct script *script, const struct line *line)
{
    (void)line;
    kh_frames_flush_cpu(kernel_frames());
    struct kh_frames_stats stats = kh_frames_get_stats(kernel_frames());
    size_t orders = COUNT_OF(stats.free_blocks);
    while (orders > 0 && stats.free_blocks[orders - 1] == 0)
        orders--;

    sink_text(script->out, "order   block KiB  free blocks\n");
    for (unsigned order = 0; order < orders; order++)
        sink_printf(script->out, "%5u %11lu %12lu\n", order, (uint64_t)PAGE_BYTES / 1024 << order,
                    stats.free_blocks[order]);
    sink_printf(script->out, "free frames: %lu of %lu\n", stats.free_frames, stats.total_frames);
}

static void print_cache(void *out, const struct kh_cache_stats *cache)
{
    sink_printf(out, "%-16s %9zu %9zu %7zu %7zu %10zu\n", cache->name, cache->used_objects,
                cache->total_objects, cache->object_bytes, cache->slabs, cache->slab_bytes);
}

static void run_caches(struct script *script, const struct line *line)
{
    script->errors->used_kmalloc = true;
    (void)line;
    sink_printf(script->out, "%-16s %9s %9s %7s %7s %10s\n", "name", "used", "objects", "size",
                "slabs", "bytes");
    kernel_walk_caches(print_cache, script->out);
    if (!kernel_heap_has_caches())
        sink_text(script->out, "kmalloc has no size classes; --caches turns them on\n");
}

static void run_selftest(struct script *script, const struct line *line)
{
    script->errors->used_kmalloc = true;
    const char *suite = line->count > 1 ? line->words[1] : NULL;
    char names[256] = "";
    if (suite && !suite_exists(suite)) {
        print_suite_names(&(struct sink){.buffer = names, .capacity = sizeof names - 1});
        refuse(script->errors, "there is no suite '%.40s'; there are %s", suite, names);
    } else if (!run_suites(script->out, suite)) {
        script->errors->damaged = true;
    }
}

static void run_bench(struct script *script, const struct line *line)
{
    script->errors->used_kmalloc = true;
    const char *only = line->count > 1 ? line->words[1] : NULL;
    if (!bench_run(script->out, only))
        refuse(script->errors, "there is no workload '%.40s'; BENCH alone runs them all", only);
}

const struct command kernel_commands[] = {
    {"MEMMAP", "", 0, 0, run_memmap, "Print the firmware's memory map, with reservations",
     "MEMMAP"},
    {"FRAMES", "", 0, 0, run_frames, "Count the free frames by order", "FRAMES"},
    {"CACHES", "", 0, 0, run_caches, "List the object caches and their slabs", "CACHES"},
    {"SELFTEST", "[SUITE]", 0, 1, run_selftest, "Run the self-tests; prints KTAP",
     "SELFTEST buddy"},
    {"BENCH", "[WORKLOAD]", 0, 1, run_bench, "Measure the allocators in the kernel", "BENCH churn"},
    {"CRASH", "KIND", 1, 1, run_crash, "Commit a kernel bug, to see its report",
     "CRASH double-free", .does_harm = true},
    {0},
};
