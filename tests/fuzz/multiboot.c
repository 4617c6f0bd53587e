/* The input is all of physical memory, with the boot information at address 0. */
#include "startup/multiboot.h"
#include "fuzz/fuzz.h"
#include "lib/string.h"
#include "startup/options.h"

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
    for (size_t i = 0; i < info.memory.count; i++) {
        const struct region *region = &info.memory.regions[i];
        REQUIRE(region->start <= region->end && (i == 0 || region[-1].start <= region->start));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    parse(data, size, MULTIBOOT1_MAGIC);
    parse(data, size, MULTIBOOT2_MAGIC);
    return 0;
}
