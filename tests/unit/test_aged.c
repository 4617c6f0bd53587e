/* kh_frames and the pools on it, when memory is full and scattered. */
#include <kheap/frames.h>

#include "unit/models.h"

#define PAGE       ((size_t)4096)
#define LOW_END    (16 * MIB)
#define ZONE_BYTES MIB
#define ZONE_PAGES (ZONE_BYTES / PAGE)

static struct kh_frames *frames;
static struct kh_pool *pool;
static uintptr_t direct_map;

/* There is a MiB of real memory on either side of 16 MiB, and `more` that is not mapped. */
static void start(uint64_t more)
{
    const struct kh_memory_range range = {LOW_END - ZONE_BYTES, 2 * ZONE_BYTES + more,
                                          KH_MEMORY_USABLE};
    test_release_memory();
    uintptr_t ram = (uintptr_t)test_huge_memory(2 * ZONE_BYTES + 64 * PAGE);
    CHECK(ram != 0);
    direct_map = ram + -ram % (64 * PAGE) - (uintptr_t)range.start;
    frames = kh_frames_init(&(struct kh_frames_config){
        &range, 1, direct_map, spy_hooks, spy_cpus_that_drain, PAGE, LOW_END + ZONE_BYTES});
    pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    spy.cpu = SPY_CPUS; /* which has no stack, so that a freed frame is free for all */
}

static uint64_t address_in_ram(const void *memory)
{
    return (uintptr_t)memory - direct_map;
}

/* It fills memory, and frees the frames that are below 16 MiB or that `is_free` picks. */
static void scatter(bool frees_low, bool (*is_free)(uint64_t frame))
{
    uint64_t *taken = test_memory((2 * ZONE_PAGES + 1) * sizeof *taken);
    for (uint64_t *next = taken; (*next = kh_frames_alloc(frames, 1)) != KH_NO_ADDRESS; next++)
        continue;
    for (; *taken != KH_NO_ADDRESS; taken++) {
        if (*taken < LOW_END ? frees_low : is_free(*taken / PAGE))
            CHECK_EQUAL(kh_frames_free(frames, *taken, 1), KH_OK);
    }
}

static bool is_odd(uint64_t frame)
{
    return frame % 2;
}

/* Neither of these pairs is aligned. */
static bool is_in_odd_pair(uint64_t frame)
{
    return frame % 4 == 1 || frame % 4 == 2;
}

static bool is_in_odd_triple(uint64_t frame)
{
    return frame % 8 >= 3 && frame % 8 <= 5;
}

static void pools_and_other_frames_come_from_opposite_ends(void)
{
    start(0);
    uint64_t top = kh_frames_get_stats(frames).metadata_address;
    CHECK_EQUAL(kh_frames_alloc(frames, 1), top - PAGE);
    CHECK(kh_frames_alloc(frames, 5) >= top - 16 * PAGE);
    CHECK(address_in_ram(kh_pool_alloc(pool, 100)) - LOW_END < 16 * PAGE);
    spy.cpu = 0;
    CHECK(kh_frames_alloc(frames, 1) >= top - 48 * PAGE);
}

static void unmapped_frames_go_before_mapped_ones(void)
{
    for (unsigned cpu = 0; cpu <= SPY_CPUS; cpu += SPY_CPUS) {
        start(ZONE_BYTES + 3 * PAGE);
        spy.cpu = cpu;
        CHECK(kh_frames_alloc(frames, 130) >= LOW_END + ZONE_BYTES);
        for (size_t left = ZONE_PAGES + 3 - 130; left > 0; left--)
            CHECK(kh_frames_alloc(frames, 1) >= LOW_END + ZONE_BYTES);
        CHECK(kh_frames_alloc(frames, 1) < LOW_END + ZONE_BYTES);
        CHECK(address_in_ram(kh_pool_alloc(pool, ZONE_BYTES / 2)) >= LOW_END);
    }
}

/* Whether a pool prefers larger chunks or slabs, it takes none of them from the low zone. */
static void a_pool_uses_up_lone_frames_before_the_low_zone(void)
{
    for (int has_caches = 0; has_caches < 2; has_caches++) {
        start(0);
        if (has_caches)
            use_caches(pool, NULL);
        scatter(true, is_odd);
        while (kh_frames_free_count(frames) > ZONE_PAGES)
            CHECK(address_in_ram(kh_pool_alloc(pool, 256)) >= LOW_END ||
                  kh_frames_free_count(frames) < ZONE_PAGES);
        CHECK(kh_frames_alloc(frames, 1) < LOW_END);
        chain_of(pool, 256, 100);
    }
}

static void unaligned_runs_go_before_the_low_zone_and_drain_nothing(void)
{
    start(0);
    scatter(true, is_in_odd_pair);
    spy.drains = 0;
    spy.cpu = 0;
    size_t pairs = 0;
    while (address_in_ram(kh_pool_alloc(pool, 4608)) >= LOW_END &&
           kh_frames_alloc(frames, 2) >= LOW_END)
        pairs += 2;
    CHECK(pairs >= ZONE_PAGES / 4 - 4 && spy.drains == 0);
    CHECK(kh_frames_alloc(frames, 2) < LOW_END && kh_pool_check(pool) == KH_OK);
}

static void a_named_cache_and_a_realloc_get_unaligned_runs_too(void)
{
    start(0);
    struct kh_cache *cache = kh_cache_create(pool, &(struct kh_cache_config){"three", 3 * PAGE});
    void *block = kh_pool_alloc(pool, 8);
    scatter(false, is_in_odd_triple);
    size_t objects = 0;
    for (int i = 0; i < 10; i++)
        CHECK(kh_pool_realloc(pool, kh_pool_alloc(pool, 8), 3 * PAGE) != NULL);
    while (kh_cache_alloc(cache))
        objects++;
    CHECK(objects >= ZONE_PAGES / 8 - 10 - 4 && kh_frames_alloc(frames, 3) == KH_NO_ADDRESS);
    CHECK(!kh_pool_realloc(pool, block, 3 * PAGE) && kh_pool_check(pool) == KH_OK);
}

/* Each stretch under the lock covers 4,096 frames at most. */
static void a_search_lets_go_of_the_lock_and_goes_on_from_the_last(void)
{
    enum {
        FRAMES = 16 * 4096
    };
    start(FRAMES * PAGE);
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        continue;
    for (uint64_t frame = 1; frame < FRAMES; frame += 4)
        kh_frames_free(frames, LOW_END + ZONE_BYTES + frame * PAGE, 1);
    spy.locks = 0;
    CHECK(kh_frames_alloc(frames, 2) == KH_NO_ADDRESS && spy.locks >= 16 && spy.locks < 48);

    uint64_t far = LOW_END + ZONE_BYTES + (FRAMES - 98) * PAGE;
    for (int round = 0; round < 2; round++) {
        kh_frames_free(frames, far, 1);
        spy.locks = 0;
        uint64_t run = kh_frames_alloc(frames, 2);
        CHECK(run == far - PAGE && (round == 0 ? spy.locks >= 16 : spy.locks <= 4));
        far += 12 * PAGE;
    }
}

static bool is_none(uint64_t frame)
{
    (void)frame;
    return false;
}

/* The record of a large block needs a frame after the third, and again after every 55. */
static void the_last_frame_serves_a_page_however_many_large_blocks_are_live(void)
{
    for (size_t live = 0; live < 64; live++) {
        start(0);
        uint64_t last = kh_frames_alloc(frames, 1);
        for (size_t i = 0; i < live; i++)
            CHECK(kh_pool_alloc_aligned(pool, PAGE, PAGE) != NULL);
        scatter(false, is_none);
        kh_frames_free(frames, last, 1);
        for (int round = 0; round < 2; round++) {
            void *page = kh_pool_alloc(pool, PAGE);
            CHECK(page && kh_pool_size(pool, page) == PAGE && kh_pool_free(pool, page) == KH_OK);
        }
        CHECK_EQUAL(kh_frames_alloc(frames, 1), last);
    }
}

static void a_request_that_fails_for_want_of_a_record_keeps_no_frame(void)
{
    for (enum source_kind kind = WHOLE_SOURCE; kind <= DIVISIBLE_SOURCE; kind++) {
        struct test_pool *test = make_pool(4 * PAGE, kind, (struct kh_pool_config){0});
        for (int i = 0; i < 3; i++)
            CHECK(kh_pool_alloc_aligned(test->pool, PAGE, PAGE) != NULL);
        CHECK(!kh_pool_alloc(test->pool, PAGE) && kh_buddy_free_frames(test->buddy) == 1);
    }
}

static void a_write_to_a_freed_block_does_not_reach_the_caches_own_data(void)
{
    start(0);
    use_caches(pool, &spy_cpus);
    spy.cpu = 0;
    unsigned char *stale = kh_pool_alloc(pool, 2000);
    CHECK(kh_pool_alloc(pool, 3000) && kh_pool_free(pool, stale) == KH_OK);
    for (int i = 0; i < 20; i++)
        CHECK_EQUAL(kh_pool_free(pool, kh_pool_alloc(pool, 40)), KH_OK);
    CHECK_EQUAL(slabs_of(pool), 1);
    __builtin_memset(stale, 0x5a, 2000);
    free_chain(pool, chain_of(pool, 40, 1000));
    CHECK(kh_pool_check(pool) == KH_OK && spy.reports == 0);
}

SUITE(aged, TEST(a_write_to_a_freed_block_does_not_reach_the_caches_own_data),
      TEST(pools_and_other_frames_come_from_opposite_ends),
      TEST(unmapped_frames_go_before_mapped_ones),
      TEST(a_pool_uses_up_lone_frames_before_the_low_zone),
      TEST(unaligned_runs_go_before_the_low_zone_and_drain_nothing),
      TEST(a_named_cache_and_a_realloc_get_unaligned_runs_too),
      TEST(a_search_lets_go_of_the_lock_and_goes_on_from_the_last),
      TEST(the_last_frame_serves_a_page_however_many_large_blocks_are_live),
      TEST(a_request_that_fails_for_want_of_a_record_keeps_no_frame));
