#include "memory/frames.h"

#include "arch/layout.h"
#include "arch/paging.h"
#include "arch/spinlock.h"
#include "console/panic.h"
#include "memory/cpus.h"

static struct kh_frames *frames;
static struct spinlock frames_lock;
static uint64_t total_bytes;

static void reserve_region(struct memory_map *map, uint64_t start, uint64_t bytes,
                           enum region_kind kind)
{
    if (!memory_map_add(map, start, bytes, kind))
        panic("the memory map is too long");
}

static void on_report(void *context, const struct kh_report *report)
{
    (void)context;
    if (report->kind == KH_NO_METADATA || report->kind == KH_NO_SPACE)
        panic("no room for the frame allocator's %lu bytes of metadata", report->block_bytes);
    panic("frame allocator: %s at 0x%lx", kh_status_name(report->kind), report->address);
}

static void start_allocator(const struct memory_map *map)
{
    struct kh_memory_range ranges[MEMORY_MAP_CAPACITY];
    for (size_t i = 0; i < map->count; i++) {
        const struct region *region = &map->regions[i];
        ranges[i] = (struct kh_memory_range){region->start, region->end - region->start,
                                             region->kind == REGION_USABLE ? KH_MEMORY_USABLE
                                                                           : KH_MEMORY_RESERVED};
    }
    frames = kh_frames_init(
        &(struct kh_frames_config){.ranges = ranges,
                                   .range_count = map->count,
                                   .hooks = {spin_lock, spin_unlock, on_report, &frames_lock},
                                   .cpus = kernel_cpus,
                                   .mapped_bytes = BOOT_MAPPED_BYTES});
}

static void *pointer_to(uint64_t address)
{
    return address == KH_NO_ADDRESS ? NULL : (void *)address;
}

/* Page tables stay in use for long, and must lie in what is mapped so far. 0 is no limit. */
static uint64_t table_limit = BOOT_MAPPED_BYTES;

static void *alloc_page_tables(size_t count)
{
    return pointer_to(kh_frames_alloc_with(
        frames,
        &(struct kh_frames_request){.count = count, .limit = table_limit, .flags = KH_LASTING}));
}

static void map_high_memory(const struct memory_map *map)
{
    paging_use_frames((struct table_frames){alloc_page_tables, frames_free});
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        if (region->kind == REGION_USABLE && !paging_map_ram(region->start, region->end))
            panic("no frame for a page table");
    }
    table_limit = 0;
    kh_frames_set_mapped(frames, 0);
}

void frames_init(struct memory_map *map)
{
    reserve_region(map, 0, PAGE_BYTES, REGION_NULL_PAGE);
    reserve_region(map, (uintptr_t)kernel_start, (uintptr_t)kernel_end - (uintptr_t)kernel_start,
                   REGION_KERNEL);
    start_allocator(map);
    struct kh_frames_stats stats = kh_frames_get_stats(frames);
    reserve_region(map, stats.metadata_address, stats.metadata_bytes, REGION_FRAME_METADATA);
    total_bytes = stats.total_frames * PAGE_BYTES;
    map_high_memory(map);
}

void *frames_alloc(size_t count)
{
    return pointer_to(kh_frames_alloc(frames, count));
}

void *frames_alloc_below(size_t count, uint64_t limit)
{
    return pointer_to(kh_frames_alloc_within(frames, count, 0, limit));
}

void frames_free(void *memory, size_t count)
{
    kh_frames_free(frames, (uintptr_t)memory, count);
}

struct kh_frames *kernel_frames(void)
{
    return frames;
}

uint64_t frames_total_bytes(void)
{
    return total_bytes;
}
