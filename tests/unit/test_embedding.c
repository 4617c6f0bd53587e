/* What embedders ask for: sizing, usage, aligned realloc, and the low-memory hook. */
#include "lib/pattern.h"
#include "lib/random.h"
#include "unit/fixtures.h"

static void the_memory_for_a_request_is_enough_and_not_much_more(void)
{
    static unsigned char fixed[KH_HEAP_MEMORY_FOR(1000)];
    CHECK(kh_heap_alloc(kh_heap_init(fixed, sizeof fixed), 1000) != NULL);
    unsigned char *memory = test_memory(KH_HEAP_MEMORY_FOR(2048 * KIB) + 16);
    for (size_t bytes = 1; bytes <= 2048 * KIB; bytes += 1 + bytes / 300) {
        struct kh_heap_options options = {.alignment = bytes % 3 ? 16 : 8};
        struct kh_heap *heap =
            kh_heap_init_with(memory + bytes % 16, KH_HEAP_MEMORY_FOR(bytes), &options);
        CHECK(heap && kh_heap_alloc(heap, bytes));
        CHECK(kh_heap_get_usage(heap).free_bytes < 200 + bytes / 200);
    }
}

static void expect_usage(struct kh_usage usage, size_t room, size_t used, size_t peak)
{
    CHECK_EQUAL(usage.used_bytes, used);
    CHECK_EQUAL(usage.free_bytes, room - used);
    CHECK_EQUAL(usage.peak_used_bytes, peak);
    CHECK_EQUAL(usage.least_free_bytes, room > peak ? room - peak : 0);
}

static void a_heaps_usage(void)
{
    struct kh_heap *heap = make_exact_heap(KIB, (struct kh_heap_options){.paint = false}).heap;
    kh_heap_alloc(heap, 100);
    kh_heap_free(heap, kh_heap_alloc(heap, 200));
    expect_usage(kh_heap_get_usage(heap), KIB, 112, 320);
    kh_heap_reset_usage(heap);
    expect_usage(kh_heap_get_usage(heap), KIB, 112, 112);
    kh_heap_free(heap, kh_heap_alloc(heap, 8));
    expect_usage(kh_heap_get_usage(heap), KIB, 112, 128);
}

static void a_pools_usage(void)
{
    struct kh_pool_config config = {.hooks = spy_hooks};
    struct kh_pool *pool = kh_pool_init(test_memory(KIB), KH_POOL_CONTROL_BYTES, &config);
    expect_usage(kh_pool_get_usage(pool), 0, 0, 0);
    kh_pool_add_region(pool, test_memory(4 * KIB), 4 * KIB);
    unsigned char *block = kh_pool_alloc(pool, 100);
    kh_pool_free(pool, kh_pool_alloc(pool, 200));
    kh_pool_add_region(pool, test_memory(3 * KIB), 3 * KIB);
    size_t room = kh_pool_get_stats(pool).free_bytes + 112;
    expect_usage(kh_pool_get_usage(pool), room, 112, 320);
    kh_pool_reset_usage(pool);
    block[108] ^= 8; /* the next block's header, so that the free is refused */
    CHECK_EQUAL(kh_pool_free(pool, block), KH_DAMAGED_TAG);
    expect_usage(kh_pool_get_usage(pool), room, 112, 112);

    pool = make_pool(1024 * KIB, DIVISIBLE_SOURCE, config)->pool;
    kh_pool_free(pool, kh_pool_realloc(pool, kh_pool_alloc(pool, 100 * KIB), 200 * KIB));
    expect_usage(kh_pool_get_usage(pool), 0, 0, 200 * KIB);
}

struct either {
    struct kh_heap *heap;
    struct kh_pool *pool;
};

static void *resize(struct either *in, void *memory, size_t bytes, size_t alignment)
{
    return in->heap ? kh_heap_realloc_aligned(in->heap, memory, bytes, alignment)
                    : kh_pool_realloc_aligned(in->pool, memory, bytes, alignment);
}

static void resize_at_random(struct either *in)
{
    struct random dice = random_seeded(1);
    struct {
        void *memory;
        size_t bytes;
    } objects[40] = {{NULL, 0}};
    for (int step = 0; step < 3000; step++) {
        size_t id = random_below(&dice, COUNT_OF(objects));
        size_t bytes = random_below(&dice, step % 100 ? 130 : 80000);
        size_t alignment = (size_t)1 << random_below(&dice, step % 10 ? 7 : 14);
        void *memory = resize(in, objects[id].memory, bytes, alignment);
        CHECK((memory != NULL) == (bytes != 0) && (uintptr_t)memory % alignment == 0);
        CHECK(pattern_holds(memory, MIN(bytes, objects[id].bytes), id));
        pattern_fill(objects[id].memory = memory, objects[id].bytes = bytes, id);
    }
    for (size_t id = 0; id < COUNT_OF(objects); id++)
        resize(in, objects[id].memory, 0, 64);
}

static void realloc_keeps_an_alignment(void)
{
    for (int kind = 0; kind < 3; kind++) {
        struct either in = {NULL, NULL};
        if (kind == 0)
            in.heap =
                make_exact_heap(1024 * KIB, (struct kh_heap_options){.hooks = spy_hooks}).heap;
        else
            in.pool =
                make_pool(2048 * KIB, DIVISIBLE_SOURCE, (struct kh_pool_config){.hooks = spy_hooks})
                    ->pool;
        if (kind == 2)
            use_caches(in.pool, &spy_cpus);
        spy.reports = 0;
        char *block = resize(&in, NULL, 500, 256);
        CHECK(resize(&in, block, 600, 256) == block && resize(&in, block, 100, 128) == block);
        CHECK(!resize(&in, block, 8, 24) && !resize(&in, block, 0, 0) &&
              !resize(&in, block, 4096 * KIB, 64) && !resize(&in, block, SIZE_MAX, 64));
        CHECK(!resize(&in, block + 8, 8, 64) && !resize(&in, block + 64, 8, 64) &&
              spy.reports == 2);
        CHECK(!resize(&in, block, 0, 256));
        resize_at_random(&in);
        CHECK_EQUAL(in.heap ? kh_heap_get_stats(in.heap).used_blocks
                            : kh_pool_get_stats(in.pool).used_blocks,
                    0);
        CHECK_EQUAL(spy.reports, 2);
        test_release_memory();
    }
}

static void a_block_with_the_heaps_own_alignment_may_move_down(void)
{
    struct kh_heap *heap =
        make_exact_heap(KIB, (struct kh_heap_options){.realloc_down = true}).heap;
    void *below = kh_heap_alloc(heap, 400);
    void *block = kh_heap_alloc(heap, 400);
    kh_heap_free(heap, below);
    CHECK(kh_heap_realloc_aligned(heap, block, 900, 8) == below);
}

static struct {
    struct kh_pool *pool;
    void *reserve;
    size_t bytes;
    unsigned calls;
} relief;

/* The spy's lock and CPU hooks fail the test if either is held already. */
static bool give_up_reserve(void *context, size_t bytes)
{
    void *reserve = relief.reserve;
    CHECK(context == spy_hooks.context);
    relief.bytes = bytes;
    relief.reserve = NULL;
    return kh_pool_free(relief.pool, reserve) == KH_OK && (relief.calls++ == 0 || reserve);
}

static void *request(int call, struct kh_cache *cache, void *block)
{
    switch (call) {
    case 0:
        return kh_pool_alloc(relief.pool, 3000);
    case 1:
        return kh_pool_alloc_aligned(relief.pool, 3000, 64);
    case 2:
        return kh_pool_realloc(relief.pool, block, 3000);
    case 3:
        return kh_pool_realloc_aligned(relief.pool, block, 3000, 64);
    default:
        return kh_cache_alloc(cache);
    }
}

static void the_low_memory_hook_is_asked_before_any_request_fails(void)
{
    for (int call = 0; call < 10; call++) {
        size_t count;
        relief.pool =
            make_pool(128 * KIB, DIVISIBLE_SOURCE,
                      (struct kh_pool_config){.hooks = spy_hooks, .low_memory = give_up_reserve})
                ->pool;
        if (call % 2)
            use_caches(relief.pool, &spy_cpus);
        struct kh_cache *cache =
            kh_cache_create(relief.pool, &(struct kh_cache_config){.name = "c", .bytes = 3000});
        void *reserve = kh_pool_alloc(relief.pool, 20000);
        char *block = kh_pool_alloc(relief.pool, 16);
        relief.calls = 1;
        fill_pool(relief.pool, 16, 1, &count);

        relief.calls = spy.reports = 0;
        struct kh_allocator suppliers[] = {kh_pool_allocator(relief.pool),
                                           kh_cache_allocator(cache)};
        for (size_t i = 0; i < 2; i++)
            CHECK(!suppliers[i].alloc(suppliers[i].context, 3000, 8));
        CHECK(!kh_pool_alloc(relief.pool, 0) && !kh_pool_alloc_aligned(relief.pool, 8, 3) &&
              !kh_pool_realloc(relief.pool, block + 8, 3000));
        CHECK(relief.calls == 0 && spy.reports == 1);

        CHECK(!request(call / 2, cache, block) && relief.calls == 2 && relief.bytes == 3000);
        relief.reserve = reserve;
        CHECK(request(call / 2, cache, block) && relief.calls == 3);
        test_release_memory();
    }
}

static struct {
    unsigned char *next;
    size_t held;
} runs;

static void *take_run(void *end, size_t bytes, size_t alignment)
{
    unsigned char *run = runs.next + -(uintptr_t)runs.next % alignment;
    CHECK(bytes % 4096 == 0 && alignment >= 4096);
    if ((uintptr_t)run + bytes > (uintptr_t)end)
        return NULL;
    runs.next = run + bytes;
    runs.held += bytes;
    return run;
}

static void give_run(void *end, void *memory, size_t bytes)
{
    CHECK(memory < end);
    runs.held -= bytes;
}

static void a_source_of_runs_is_asked_for_no_more_than_is_needed(void)
{
    runs.next = test_memory(600 * KIB);
    struct kh_pool_config config = {.frames.context = runs.next + 600 * KIB, .alloc_run = take_run};
    CHECK(!kh_pool_init(test_memory(KIB), KH_POOL_CONTROL_BYTES, &config));
    config.free_part = give_run;
    struct kh_pool *pool = kh_pool_init(test_memory(KIB), KH_POOL_CONTROL_BYTES, &config);
    void *large = kh_pool_alloc(pool, 300 * KIB - 1);
    CHECK(large && runs.held == 300 * KIB);
    void *aligned = kh_pool_alloc_aligned(pool, 8, 64 * KIB);
    CHECK(aligned && (uintptr_t)aligned % (64 * KIB) == 0 && runs.held == 304 * KIB);
    void *small = kh_pool_alloc(pool, 8);
    CHECK(small != NULL);
    CHECK_EQUAL(kh_pool_add_region(pool, (char *)small + 64, KIB), KH_INVALID_ARGUMENT);
    CHECK(!kh_pool_free(pool, large) && !kh_pool_free(pool, aligned) && !kh_pool_free(pool, small));
    kh_pool_trim(pool);
    CHECK_EQUAL(runs.held, 0);
}

static void ignore_change(void *context, const struct kh_heap_block *block)
{
    (void)context;
    (void)block;
}

static void the_first_fit_init_takes_only_its_own_options(void)
{
    unsigned char *memory = test_memory(4096);
    for (int which = 0; which < 5; which++) {
        const struct kh_heap_options other = {.fit = which == 0 ? KH_NEXT_FIT : KH_FIRST_FIT,
                                              .no_merge = which == 1,
                                              .paint = which == 2,
                                              .changed = which == 3 ? ignore_change : NULL,
                                              .alignment = which == 4 ? 4 : 8};
        CHECK(!kh_heap_init_first_fit(memory, 4096, &other));
    }

    const struct kh_heap_options options = {
        .alignment = 16, .hooks = spy_hooks, .most_bytes = 4096};
    void *expected = kh_heap_alloc(kh_heap_init_with(memory, 1024, &options), 8);
    struct kh_heap *heap = kh_heap_init_first_fit(memory, 1024, &options);
    spy.locks = 0;
    CHECK(kh_heap_alloc(heap, 8) == expected && spy.locks == 1);
    CHECK(kh_heap_extend(heap, memory + 4096) == KH_OK && kh_heap_alloc_aligned(heap, 3000, 64));
}

SUITE(embedding, TEST(the_first_fit_init_takes_only_its_own_options),
      TEST(the_memory_for_a_request_is_enough_and_not_much_more), TEST(a_heaps_usage),
      TEST(a_pools_usage), TEST(realloc_keeps_an_alignment),
      TEST(a_block_with_the_heaps_own_alignment_may_move_down),
      TEST(the_low_memory_hook_is_asked_before_any_request_fails),
      TEST(a_source_of_runs_is_asked_for_no_more_than_is_needed));
