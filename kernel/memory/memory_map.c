#include "memory/memory_map.h"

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
