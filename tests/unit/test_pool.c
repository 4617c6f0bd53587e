/* kh_pool, and the kmalloc family on the real default pool. */
#include "../../mm/pool/state.h"
#include "lib/pattern.h"
#include "shell/platform.h"
#include "unit/environment.h"
#include "unit/fixtures.h"

#define ARENA_BYTES ((size_t)4096)

static struct test_pool *small_pool(size_t bytes)
{
    return make_pool(bytes,
                     (struct kh_pool_config){.arena_bytes = ARENA_BYTES, .hooks = spy_hooks});
}

static struct kh_pool *pool_without_frames(void)
{
    return kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                        &(struct kh_pool_config){.hooks = spy_hooks_without_lock});
}

/* Allocates until it fails, chaining the blocks together. */
static void *fill(struct kh_pool *pool, size_t bytes, size_t *count)
{
    void *chain = NULL;
    *count = 0;
    for (void **block; (block = kh_pool_alloc(pool, bytes)); ++*count) {
        *block = chain;
        chain = block;
    }
    return chain;
}

static void free_chain(struct kh_pool *pool, void *chain)
{
    for (void *next; chain; chain = next) {
        next = *(void **)chain;
        CHECK_EQUAL(kh_pool_free(pool, chain), KH_OK);
    }
}

static void exhaustion_is_quiet_and_every_frame_returns(void)
{
    static const size_t sizes[] = {24, 1000, 1025, 5000};
    struct test_pool *test = small_pool(512 << 10);
    for (size_t i = 0, count; i < COUNT_OF(sizes); i++) {
        void *chain = fill(test->pool, sizes[i], &count);
        CHECK(count * sizes[i] > (250 << 10) && !kh_pool_alloc_aligned(test->pool, sizes[i], 256));
        CHECK_EQUAL(kh_pool_get_stats(test->pool).used_blocks, count);
        CHECK_EQUAL(kh_pool_check(test->pool), KH_OK);
        free_chain(test->pool, chain);
        CHECK(kh_pool_get_stats(test->pool).arenas <= 1);
        expect_all_frames_back(test);
    }
    CHECK_EQUAL(spy.reports, 0);
}

static void no_thrashing_at_an_arena_boundary(void)
{
    struct test_pool *test = small_pool(64 << 10);
    void *last = NULL;
    while (kh_pool_get_stats(test->pool).arenas < 2)
        last = kh_pool_alloc(test->pool, 100);
    test->source_calls = 0;
    for (int i = 0; i < 100; i++) {
        kh_pool_free(test->pool, last);
        last = kh_pool_alloc(test->pool, 100);
    }
    CHECK_EQUAL(test->source_calls, 0);
}

static void the_spare_arena_yields_to_a_large_block(void)
{
    struct test_pool *test = small_pool(64 << 10);
    kh_pool_free(test->pool, kh_pool_alloc(test->pool, 8));
    void *whole = kh_pool_alloc(test->pool, 64 << 10);
    CHECK(whole == test->memory && kh_pool_size(test->pool, whole) == 64 << 10);
    CHECK(kh_pool_realloc(test->pool, whole, 100) == whole);
    CHECK(!kh_pool_realloc(test->pool, whole, 65 << 10));
    CHECK(!kh_pool_realloc(test->pool, whole, 0));
    expect_all_frames_back(test);
}

static void scattered_frames_make_smaller_arenas(void)
{
    struct test_pool *test = small_pool(64 << 10);
    for (uint64_t frame = 0; frame < test->frames; frame += 8)
        kh_buddy_alloc_at(test->buddy, frame, 0);
    CHECK(kh_pool_alloc(test->pool, 100) && !kh_pool_alloc(test->pool, 1000));
    CHECK_EQUAL(kh_pool_held_bytes(test->pool), 1024);
}

static void wrong_frees_of_large_blocks(void)
{
    struct test_pool *test = small_pool(64 << 10);
    char *large = kh_pool_alloc(test->pool, 8192);
    CHECK_EQUAL(kh_pool_free(test->pool, large + 8), KH_INTERIOR_POINTER);
    CHECK_EQUAL(kh_pool_free(test->pool, large + 1), KH_MISALIGNED_POINTER);
    CHECK_EQUAL(kh_pool_size(test->pool, large + 8192), 0);
    CHECK_EQUAL(kh_pool_free(test->pool, large), KH_OK);
    CHECK_EQUAL(kh_pool_free(test->pool, large), KH_FOREIGN_POINTER);
    CHECK_EQUAL(spy.reports, 4);
    expect_all_frames_back(test);
}

static bool count_large_and_stop(void *count, const struct kh_heap_block *block)
{
    return (*(int *)count += block->offset == SIZE_MAX) == 0;
}

static void walk_and_check_stop_at_damage(void)
{
    struct test_pool *test = small_pool(64 << 10);
    struct kh_allocator allocator = kh_pool_allocator(test->pool);
    unsigned char *small = allocator.alloc(allocator.context, 8, 8);
    int large = 0;
    CHECK(kh_pool_alloc(test->pool, 5000) && kh_pool_realloc(test->pool, NULL, 5000));
    CHECK(kh_pool_walk(test->pool, count_large_and_stop, &large) == KH_OK && large == 1);
    small[8] ^= 1;
    CHECK_EQUAL(kh_pool_walk(test->pool, count_large_and_stop, &(int){0}), KH_DAMAGED_TAG);
    CHECK_EQUAL(kh_pool_check(test->pool), KH_DAMAGED_TAG);
    CHECK_EQUAL(allocator.free(allocator.context, small), KH_DAMAGED_TAG);
    small[8] ^= 1;
    ((struct arena *)(void *)test->memory)->room = 0;
    CHECK_EQUAL(kh_pool_check(test->pool), KH_DAMAGED_INDEX);
}

static void regions_in_any_order_fill_by_address(void)
{
    enum {
        REGIONS = 40,
        STRIDE = 8192,
        BYTES = 6000
    };
    struct kh_pool *pool = pool_without_frames();
    unsigned char *memory = test_memory((size_t)REGIONS * STRIDE);
    CHECK(!kh_pool_alloc(pool, 8) && !kh_pool_alloc(pool, 1 << 20));
    for (size_t i = 0; i < REGIONS; i++) {
        CHECK_EQUAL(kh_pool_add_region(pool, memory + i * 17 % REGIONS * STRIDE + i % 8, BYTES),
                    KH_OK);
        CHECK(kh_pool_alloc(pool, 8) != NULL);
    }
    size_t count;
    void *chain = fill(pool, 2000, &count);
    CHECK(count >= REGIONS);
    for (void **block = chain; *block; block = *block)
        CHECK((uintptr_t)*block < (uintptr_t)block);
    CHECK_EQUAL(kh_pool_free(pool, memory + STRIDE - 64), KH_FOREIGN_POINTER);
    free_chain(pool, chain);
    kh_pool_trim(pool);
    CHECK_EQUAL(kh_pool_get_stats(pool).arenas, REGIONS);
    CHECK_EQUAL(kh_pool_check(pool), KH_OK);
}

static void bad_regions_and_configs_are_refused(void)
{
    struct kh_pool *pool = pool_without_frames();
    unsigned char *memory = test_memory(16 << 10);
    CHECK_EQUAL(kh_pool_add_region(pool, NULL, 4096), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_add_region(pool, memory, SIZE_MAX), KH_INVALID_ARGUMENT);
    for (size_t bytes = 0; bytes < 100; bytes++)
        CHECK_EQUAL(kh_pool_add_region(pool, memory + 1, bytes), KH_INVALID_ARGUMENT);
    for (size_t i = 1; i <= 8; i++)
        CHECK_EQUAL(kh_pool_add_region(pool, memory + i * 1024, 1024), KH_OK);
    CHECK_EQUAL(kh_pool_add_region(pool, memory, 1024),
                KH_INVALID_ARGUMENT); /* no room for a ninth */
    CHECK_EQUAL(kh_pool_add_region(pool, memory + 9215, 4096), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_held_bytes(pool), 8192);

    CHECK(kh_pool_init(memory + 1, KH_POOL_CONTROL_BYTES, NULL) && !kh_pool_init(memory, 64, NULL));
    CHECK(!kh_pool_init(NULL, KH_POOL_CONTROL_BYTES, NULL));
    CHECK(!kh_pool_init(memory, 4096, &(struct kh_pool_config){.frame_bytes = 3000}));
    CHECK(!kh_pool_init(memory, 4096, &(struct kh_pool_config){.arena_bytes = 3000}));
    CHECK(!kh_pool_init(memory, 4096, &(struct kh_pool_config){.alignment = 4}));
}

static void the_kmalloc_family(void)
{
    size_t spare = settled_spare_bytes();
    kfree(memset(kmalloc(600), 0xff, 600));
    unsigned char *zeroed = kzalloc(300);
    unsigned char *array = kcalloc(3, 100);
    for (size_t i = 0; i < 300; i++)
        CHECK(zeroed[i] == 0 && array[i] == 0);
    CHECK(ksize(array) >= 300 && ksize(NULL) == 0);

    pattern_fill(array, 300, 1);
    array = krealloc(array, 1 << 20);
    CHECK(array && pattern_holds(array, 300, 1));
    for (size_t alignment = 1; alignment <= 1 << 20; alignment *= 4) {
        void *aligned = kmalloc_aligned(10, alignment);
        CHECK(aligned && (uintptr_t)aligned % alignment == 0);
        kfree(aligned);
    }
    CHECK(!kmalloc(0) && !kmalloc_aligned(8, 3) && !kh_pool_alloc_aligned(platform_pool(), 8, 3));
    CHECK(!krealloc(array, 0));
    kfree(zeroed);
    kfree(NULL);
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

static void kmalloc_sizes_near_size_max_fail(void)
{
    void *block = kmalloc(8);
    for (size_t bytes = SIZE_MAX - 63; bytes != 0; bytes++) {
        CHECK(!kmalloc(bytes) && !kzalloc(bytes) && !kmalloc_aligned(bytes, 4096));
        CHECK(!kcalloc(bytes, 1) && !kcalloc(2, bytes / 2 + 33) && !krealloc(block, bytes));
    }
    CHECK(ksize(block) >= 8);
    kfree(block);
}

static void an_injected_failure_keeps_the_original(void)
{
    struct kh_faults faults = {.nth = 2};
    kh_kmalloc_use_faults(&faults);
    void *block = kzalloc(64);
    void *grown = krealloc(block, 1000);
    void *other = krealloc(NULL, 8);
    kh_kmalloc_use_faults(NULL);
    CHECK(block && !grown && other && faults.injected == 1 && ksize(block) >= 64);
    kfree(block);
    kfree(other);
}

static void the_built_in_directory_holds_its_trees(void)
{
    CHECK(code_tree_bytes(BUILT_IN_SLOTS) + max_tree_bytes(BUILT_IN_SLOTS) <= BUILT_IN_TREE_BYTES);
}

SUITE(pool, TEST(the_built_in_directory_holds_its_trees),
      TEST(exhaustion_is_quiet_and_every_frame_returns), TEST(no_thrashing_at_an_arena_boundary),
      TEST(the_spare_arena_yields_to_a_large_block), TEST(scattered_frames_make_smaller_arenas),
      TEST(wrong_frees_of_large_blocks), TEST(walk_and_check_stop_at_damage),
      TEST(regions_in_any_order_fill_by_address), TEST(bad_regions_and_configs_are_refused),
      TEST(the_kmalloc_family), TEST(kmalloc_sizes_near_size_max_fail),
      TEST(an_injected_failure_keeps_the_original));
