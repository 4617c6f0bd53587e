#include <kheap/range.h>

#include "../../mm/range/segment.h"
#include "unit/fixtures.h"

static struct rationed nodes;

static struct kh_range *make_range(uint64_t base, uint64_t size, enum kh_fit fit)
{
    return kh_range_create(&(struct kh_range_config){.base = base,
                                                     .size = size,
                                                     .fit = fit,
                                                     .nodes = make_rationed(&nodes, 1 << 20),
                                                     .hooks = spy_hooks});
}

static void reaches_the_last_address(void)
{
    struct kh_range *range = make_range(1, UINT64_MAX, KH_FIRST_FIT);
    struct kh_range_block block;
    uint64_t address;
    CHECK_EQUAL(kh_range_alloc_at(range, UINT64_MAX, 2, 7), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_range_alloc_at(range, UINT64_MAX, 1, 7), KH_OK);
    CHECK_EQUAL(kh_range_alloc(range, UINT64_MAX, 7, &address), KH_NO_SPACE);
    CHECK_EQUAL(kh_range_alloc(range, UINT64_MAX - 1, 7, &address), KH_OK);
    CHECK_EQUAL(address, 1);
    CHECK(!kh_range_find(range, 0, &block));
    CHECK(!make_range(2, UINT64_MAX, KH_FIRST_FIT) && !make_range(0, 0, KH_FIRST_FIT));
}

static void wrong_calls_change_nothing(void)
{
    struct kh_range *range = make_range(100, 100, KH_FIRST_FIT);
    uint64_t address;
    CHECK_EQUAL(kh_range_alloc(range, 0, 1, &address), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_range_alloc_at(range, 99, 1, 1), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_range_alloc_at(range, 120, 0, 1), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_range_alloc_at(range, 120, 10, 1), KH_OK);
    CHECK_EQUAL(kh_range_free(range, 200, 1), KH_FOREIGN_POINTER);
    CHECK(spy.last.address == 200 && spy.last.block == 0 && spy.last.block_bytes == 0);
    CHECK_EQUAL(kh_range_free(range, 100, 1), KH_DOUBLE_FREE);
    CHECK_EQUAL(kh_range_free(range, 120, 9), KH_WRONG_SIZE);
    CHECK_EQUAL(kh_range_free_part(range, 120, 0), KH_WRONG_SIZE);
    CHECK_EQUAL(kh_range_free(range, 125, 5), KH_INTERIOR_POINTER);
    CHECK(spy.reports == 5 && spy.last.address == 125 && spy.last.block == 120 &&
          spy.last.block_bytes == 10);
    CHECK_EQUAL(kh_range_get_stats(range).used, 10);
}

static void running_out_of_nodes_changes_nothing(void)
{
    struct kh_range *range = make_range(0, 100, KH_BEST_FIT);
    uint64_t address;
    CHECK_EQUAL(kh_range_alloc(range, 50, 1, &address), KH_OK);
    for (size_t budget = 0; budget < 2; budget++) {
        nodes.budget = budget;
        CHECK_EQUAL(kh_range_alloc_at(range, 70, 5, 1), KH_NO_METADATA);
        nodes.budget = budget;
        CHECK_EQUAL(kh_range_free_part(range, 10, 5), KH_NO_METADATA);
        CHECK_EQUAL(kh_range_alloc(range, 5, 1, &address), KH_NO_METADATA);
        CHECK(kh_range_get_stats(range).blocks == 2 && nodes.live == 3);
    }
    CHECK_EQUAL(kh_range_free(range, 0, 50), KH_OK);

    struct kh_range_config config = range->config;
    kh_range_destroy(range);
    for (size_t budget = 0; budget < 2; budget++) {
        nodes.budget = budget;
        CHECK(!kh_range_create(&config) && nodes.live == 0);
    }
    kh_range_destroy(NULL);
}

static bool count_to_three(void *count, const struct kh_range_block *block)
{
    return block->used && ++*(int *)count < 3;
}

static void the_trees_stay_shallow(void)
{
    struct kh_range *range = make_range(0, 1 << 20, KH_BEST_FIT);
    uint64_t address;
    int count = 0;
    for (int i = 0; i < 4096; i++)
        CHECK_EQUAL(kh_range_alloc(range, 1, 1, &address), KH_OK);
    kh_range_walk(range, count_to_three, &count);
    CHECK_EQUAL(count, 3);
    for (address = 0; address < 4096; address += 2)
        CHECK_EQUAL(kh_range_free(range, address, 1), KH_OK);
    CHECK(range->by_offset.root->height <= 17 &&
          range->by_size.root->height <= 16); /* 1.44 log2 n */
}

static bool sum_sizes(void *total, const struct kh_range_block *block)
{
    *(uint64_t *)total += block->size;
    return true;
}

static void a_walk_covers_the_range(void)
{
    struct kh_range *range = make_range(7, 1000, KH_WORST_FIT);
    uint64_t total = 0;
    CHECK_EQUAL(kh_range_alloc_at(range, 500, 20, 1), KH_OK);
    kh_range_walk(range, sum_sizes, &total);
    CHECK_EQUAL(total, 1000);
}

/* The holes are of 30 at 0, 10 at 40, and 40 at 60. */
static void a_request_may_have_a_fit_of_its_own(void)
{
    static const uint64_t expected[] = {
        [KH_FIRST_FIT] = 0, [KH_NEXT_FIT] = 0, [KH_BEST_FIT] = 40, [KH_WORST_FIT] = 60};
    for (unsigned i = 0; i < 2 * COUNT_OF(expected); i++) {
        enum kh_fit own = i % 2 ? KH_BEST_FIT : KH_WORST_FIT;
        enum kh_fit fit = (enum kh_fit)(i / 2);
        struct kh_range *range = kh_range_create(&(struct kh_range_config){
            .size = 100, .fit = own, .nodes = make_rationed(&nodes, 4 * KIB)});
        uint64_t address = 0;
        kh_range_alloc_at(range, 30, 10, 1);
        kh_range_alloc_at(range, 50, 10, 1);
        enum kh_status status = kh_range_alloc_fit(range, fit, 5, 2, &address);
        if (fit == KH_BEST_FIT && own != KH_BEST_FIT)
            CHECK(status == KH_INVALID_ARGUMENT && kh_range_get_stats(range).used == 20);
        else
            CHECK(status == KH_OK && address == expected[fit]);
        CHECK_EQUAL(kh_range_alloc(range, 5, 3, &address), KH_OK);
        CHECK_EQUAL(address / 20, own == KH_BEST_FIT ? 2 : 3);
    }
}

SUITE(range, TEST(a_request_may_have_a_fit_of_its_own), TEST(reaches_the_last_address),
      TEST(wrong_calls_change_nothing), TEST(running_out_of_nodes_changes_nothing),
      TEST(the_trees_stay_shallow), TEST(a_walk_covers_the_range));
