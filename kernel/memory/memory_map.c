#include "memory/memory_map.h"

#include "arch/layout.h"
#include "lib/string.h"

bool memory_map_add(struct memory_map *map, uint64_t start, uint64_t bytes, enum region_kind kind)
{
    if (bytes == 0)
        return true;
    if (map->count == MEMORY_MAP_CAPACITY)
        return false;
    size_t at = map->count++;
    for (; at > 0 && map->regions[at - 1].start > start; at--)
        map->regions[at] = map->regions[at - 1];
    map->regions[at] = (struct region){start, start + MIN(bytes, UINT64_MAX - start), kind};
    return true;
}

static uint64_t frame_at_or_above(uint64_t address)
{
    return address / PAGE_BYTES + (address % PAGE_BYTES != 0);
}

/* Moves the run's start past the regions that cover it, and stops it at the next. */
static void avoid_reserved(const struct memory_map *map, struct frame_run *run)
{
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        if (region->kind == REGION_USABLE)
            continue;
        if (region->start / PAGE_BYTES <= run->first)
            run->first = MAX(run->first, frame_at_or_above(region->end));
        else
            run->end = MIN(run->end, region->start / PAGE_BYTES);
    }
}

bool memory_map_next_usable(const struct memory_map *map, uint64_t from, struct frame_run *run)
{
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        if (region->kind != REGION_USABLE)
            continue;
        *run = (struct frame_run){MAX(from, frame_at_or_above(region->start)),
                                  region->end / PAGE_BYTES};
        avoid_reserved(map, run);
        if (run->first < run->end)
            return true;
    }
    return false;
}

const char *region_kind_name(enum region_kind kind)
{
    static const char *const names[] = {
        [REGION_USABLE] = "usable",           [REGION_RESERVED] = "reserved",
        [REGION_ACPI_TABLES] = "ACPI tables", [REGION_ACPI_STORAGE] = "ACPI storage",
        [REGION_DEFECTIVE] = "defective",     [REGION_NULL_PAGE] = "null page",
        [REGION_KERNEL] = "kernel",           [REGION_BOOT_INFORMATION] = "boot information",
        [REGION_MODULE] = "module",           [REGION_FRAME_METADATA] = "frame metadata",
    };
    return names[kind];
}
