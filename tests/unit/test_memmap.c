/* Boot information, and the map that is read from it. */
#include "startup/multiboot.h"
#include "unit/harness.h"

#define PAGE UINT64_C(4096)

static void extreme_entries_do_not_wrap(void)
{
    struct memory_map *map = test_memory(sizeof *map);
    map->count = 0;
    memory_map_add(map, UINT64_MAX - 100, 4096, REGION_RESERVED);
    memory_map_add(map, UINT64_C(0xfd00000000), UINT64_C(3) << 32, REGION_RESERVED);
    memory_map_add(map, UINT64_C(4) << 30, PAGE, REGION_USABLE);
    CHECK(map->regions[0].end == (UINT64_C(4) << 30) + PAGE && map->regions[2].end == UINT64_MAX);
    while (memory_map_add(map, 0, 1, REGION_RESERVED))
        continue;
    CHECK_EQUAL(map->count, MEMORY_MAP_CAPACITY);
}

#define MACHINE_BYTES (16 * PAGE)

static uint8_t *machine;

static void store(size_t address, const uint32_t *words, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        machine[address + i] = (uint8_t)(words[i / 4] >> i % 4 * 8);
}

#define STORE(address, ...)                                                                        \
    store(address, (const uint32_t[]){__VA_ARGS__}, sizeof((const uint32_t[]){__VA_ARGS__}))

static const char *parse(struct boot_info *info, uint32_t magic)
{
    return multiboot_parse(info, (struct physical_memory){(uintptr_t)machine, MACHINE_BYTES}, magic,
                           PAGE);
}

static bool is_usable(const struct memory_map *map, uint64_t frame)
{
    bool inside = false;
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        if (region->kind == REGION_USABLE)
            inside |= region->start <= frame * PAGE && (frame + 1) * PAGE <= region->end;
        else if (region->start < (frame + 1) * PAGE && frame * PAGE < region->end)
            return false;
    }
    return inside;
}

/* Usable RAM is pages 0 to 15, with the information in page 1, a module in 4 and a hole in 9. */
static void expect_the_machine(struct boot_info *info, uint32_t magic)
{
    CHECK(!parse(info, magic) && strcmp(info->command_line, "go") == 0);
    CHECK(info->module_count == 1 && info->modules[0].end == 4 * PAGE + 9);
    for (uint64_t frame = 0; frame < 20; frame++)
        CHECK_EQUAL(is_usable(&info->memory, frame),
                    frame < 16 && frame != 1 && frame != 4 && frame != 9);
}

static void version_1_entries_have_their_own_stride(void)
{
    struct boot_info *info = test_memory(sizeof *info);
    machine = test_memory(MACHINE_BYTES);
    STORE(PAGE, 0x4c, 0, 0, 0, 0x1100, 1, 0x1200, 0, 0, 0, 0, 56, 0x1300);
    STORE(0x1100, 'g' | 'o' << 8);
    STORE(0x1200, 4 * PAGE, 4 * PAGE + 9, 0, 0);
    STORE(0x1300, 28, 9 * PAGE + 1, 0, 1, 0, 77, 0, 0, 20, 0, 0, MACHINE_BYTES, 0, 1);
    expect_the_machine(info, MULTIBOOT1_MAGIC);
    STORE(0x1300, 0);
    CHECK(parse(info, MULTIBOOT1_MAGIC) && parse(info, 0));
}

static void version_2_entries_have_the_stated_stride(void)
{
    struct boot_info *info = test_memory(sizeof *info);
    machine = test_memory(MACHINE_BYTES);
    STORE(PAGE, 136, 0, 1, 11, 'g' | 'o' << 8, 0, 3, 17, 4 * PAGE, 4 * PAGE + 9, 0, 0);
    STORE(PAGE + 48, 6, 80, 32, 0, 9 * PAGE, 0, 1, 0, 77, 0, 0, 0, 0, 0, MACHINE_BYTES, 0, 1, 0, 0,
          0, 0, 8);
    expect_the_machine(info, MULTIBOOT2_MAGIC);
    STORE(PAGE, 132);
    CHECK(parse(info, MULTIBOOT2_MAGIC));
}

static void the_newer_acpi_tag_wins_even_after_too_many_modules(void)
{
    struct boot_info *info = test_memory(sizeof *info);
    size_t tag = PAGE + 8;
    machine = test_memory(MACHINE_BYTES);
    for (int i = 0; i <= MOST_MODULES; i++, tag += 16)
        STORE(tag, 3, 16, 4 * PAGE, 4 * PAGE + 9);
    STORE(tag, 15, 48);
    STORE(tag + 48, 14, 32);
    STORE(tag + 80, 0, 8);
    STORE(PAGE, (uint32_t)(tag + 88 - PAGE));
    CHECK(strcmp(parse(info, MULTIBOOT2_MAGIC), "there are too many modules: the most is 16") == 0);
    CHECK_EQUAL(info->acpi_root_pointer, tag + 8);
}

SUITE(memmap, TEST(the_newer_acpi_tag_wins_even_after_too_many_modules),
      TEST(extreme_entries_do_not_wrap), TEST(version_1_entries_have_their_own_stride),
      TEST(version_2_entries_have_the_stated_stride));
