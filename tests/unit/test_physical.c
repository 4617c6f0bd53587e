/* kh_frames: its contract, and pools on top of it. */
#include <kheap/frames.h>

#include "../../mm/frames/state.h"
#include "unit/models.h"

#define PAGE ((size_t)4096)

static unsigned char *ram;

/* Only the first `mapped_bytes` are real memory. */
static struct kh_frames_config config_of(const struct kh_memory_range *ranges, size_t count,
                                         size_t mapped_bytes)
{
    ram = test_huge_memory(mapped_bytes + PAGE);
    CHECK(ram != NULL);
    ram += -(uintptr_t)ram % PAGE;
    return (struct kh_frames_config){
        ranges, count, (uintptr_t)ram, spy_hooks, spy_cpus_that_drain, 0, mapped_bytes};
}

static struct kh_frames *frames_of(size_t bytes, const struct kh_cpus *cpus)
{
    struct kh_memory_range range = {0, bytes, KH_MEMORY_USABLE};
    struct kh_frames_config config = config_of(&range, 1, bytes);
    config.cpus = *cpus;
    return kh_frames_init(&config);
}

static uint64_t take_all(struct kh_frames *frames)
{
    uint64_t count = 0;
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        count++;
    return count;
}

static void untidy_maps_match_a_plain_table(void)
{
    for (uint32_t seed = 0; seed < 24; seed++) {
        struct choices choices = seeded_choices(seed, 2000);
        compare_frames(&choices, seed);
    }
}

static void a_map_that_cannot_work_is_explained(void)
{
    const struct kh_memory_range ranges[] = {{PAGE + 1, 2 * PAGE - 2, KH_MEMORY_USABLE},
                                             {UINT64_MAX - PAGE, 9 * PAGE, KH_MEMORY_RESERVED},
                                             {8 * PAGE, 8 * PAGE, KH_MEMORY_LATER},
                                             {MIB, MIB, KH_MEMORY_USABLE}};
    struct kh_frames_config config = config_of(ranges, 3, MIB + PAGE);
    CHECK(!kh_frames_init(&config) && spy.last.kind == KH_NO_SPACE);
    config.range_count = 4;
    config.mapped_bytes = MIB;
    CHECK(!kh_frames_init(&config) && spy.last.kind == KH_NO_METADATA &&
          spy.last.block_bytes > 256);

    struct kh_frames_config bad[] = {config, config, config, config};
    bad[0].ranges = NULL;
    bad[1].frame_bytes = 3000;
    bad[2].frame_bytes = 128;
    bad[3].cpus.leave = NULL;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CHECK(!kh_frames_init(&bad[i]) && spy.last.kind == KH_INVALID_ARGUMENT &&
              spy.reports == 3 + i);
}

static void metadata_follows_the_ram_and_not_its_addresses(void)
{
    const struct kh_memory_range ranges[] = {{1024 * GIB, GIB, KH_MEMORY_USABLE},
                                             {0, 640 * KIB, KH_MEMORY_USABLE},
                                             {MIB, GIB, KH_MEMORY_USABLE},
                                             {UINT64_C(0xfd00000000), 3 * GIB, KH_MEMORY_RESERVED}};
    struct kh_frames_config config = config_of(ranges, COUNT_OF(ranges), 3 * MIB);
    struct kh_frames_stats stats = kh_frames_get_stats(kh_frames_init(&config));
    CHECK(stats.metadata_bytes < 2 * stats.total_frames && stats.free_blocks[18] == 1);
    CHECK(stats.metadata_address + stats.metadata_bytes > 3 * MIB - PAGE);
}

static void high_memory_goes_first_and_dma_memory_last(void)
{
    const struct kh_memory_range ranges[] = {{0, 17 * MIB, KH_MEMORY_USABLE},
                                             {4 * GIB, MIB, KH_MEMORY_USABLE}};
    struct kh_frames_config config = config_of(ranges, COUNT_OF(ranges), 64 * KIB);
    struct kh_frames *frames = kh_frames_init(&config);
    uint64_t *taken = test_memory(600 * sizeof *taken);
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < 600; i++) {
            taken[i] = kh_frames_alloc(frames, 1);
            CHECK_EQUAL((taken[i] < 4 * GIB) + (taken[i] < 16 * MIB), i / 256);
        }
        for (size_t i = 0; i < 600; i++)
            CHECK_EQUAL(kh_frames_free(frames, taken[i], 1), KH_OK);
    }
}

static void a_run_needs_no_power_of_two_and_may_cross_zones(void)
{
    const struct kh_memory_range ranges[] = {{0, 64 * KIB, KH_MEMORY_USABLE},
                                             {MIB + PAGE, 4094 * PAGE, KH_MEMORY_USABLE}};
    struct kh_frames_config config = config_of(ranges, COUNT_OF(ranges), 64 * KIB);
    struct kh_frames *frames = kh_frames_init(&config);
    uint64_t before = kh_frames_free_count(frames);
    uint64_t first = kh_frames_alloc(frames, 2025);
    CHECK(first != KH_NO_ADDRESS && kh_frames_free_count(frames) == before - 2025);
    CHECK(kh_frames_free(frames, first, 2025) == KH_OK &&
          kh_frames_alloc(frames, 4095) == KH_NO_ADDRESS);
    CHECK_EQUAL(kh_frames_alloc(frames, 4094), MIB + PAGE);
    CHECK(kh_frames_alloc(frames, 0) == KH_NO_ADDRESS &&
          kh_frames_alloc(frames, SIZE_MAX) == KH_NO_ADDRESS);
    CHECK_EQUAL(kh_frames_alloc_within(frames, 1, 3 * PAGE, UINT64_MAX), KH_NO_ADDRESS);
    CHECK_EQUAL(kh_frames_alloc_within(frames, 1, UINT64_C(1) << 63, UINT64_MAX), 0);
}

static void expect_report(enum kh_status status, enum kh_status kind, uint64_t block,
                          uint64_t bytes)
{
    CHECK(status == kind && spy.last.kind == kind && spy.last.block == block &&
          spy.last.block_bytes == bytes);
}

static void a_wrong_free_is_explained_on_any_cpu(void)
{
    struct kh_frames *frames = frames_of(MIB, &spy_cpus);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    uint64_t pooled = (uint64_t)((unsigned char *)kh_pool_alloc_aligned(pool, PAGE, PAGE) - ram);
    uint64_t run = kh_frames_alloc(frames, 5);
    uint64_t one = kh_frames_alloc(frames, 1);
    uint64_t freed = kh_frames_alloc(frames, 1);
    CHECK_EQUAL(kh_frames_free(frames, freed, 1), KH_OK);
    for (spy.cpu = 0; spy.cpu <= SPY_CPUS; spy.cpu++) {
        expect_report(kh_frames_free(frames, freed, 1), KH_DOUBLE_FREE, freed, PAGE);
        expect_report(kh_frames_free(frames, one + 8, 1), KH_MISALIGNED_POINTER, one, PAGE);
        expect_report(kh_frames_free(frames, one, 2), KH_WRONG_SIZE, one, PAGE);
        expect_report(kh_frames_free(frames, run, 1), KH_WRONG_SIZE, run, 5 * PAGE);
        expect_report(kh_frames_free(frames, run + 4 * PAGE, 1), KH_INTERIOR_POINTER, run,
                      5 * PAGE);
        expect_report(kh_frames_free(frames, pooled, 1), KH_WRONG_CACHE, pooled, PAGE);
        expect_report(kh_frames_free(frames, KH_NO_ADDRESS, 1), KH_FOREIGN_POINTER, 0, 0);
    }
    CHECK(spy.reports == 7 * (SPY_CPUS + 1) && kh_frames_count_at(frames, one + 8) == 0);
}

/*
 * Both CPUs saw it in use. The first may have returned it to its buddy before the second marks it.
 */
static void a_double_free_that_raced_is_reported_and_harmless(void)
{
    for (unsigned bits = 0; bits < 8; bits++) {
        struct kh_frames *frames = frames_of(MIB, &spy_cpus_that_drain);
        uint64_t total = kh_frames_free_count(frames);
        spy.cpu = spy.reports = 0;
        uint64_t address = kh_frames_alloc(frames, 1);
        kh_frames_free(frames, address, 1);
        if (bits & 1)
            kh_frames_flush_cpu(frames);
        *state_of_frame(frames->banks, address / PAGE) = ITEM_IN_USE;
        spy.cpu = 1;
        CHECK_EQUAL(kh_frames_free(frames, address, 1), KH_OK);
        if (bits & 2)
            kh_frames_flush_cpu(frames);
        spy.cpu = bits >> 2;
        CHECK(take_all(frames) == total && spy.reports == 1 && spy.last.address == address);
        expect_report(spy.last.kind, KH_DOUBLE_FREE, address, PAGE);
        test_release_memory();
    }
}

static void single_frames_seldom_take_the_lock_and_few_are_stranded(void)
{
    struct kh_frames *frames = frames_of(2 * MIB, &spy_cpus);
    uint64_t total = kh_frames_free_count(frames);
    uint64_t taken[400];
    spy.locks = 0;
    for (size_t i = 0; i < COUNT_OF(taken); i++)
        taken[i] = kh_frames_alloc(frames, 1);
    spy.cpu = 1;
    for (size_t i = 0; i < COUNT_OF(taken); i++)
        kh_frames_free(frames, taken[i], 1);
    CHECK(spy.locks <= 2 * COUNT_OF(taken) / 20 && kh_frames_free_count(frames) == total);
    spy.cpu = 2;
    uint64_t stranded = total - take_all(frames);
    CHECK(stranded > 0 && stranded < 2 * STACK_FRAMES);
    for (spy.cpu = 0; spy.cpu < 2; spy.cpu++)
        kh_frames_flush_cpu(frames);
    CHECK_EQUAL(take_all(frames), stranded);
}

static void every_frame_comes_back_from_a_pool_with_caches(void)
{
    struct kh_frames *frames = frames_of(2 * MIB, &spy_cpus_that_drain);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    uint64_t total = kh_frames_free_count(frames);
    use_caches(pool, &spy_cpus_that_drain);
    for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++)
        free_chain(pool, chain_of(pool, 100 + 1000 * spy.cpu, 300));
    spy.cpu = 0;
    CHECK(kh_frames_free_count(frames) < total - 64 && take_all(frames) == total);
}

/* The spies fail the test if the source is called back with a CPU entered. */
static void a_pool_gets_what_cpus_and_other_pools_hold_idle(void)
{
    struct kh_frames *frames = frames_of(MIB, &spy_cpus_that_drain);
    struct kh_pool *idle = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    size_t all = (size_t)kh_frames_free_count(frames) * PAGE;
    use_caches(pool, &spy_cpus_that_drain);
    kh_pool_free(idle, kh_pool_alloc(idle, 100));
    for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++)
        kh_frames_free(frames, kh_frames_alloc(frames, 1), 1);
    spy.cpu = 0;
    CHECK(!kh_pool_allocator(pool).alloc(pool, all, 8) && spy.drains == 0);
    unsigned char *block = kh_pool_alloc(pool, all);
    CHECK(block && kh_pool_realloc(pool, block, all / 2) == block &&
          kh_pool_realloc(pool, block, all) == block);
}

static void a_pool_keeps_to_its_limit_and_to_what_is_mapped(void)
{
    const struct kh_memory_range range = {0, 2 * MIB, KH_MEMORY_USABLE};
    struct kh_frames_config config = config_of(&range, 1, 2 * MIB);
    config.mapped_bytes = MIB;
    struct kh_frames *frames = kh_frames_init(&config);
    struct kh_pool *low = kh_pool_init_on_frames(frames, 256 * KIB, NULL);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    void *block = kh_pool_alloc(low, 200 * KIB);
    CHECK(block && !kh_pool_realloc(low, block, 256 * KIB) && !kh_pool_alloc(pool, MIB - PAGE));
    kh_frames_set_mapped(frames, 2 * MIB);
    CHECK(kh_pool_alloc(pool, MIB - PAGE) != NULL);

    uint64_t before = kh_frames_free_count(frames);
    CHECK(!kh_pool_init_on_frames(frames, UINT64_MAX, &(struct kh_pool_config){.alignment = 3}));
    CHECK(take_all(frames) >= before && !kh_pool_init_on_frames(frames, UINT64_MAX, NULL));
    config.direct_map += 8;
    CHECK(!kh_pool_init_on_frames(kh_frames_init(&config), UINT64_MAX, NULL));
}

static void the_buddy_source_takes_exact_runs_too(void)
{
    struct test_pool *test =
        make_pool(MIB, DIVISIBLE_SOURCE, (struct kh_pool_config){.alignment = 8});
    kh_buddy_reserve(test->buddy, 0, 1);
    struct kh_pool *pool =
        kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, &test->ready);
    CHECK(kh_pool_alloc(pool, 130 * PAGE) && kh_pool_alloc(pool, 125 * PAGE));
    CHECK_EQUAL(kh_buddy_free_frames(test->buddy), 0);
}

SUITE(physical, TEST(untidy_maps_match_a_plain_table), TEST(a_map_that_cannot_work_is_explained),
      TEST(metadata_follows_the_ram_and_not_its_addresses),
      TEST(high_memory_goes_first_and_dma_memory_last),
      TEST(a_run_needs_no_power_of_two_and_may_cross_zones),
      TEST(a_wrong_free_is_explained_on_any_cpu),
      TEST(a_double_free_that_raced_is_reported_and_harmless),
      TEST(single_frames_seldom_take_the_lock_and_few_are_stranded),
      TEST(every_frame_comes_back_from_a_pool_with_caches),
      TEST(a_pool_gets_what_cpus_and_other_pools_hold_idle),
      TEST(a_pool_keeps_to_its_limit_and_to_what_is_mapped),
      TEST(the_buddy_source_takes_exact_runs_too));
