/* Firmware maps come unsorted, overlapping and unaligned. */
#include "memory/memory_map.h"
#include "unit/models.h"

#define PAGE   UINT64_C(4096)
#define FRAMES 64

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

static void reserved_wins_and_usable_rounds_inward(void)
{
    struct memory_map *map = test_memory(sizeof *map);
    struct choices choices = seeded_choices(1, SIZE_MAX);
    for (int round = 0; round < 1000; round++) {
        bool usable[2 * FRAMES] = {false};
        struct frame_run run = {0, 0};
        map->count = 0;
        for (int i = 0; i < 8; i++)
            memory_map_add(map, choose(&choices, FRAMES * 4) * PAGE / 4,
                           choose(&choices, i % 2 ? 16 : FRAMES * 2) * PAGE / 4,
                           i % 2 ? REGION_RESERVED : REGION_USABLE);
        while (memory_map_next_usable(map, run.end, &run))
            memset(&usable[run.first], true, (size_t)(run.end - run.first));
        for (size_t frame = 0; frame < COUNT_OF(usable); frame++)
            CHECK_EQUAL(usable[frame], is_usable(map, frame));
    }
}

static void extreme_entries_do_not_wrap(void)
{
    struct memory_map *map = test_memory(sizeof *map);
    struct frame_run run;
    map->count = 0;
    memory_map_add(map, UINT64_MAX - 100, 4096, REGION_RESERVED);
    memory_map_add(map, UINT64_C(0xfd00000000), UINT64_C(3) << 32, REGION_RESERVED);
    memory_map_add(map, UINT64_C(4) << 30, PAGE, REGION_USABLE);
    CHECK(memory_map_next_usable(map, 0, &run) && run.first == 1 << 20 && run.end == run.first + 1);
    CHECK(!memory_map_next_usable(map, run.end, &run));
    while (memory_map_add(map, 0, 1, REGION_RESERVED))
        continue;
    CHECK_EQUAL(map->count, MEMORY_MAP_CAPACITY);
}

SUITE(memmap, TEST(reserved_wins_and_usable_rounds_inward), TEST(extreme_entries_do_not_wrap));
