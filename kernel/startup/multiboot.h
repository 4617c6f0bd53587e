/*
 * What the loader says, under Multiboot 1 or 2. Touches no hardware, so it is fuzzed on the host.
 */
#ifndef STARTUP_MULTIBOOT_H
#define STARTUP_MULTIBOOT_H

#include "lib/physical.h"
#include "memory/memory_map.h"

#define MULTIBOOT1_MAGIC 0x2badb002
#define MULTIBOOT2_MAGIC 0x36d76289

#define MOST_MODULES 16

struct module {
    uint64_t start;
    uint64_t end;
};

struct boot_info {
    unsigned version;
    struct memory_map
        memory; /* with the information itself, its strings and the modules reserved */
    const char *command_line;
    const char *loader;
    uint64_t acpi_root_pointer; /* 0 if not given */
    size_t module_count;
    struct module modules[MOST_MODULES];
};

/* Returns NULL, or what is wrong. Even then `info` has what could be read. */
const char *multiboot_parse(struct boot_info *info, struct physical_memory memory, uint32_t magic,
                            uint32_t address);

/* This boot's. */
extern struct boot_info boot_info;

#endif
