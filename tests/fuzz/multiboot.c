/* The input is all of physical memory, with the boot information at address 0. */
#include "startup/multiboot.h"
#include "fuzz/fuzz.h"
#include "lib/string.h"
#include "startup/options.h"

#define PAGE_SHIFT 12

static void check_run(const struct boot_info *info, const struct frame_run *run)
{
    for (size_t i = 0; i < info->memory.count; i++) {
        const struct region *region = &info->memory.regions[i];
        REQUIRE(region->kind == REGION_USABLE || region->end <= run->first << PAGE_SHIFT ||
                region->start >= run->end << PAGE_SHIFT);
    }
}

static void parse(const uint8_t *data, size_t size, uint32_t magic)
{
    static struct boot_info info;
    if (multiboot_parse(&info, (struct physical_memory){(uintptr_t)data, size}, magic, 0))
        return;
    REQUIRE(strlen(info.command_line) < size && strlen(info.loader) < size);
    struct options options;
    options_read(&options, &info, "");
    REQUIRE(!*options.unknown || options.unknown[strlen(options.unknown) - 1] == '\n');
    for (size_t i = 0; i < info.module_count; i++)
        REQUIRE(info.modules[i].start <= info.modules[i].end && info.modules[i].end <= size);

    struct frame_run run;
    for (uint64_t from = 0; memory_map_next_usable(&info.memory, from, &run); from = run.end) {
        REQUIRE(from <= run.first && run.first < run.end);
        check_run(&info, &run);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    parse(data, size, MULTIBOOT1_MAGIC);
    parse(data, size, MULTIBOOT2_MAGIC);
    return 0;
}
