/*
 * Each limit, from both sides: the last value that works and the first that does not. Random runs
 * seldom land on either.
 */
#include <kheap/debug.h>
#include <kheap/frames.h>
#include <kheap/range.h>

#include "../../mm/cache/slab.h"
#include "unit/fixtures.h"

#define PAGE ((size_t)4096)

/* Programs have these compiled in. A bound on control data may fall, but never rise. */
static void the_public_limits_are_as_released(void)
{
    static const uint64_t limits[][2] = {
        {KH_BUDDY_MAX_FRAMES, UINT64_C(0x0fffffffffffffff)},
        {KH_CACHE_MAX_BYTES, 32768},
        {KH_CACHE_MAX_ALIGNMENT, 4096},
        {KH_CACHE_NAME_BYTES, 24},
        {KH_MAX_CPUS, 4096},
        {KH_HEAP_MAX_BYTES, 0xfffffff0},
        {KH_DEBUG_RED_ZONE_BYTES, 8},
    };
    static const uint64_t bounds[][2] = {
        {KH_POOL_CONTROL_BYTES, 1024}, {KH_DEBUG_RECORD_BYTES, 128},     {KH_RANGE_NODE_BYTES, 144},
        {KH_HEAP_MEMORY_FOR(0), 400},  {KH_HEAP_MEMORY_FOR(7500), 8000},
    };
    for (size_t i = 0; i < COUNT_OF(limits); i++)
        CHECK_EQUAL(limits[i][0], limits[i][1]);
    for (size_t i = 0; i < COUNT_OF(bounds); i++)
        CHECK(bounds[i][0] <= bounds[i][1]);
}

static void the_smallest_heap_and_region_hold_the_smallest_block(void)
{
    unsigned char *memory = test_memory(2 * KIB);
    void *control = test_memory(KH_POOL_CONTROL_BYTES);
    for (size_t lead = 0; lead < 32; lead++) {
        size_t alignment = lead < 16 ? 8 : 16;
        struct kh_heap_options options = {.alignment = alignment};
        size_t bytes = 0;
        struct kh_heap *heap;
        while (!(heap = kh_heap_init_with(memory + lead, bytes, &options)))
            bytes++;
        CHECK((unsigned char *)kh_heap_alloc(heap, 8) + 16 == memory + lead + bytes);
        CHECK_EQUAL(kh_heap_get_stats(heap).total_bytes, 16);

        struct kh_pool *pool = kh_pool_init(control, KH_POOL_CONTROL_BYTES,
                                            &(struct kh_pool_config){.alignment = alignment});
        for (bytes = 1; kh_pool_add_region(pool, memory + lead, bytes) != KH_OK;)
            bytes++;
        CHECK((unsigned char *)kh_pool_alloc(pool, 8) + 16 == memory + lead + bytes);
        CHECK(!kh_pool_alloc(pool, 1));
    }
}

/* Placement in a heap is promised, and so this is too. */
static void the_first_block_lies_where_it_did_when_released(void)
{
    unsigned char *memory = test_memory(KIB);
    unsigned char *first = kh_heap_alloc(kh_heap_init(memory, KIB), 1);
    CHECK_EQUAL(first - memory, sizeof(void *) == 4 ? 264 : 320);
}

static void add_on_both_sides(struct kh_pool *pool, unsigned char *start, size_t bytes)
{
    CHECK_EQUAL(kh_pool_add_region(pool, start - 1024, 1025), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_add_region(pool, start + bytes - 1, 1025), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_add_region(pool, start - 1024, 1024), KH_OK);
    CHECK_EQUAL(kh_pool_add_region(pool, start + bytes, 1024), KH_OK);
}

static void a_region_may_touch_another_but_share_no_byte(void)
{
    for (size_t bytes = 1024; bytes < 1028; bytes++) {
        unsigned char *middle = (unsigned char *)test_memory(4 * KIB) + KIB + bytes % 4 / 2;
        struct kh_pool *pool =
            kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, NULL);
        CHECK_EQUAL(kh_pool_add_region(pool, middle, bytes), KH_OK);
        add_on_both_sides(pool, middle, bytes);
        CHECK_EQUAL(kh_pool_check(pool), KH_OK);
    }
}

static void a_region_may_touch_a_slab_but_share_no_byte(void)
{
    struct test_pool *test = make_class_pool(MIB, NULL, 8);
    struct kh_cache *cache = kh_cache_create(test->pool, &(struct kh_cache_config){"page", PAGE});
    kh_cache_alloc(cache);
    uint64_t below = kh_buddy_alloc(test->buddy, 0);
    kh_buddy_free(test->buddy, below, 0);
    unsigned char *frame = take_frame_at(test, below);
    CHECK(kh_cache_alloc(cache) == frame + PAGE);
    CHECK_EQUAL(kh_pool_add_region(test->pool, frame, PAGE + 1), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_add_region(test->pool, frame + 2 * PAGE - 1, KIB), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_add_region(test->pool, frame, PAGE), KH_OK);
}

static void a_source_of_eight_frames_spends_none_on_a_window(void)
{
    for (size_t frame_bytes = PAGE; frame_bytes <= 8 * PAGE; frame_bytes *= 2) {
        struct test_pool *test = make_pool(8 * frame_bytes, DIVISIBLE_SOURCE,
                                           (struct kh_pool_config){.frame_bytes = frame_bytes});
        size_t count;
        fill_pool(test->pool, 24, 8, &count);
        CHECK(count * 32 > 7 * frame_bytes);
        test_release_memory();
    }
}

/* The product must be exact at each slot's first and last byte, in the largest slab there is. */
static void a_slot_is_found_by_multiplying_at_every_size(void)
{
    struct test_pool *test = make_pool(64 * KIB, DIVISIBLE_SOURCE, (struct kh_pool_config){0});
    for (size_t bytes = 16; bytes <= KH_CACHE_MAX_BYTES; bytes += 8) {
        struct kh_cache *cache = kh_cache_create(test->pool, &(struct kh_cache_config){"", bytes});
        for (size_t slot = 1; slot * bytes <= 96 * KIB; slot++) {
            CHECK(slots_in(slot * bytes, cache->reciprocal) == slot &&
                  slots_in(slot * bytes - 1, cache->reciprocal) == slot - 1);
        }
        CHECK_EQUAL(kh_cache_destroy(cache), KH_OK);
    }
}

static unsigned char *whole_pages(size_t bytes)
{
    unsigned char *memory = test_memory(bytes + PAGE);
    return memory + kh_padding((uintptr_t)memory, PAGE);
}

static void the_metadata_of_frames_may_fill_its_range(void)
{
    struct kh_memory_range ranges[] = {{0, 0, KH_MEMORY_USABLE}, {GIB, 64 * MIB, KH_MEMORY_USABLE}};
    struct kh_frames_config config = {.ranges = ranges,
                                      .range_count = COUNT_OF(ranges),
                                      .direct_map = (uintptr_t)whole_pages(64 * KIB),
                                      .mapped_bytes = 64 * KIB};
    struct kh_frames *frames;
    while (!(frames = kh_frames_init(&config)))
        ranges[0].bytes += PAGE;
    struct kh_frames_stats stats = kh_frames_get_stats(frames);
    CHECK(stats.metadata_address == 0 && stats.metadata_bytes > ranges[0].bytes - PAGE);
    CHECK(stats.metadata_bytes <= ranges[0].bytes && stats.total_frames == 64 * MIB / PAGE);
}

/* With no other frame free, a zone's first is released together with one or two below it. */
static void a_zone_starts_at_exactly_its_address(void)
{
    const uint64_t starts[] = {16 * MIB, 4 * GIB};
    for (size_t i = 0; i < 2 * COUNT_OF(starts); i++) {
        uint64_t start = starts[i / 2];
        size_t count = 1 + i % 2;
        const struct kh_memory_range ranges[] = {{0, 32 * KIB, KH_MEMORY_USABLE},
                                                 {start - 2 * PAGE, 3 * PAGE, KH_MEMORY_LATER}};
        struct kh_frames *frames = kh_frames_init(
            &(struct kh_frames_config){ranges, COUNT_OF(ranges), (uintptr_t)whole_pages(32 * KIB),
                                       spy_hooks, spy_cpus, 0, 32 * KIB});
        while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
            continue;
        CHECK_EQUAL(kh_frames_release(frames, start - count * PAGE, (count + 1) * PAGE), KH_OK);
        CHECK_EQUAL(kh_frames_alloc(frames, 1), start);
        CHECK(kh_frames_alloc(frames, 1) < start);
    }
}

static void the_metadata_of_frames_is_never_at_a_null_pointer(void)
{
    const struct kh_memory_range range = {0, PAGE, KH_MEMORY_USABLE};
    CHECK(!kh_frames_init(&(struct kh_frames_config){&range, 1, 0, spy_hooks}));
    CHECK(spy.last.kind == KH_NO_METADATA && spy.last.block_bytes <= PAGE);
    CHECK(spy.last.address == 0 && spy.last.block == 0);
}

/* Physical addresses are pointers here, and the pool's frames are never touched. */
static void frame_0_is_handed_out_but_never_as_a_null_pointer(void)
{
    const struct kh_memory_range ranges[] = {
        {0, 2 * PAGE, KH_MEMORY_USABLE},
        {(uintptr_t)whole_pages(32 * KIB), 32 * KIB, KH_MEMORY_USABLE}};
    struct kh_frames *frames =
        kh_frames_init(&(struct kh_frames_config){.ranges = ranges, .range_count = 2});
    /* Where both ranges are in one zone, the pool's control data would go to the lowest frame. */
    CHECK_EQUAL(kh_frames_alloc_within(frames, 2, 0, 2 * PAGE), 0);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, 2 * PAGE, NULL);
    CHECK_EQUAL(kh_frames_free(frames, 0, 2), KH_OK);
    CHECK_EQUAL((uintptr_t)kh_pool_alloc_aligned(pool, PAGE, PAGE), PAGE);
    CHECK(!kh_pool_alloc_aligned(pool, PAGE, PAGE));
    CHECK_EQUAL(kh_frames_alloc_within(frames, 1, 0, PAGE - 1), KH_NO_ADDRESS);
    struct kh_frames_stats stats = kh_frames_get_stats(frames);
    CHECK_EQUAL(kh_frames_alloc_within(frames, 1, 0, PAGE), 0);
    CHECK_EQUAL(kh_frames_get_stats(frames).free_blocks[0], stats.free_blocks[0] - 1);
}

SUITE(edges, TEST(the_public_limits_are_as_released),
      TEST(the_smallest_heap_and_region_hold_the_smallest_block),
      TEST(the_first_block_lies_where_it_did_when_released),
      TEST(a_region_may_touch_another_but_share_no_byte),
      TEST(a_region_may_touch_a_slab_but_share_no_byte),
      TEST(the_metadata_of_frames_is_never_at_a_null_pointer),
      TEST(a_source_of_eight_frames_spends_none_on_a_window),
      TEST(a_slot_is_found_by_multiplying_at_every_size),
      TEST(the_metadata_of_frames_may_fill_its_range), TEST(a_zone_starts_at_exactly_its_address),
      TEST(frame_0_is_handed_out_but_never_as_a_null_pointer));
