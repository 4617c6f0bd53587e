/* The firmware's memory map, as untidy as it came, with the kernel's own reservations added. */
#ifndef MEMORY_MEMORY_MAP_H
#define MEMORY_MEMORY_MAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MEMORY_MAP_CAPACITY 512

enum region_kind {
    REGION_USABLE = 1, /* the first five are the firmware's numbers */
    REGION_RESERVED,
    REGION_ACPI_TABLES,
    REGION_ACPI_STORAGE,
    REGION_DEFECTIVE,
    REGION_NULL_PAGE,
    REGION_KERNEL,
    REGION_BOOT_INFORMATION,
    REGION_MODULE,
    REGION_FRAME_METADATA
};

struct region {
    uint64_t start;
    uint64_t end;
    enum region_kind kind;
};

struct memory_map {
    size_t count;
    struct region regions[MEMORY_MAP_CAPACITY]; /* by start; they may overlap */
};

/* Drops an empty region, and clips one that wraps. False if the map is full. */
bool memory_map_add(struct memory_map *map, uint64_t start, uint64_t bytes, enum region_kind kind);

const char *region_kind_name(enum region_kind kind);

#endif
