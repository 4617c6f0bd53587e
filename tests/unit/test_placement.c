/* Seeded random runs in which every placement must be the naive model's. */
#include "unit/models.h"

static void run(uint64_t seed, size_t bytes, uint32_t size_bits, size_t count,
                struct kh_heap_options options)
{
    struct choices choices = seeded_choices(seed, count);
    compare_heap(&choices, bytes, size_bits, options);
}

static void first_fit_from_tiny_to_large_blocks(void)
{
    const struct kh_heap_options plain = {.hooks = spy_hooks_without_lock};
    run(1, 2048, 4, 20000, plain);
    run(2, 16 << 10, 7, 40000, plain);
    run(3, 64 << 10, 11, 40000, plain);
    run(4, 2 << 20, 16, 20000, plain);
    run(5, 64 << 10, 11, 20000, (struct kh_heap_options){.hooks = spy_hooks});
}

static void every_combination_of_options(void)
{
    for (unsigned bits = 0; bits < 32; bits++) {
        struct kh_heap_options options = {
            .fit = (enum kh_fit)(bits % 4),
            .no_merge = bits & 4,
            .alignment = bits & 8 ? 16 : 8,
            .tail_last = bits & 16,
            .paint = bits % 3 == 1,
            .hooks = bits % 5 == 1 ? spy_hooks : spy_hooks_without_lock,
        };
        run(100 + bits, 8 << 10, 7, 3000, options);
        run(200 + bits, 256 << 10, 14, 3000, options);
    }
}

static void bounded_alignment_and_downward_realloc(void)
{
    for (unsigned bits = 0; bits < 16; bits++) {
        struct kh_heap_options options = {
            .bounded_alignment = bits % 4 != 0,
            .realloc_down = bits % 4 != 1,
            .alignment = bits & 4 ? 16 : 8,
            .no_merge = bits == 7,
            .paint = bits == 6,
            .hooks = bits & 8 ? spy_hooks : spy_hooks_without_lock,
        };
        run(300 + bits, 4 << 10, 7, 6000, options);
        run(400 + bits, 64 << 10, 11, 6000, options);
    }
}

static void pool_takes_the_lowest_fit_over_all_arenas(void)
{
    for (unsigned seed = 0; seed < 200; seed++) {
        struct choices choices = seeded_choices(seed, seed < 24 ? 10000 : 1200);
        compare_pool(&choices, seed);
    }
}

static void caches_on_any_cpu_never_share_a_slot(void)
{
    for (unsigned seed = 0; seed < 48; seed++) {
        struct choices choices = seeded_choices(seed, 3000);
        compare_caches(&choices, seed);
    }
}

static void buddy_takes_the_lowest_block(void)
{
    static const uint32_t sizes[] = {1, 3, 63, 64, 65, 1000, 4096, 4097, 9000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct choices choices = seeded_choices(i, 6000);
        compare_buddy(&choices, sizes[i], i % 3 == 2 ? &spy_hooks : NULL);
    }
}

static void a_run_takes_the_lowest_block_or_else_the_lowest_gap(void)
{
    static const uint32_t sizes[] = {1, 7, 63, 64, 65, 200, 1000, 1000, 4096, 9000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct choices choices = seeded_choices(i, sizes[i] > 1000 ? 4000 : 20000);
        compare_runs(&choices, sizes[i]);
    }
}

/* In a small memory most calls meet one of its ends, which in a large one few do. */
static void the_ends_of_small_heaps_and_ranges(void)
{
    for (unsigned bits = 0; bits < 96; bits++) {
        enum kh_fit fit = (enum kh_fit)(bits % 4);
        spy.reports = 0;
        run(500 + bits, 16 + 16 * (bits / 4), 5, 1000,
            (struct kh_heap_options){.fit = fit,
                                     .alignment = bits % 3 ? 8 : 16,
                                     .no_merge = bits % 5 == 0,
                                     .realloc_down = bits % 7 < 3,
                                     .hooks = spy_hooks});
        struct choices choices = seeded_choices(bits, 2000);
        compare_range(&choices, (struct kh_range_config){.size = 1 + bits / 8,
                                                         .fit = fit,
                                                         .from_high_end = bits & 4,
                                                         .hooks = spy_hooks});
    }
}

static void range_under_every_fit_and_end(void)
{
    for (unsigned bits = 0; bits < 16; bits++) {
        struct choices choices = seeded_choices(bits, 6000);
        compare_range(&choices, (struct kh_range_config){.base = bits % 3 ? 0 : UINT64_MAX - 599,
                                                         .size = 600,
                                                         .fit = (enum kh_fit)(bits % 4),
                                                         .from_high_end = bits & 4,
                                                         .join_owners = bits & 8,
                                                         .hooks = spy_hooks});
    }
}

SUITE(placement, TEST(first_fit_from_tiny_to_large_blocks), TEST(every_combination_of_options),
      TEST(bounded_alignment_and_downward_realloc), TEST(pool_takes_the_lowest_fit_over_all_arenas),
      TEST(caches_on_any_cpu_never_share_a_slot), TEST(buddy_takes_the_lowest_block),
      TEST(a_run_takes_the_lowest_block_or_else_the_lowest_gap),
      TEST(the_ends_of_small_heaps_and_ranges), TEST(range_under_every_fit_and_end));
