/* What real kernels ask for: bounds, flags, parts of runs, new RAM, and hooks that free memory. */
#include <kheap/frames.h>

#include "unit/models.h"

#define PAGE      ((size_t)4096)
#define RAM_START (UINT64_C(32) << 20)
#define RAM_PAGES 512U

static struct kh_frames *frames;
static uintptr_t direct_map;

static struct kh_frames_config config_for(const struct kh_memory_range *ranges, size_t count)
{
    uintptr_t ram = (uintptr_t)test_huge_memory((RAM_PAGES + 1) * PAGE);
    CHECK(ram != 0);
    direct_map = ram + -ram % PAGE - (uintptr_t)RAM_START;
    return (struct kh_frames_config){ranges,
                                     count,
                                     direct_map,
                                     spy_hooks,
                                     spy_cpus_that_drain,
                                     PAGE,
                                     RAM_START + RAM_PAGES * PAGE};
}

static void start(size_t pages, bool (*low_memory)(void *context, size_t bytes))
{
    const struct kh_memory_range range = {RAM_START, pages * PAGE, KH_MEMORY_USABLE};
    struct kh_frames_config config = config_for(&range, 1);
    config.low_memory = low_memory;
    frames = kh_frames_init(&config);
}

static uint64_t ask(size_t count, uint64_t from, uint64_t limit, unsigned flags)
{
    return kh_frames_alloc_with(frames, &(struct kh_frames_request){count, 0, from, limit, flags});
}

static size_t take_all(void)
{
    size_t count = 0;
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        count++;
    return count;
}

static void frames_can_be_had_at_an_address_even_from_a_stack(void)
{
    start(RAM_PAGES, NULL);
    uint64_t at = RAM_START + 7 * PAGE;
    CHECK(ask(3, at, at + 3 * PAGE, 0) == at && ask(1, at, at + PAGE, 0) == KH_NO_ADDRESS);
    CHECK_EQUAL(ask(1, at + 3 * PAGE + 1, at + 5 * PAGE + 1, KH_NO_WAIT), at + 4 * PAGE);
    for (unsigned cpu = 0; cpu < 2; cpu++) {
        spy.cpu = cpu;
        at = kh_frames_alloc(frames, 1);
        kh_frames_free(frames, at, 1);
        spy.cpu = 0;
        CHECK_EQUAL(ask(1, at, at + PAGE, KH_NO_WAIT), cpu == 0 ? at : KH_NO_ADDRESS);
        CHECK_EQUAL(ask(1, at, at + PAGE, 0), cpu == 0 ? KH_NO_ADDRESS : at);
    }
    CHECK(ask(0, 0, 0, 0) == KH_NO_ADDRESS && ask(1, 0, 0, 4) == KH_NO_ADDRESS);
    CHECK(ask(1, at, at, 0) == KH_NO_ADDRESS && ask(1, UINT64_MAX, 0, 0) == KH_NO_ADDRESS);
    CHECK(ask(SIZE_MAX, 0, 0, 0) == KH_NO_ADDRESS && ask(1, 0, 0, KH_LASTING) == RAM_START);
}

static void a_run_can_be_freed_page_by_page_or_across_allocations(void)
{
    start(RAM_PAGES, NULL);
    uint64_t total = kh_frames_free_count(frames);
    uint64_t run = ask(200, 0, 0, KH_LASTING);
    uint64_t next = ask(10, run + 200 * PAGE, run + 210 * PAGE, 0);
    CHECK_EQUAL(kh_frames_free_part(frames, next - 2 * PAGE, 5), KH_OK);
    CHECK(kh_frames_count_at(frames, run) == 198 &&
          kh_frames_free(frames, next + 3 * PAGE, 7) == KH_OK);

    CHECK(kh_frames_free_part(frames, run + 190 * PAGE, 9) == KH_DOUBLE_FREE &&
          spy.last.address == next - 2 * PAGE);
    CHECK_EQUAL(kh_frames_free_part(frames, run + 8, 1), KH_MISALIGNED_POINTER);
    CHECK_EQUAL(kh_frames_free_part(frames, run, SIZE_MAX), KH_DOUBLE_FREE);
    CHECK(kh_frames_free_part(frames, run, 0) == KH_INVALID_ARGUMENT && spy.reports == 3);
    for (size_t page = 0; page < 198; page++)
        CHECK_EQUAL(kh_frames_free_part(frames, run + page * 71 % 198 * PAGE, 1), KH_OK);
    CHECK_EQUAL(kh_frames_alloc(frames, (size_t)total), RAM_START);
}

static void a_pools_frames_are_not_the_callers_to_free(void)
{
    start(RAM_PAGES, NULL);
    uint64_t own = ask(1, 0, 0, KH_LASTING);
    CHECK(kh_pool_init_on_frames(frames, UINT64_MAX, NULL) != NULL);
    CHECK(kh_frames_free_part(frames, own, 2) == KH_WRONG_CACHE &&
          kh_frames_count_at(frames, own) == 1);
}

static void ram_can_be_added_a_range_at_a_time(void)
{
    start(64, NULL);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    CHECK(!kh_pool_alloc(pool, MIB));
    CHECK_EQUAL(kh_frames_add(frames, RAM_START + 64 * PAGE, (RAM_PAGES - 64) * PAGE), KH_OK);
    memset(kh_pool_alloc(pool, MIB), 1, MIB);

    uint64_t before = kh_frames_free_count(frames);
    CHECK_EQUAL(kh_frames_add(frames, 1024 * GIB, 8 * MIB), KH_OK);
    CHECK(kh_frames_free_count(frames) >= before + 2048 - 2 &&
          kh_frames_alloc(frames, 2048) == 1024 * GIB);

    before = kh_frames_get_stats(frames).total_frames;
    CHECK_EQUAL(kh_frames_add(frames, 1024 * GIB - PAGE, 2 * PAGE), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_frames_add(frames, 2 * MIB, 2048 * GIB), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_frames_add(frames, 2 * GIB + 1, PAGE), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_frames_add(frames, 2 * GIB, 512 * GIB), KH_NO_METADATA);
    CHECK(kh_frames_get_stats(frames).total_frames == before && spy.reports == 0);
}

/* The first bank ends within a word of 64 frames, and the run lies in the rest of that word. */
static void a_search_goes_on_into_a_bank_that_was_added_close_above(void)
{
    const uint64_t far = 1024 * GIB;
    start(64, NULL);
    CHECK_EQUAL(kh_frames_add(frames, far, 200 * PAGE), KH_OK);
    CHECK_EQUAL(kh_frames_add(frames, far + 200 * PAGE, 16 * PAGE), KH_OK);
    take_all();
    for (size_t frame = 186; frame < 198; frame += 4)
        CHECK_EQUAL(kh_frames_free_part(frames, far + frame * PAGE, 2), KH_OK);
    CHECK_EQUAL(kh_frames_free_part(frames, far + 203 * PAGE, 6), KH_OK);
    CHECK_EQUAL(kh_frames_alloc(frames, 6), far + 203 * PAGE);
}

static void a_frame_that_modules_share_comes_with_the_last(void)
{
    const struct kh_memory_range ranges[] = {
        {RAM_START, RAM_PAGES * PAGE, KH_MEMORY_USABLE},
        {RAM_START + 100, 2 * PAGE, KH_MEMORY_LATER},
        {RAM_START + 2 * PAGE + 200, 50, KH_MEMORY_LATER},
        {RAM_START + 2 * PAGE + 300, 2 * PAGE, KH_MEMORY_LATER}};
    for (size_t last = 1; last <= 3; last++) {
        struct kh_frames_config config = config_for(ranges, COUNT_OF(ranges));
        frames = kh_frames_init(&config);
        uint64_t before = kh_frames_free_count(frames);
        uint64_t shared = RAM_START + 2 * PAGE;
        CHECK_EQUAL(kh_frames_release(frames, ranges[2].start, 49), KH_INVALID_ARGUMENT);
        for (size_t i = last + 1; i <= last + 3; i++) {
            const struct kh_memory_range *module = &ranges[1 + (i - 1) % 3];
            CHECK_EQUAL(ask(1, shared, shared + PAGE, 0), KH_NO_ADDRESS);
            CHECK_EQUAL(kh_frames_release(frames, module->start, module->bytes), KH_OK);
        }
        CHECK(kh_frames_free_count(frames) == before + 5 && spy.reports == 0);
    }
    CHECK_EQUAL(kh_frames_release(frames, ranges[1].start, ranges[1].bytes), KH_DOUBLE_FREE);
}

static struct {
    uint64_t pages[RAM_PAGES];
    size_t count, asked, calls;
} page_cache;

/* The spies fail the test if a lock is held. */
static bool shrink_page_cache(void *context, size_t bytes)
{
    page_cache.asked = context == &spy ? bytes : 0;
    page_cache.calls++;
    return page_cache.count > 0 &&
           kh_frames_free(frames, page_cache.pages[--page_cache.count], 1) == KH_OK;
}

static void fill_page_cache(void)
{
    page_cache.calls = 0;
    for (page_cache.count = 0; (page_cache.pages[page_cache.count] =
                                    ask(1, 0, 0, KH_LASTING | KH_NO_WAIT)) != KH_NO_ADDRESS;)
        page_cache.count++;
}

static void a_page_cache_shrinks_for_frames_and_for_pools(void)
{
    start(RAM_PAGES, shrink_page_cache);
    struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    struct kh_cache *cache = kh_cache_create(pool, &(struct kh_cache_config){"page", PAGE});
    fill_page_cache();
    CHECK(kh_frames_alloc(frames, 1) != KH_NO_ADDRESS && page_cache.asked == PAGE);
    CHECK(kh_frames_alloc(frames, 5) != KH_NO_ADDRESS && page_cache.asked == 5 * PAGE);
    CHECK(kh_pool_alloc(pool, 100000) && page_cache.asked == 100000 && kh_cache_alloc(cache));
    CHECK(page_cache.count > RAM_PAGES - 64);
    CHECK(kh_frames_alloc(frames, SIZE_MAX) == KH_NO_ADDRESS && page_cache.asked == SIZE_MAX);
    CHECK_EQUAL(page_cache.count, 0);
}

static unsigned other_locks;

static uintptr_t count_lock(void *context)
{
    (void)context;
    return other_locks++;
}

static void ignore_unlock(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
}

static void a_request_that_may_not_wait_disturbs_nobody(void)
{
    start(RAM_PAGES, shrink_page_cache);
    struct kh_pool_config other = {.hooks = {count_lock, ignore_unlock}};
    struct kh_pool *pools[] = {kh_pool_init_on_frames(frames, UINT64_MAX, NULL),
                               kh_pool_init_on_frames(frames, UINT64_MAX, NULL)};
    CHECK(kh_pool_init_on_frames(frames, UINT64_MAX, &other) != NULL);
    use_caches(pools[1], &spy_cpus_that_drain);
    struct kh_cache *cache = kh_cache_create(pools[1], &(struct kh_cache_config){"page", PAGE});
    for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++) {
        make_busy(pools[1], 100);
        kh_frames_free(frames, kh_frames_alloc(frames, 1), 1);
    }
    spy.cpu = other_locks = spy.drains = 0;
    CHECK(kh_pool_alloc_with(pools[0], 10, 0, KH_NO_WAIT) &&
          kh_cache_alloc_with(cache, KH_NO_WAIT));
    CHECK_EQUAL((uintptr_t)kh_pool_alloc_with(pools[1], 10, 256, KH_NO_WAIT | KH_LASTING) % 256, 0);
    CHECK(!kh_pool_alloc_with(pools[0], 10, 3, KH_NO_WAIT) &&
          !kh_pool_alloc_with(pools[0], 10, 0, 4));
    CHECK(!kh_pool_alloc_with(pools[1], 0, 0, KH_NO_WAIT) && !kh_cache_alloc_with(cache, 4));

    fill_page_cache();
    while (kh_cache_alloc_with(cache, KH_NO_WAIT))
        continue;
    CHECK(!kh_pool_alloc_with(pools[0], MIB, 0, KH_NO_WAIT) &&
          !kh_pool_alloc_with(pools[1], MIB, 0, KH_NO_WAIT));
    CHECK(other_locks == 0 && spy.drains == 0 && page_cache.calls == 0);
    CHECK(kh_cache_alloc_with(cache, 0) && other_locks > 0 && spy.drains > 0);
}

static size_t odd_requests;

static void *refuse_but_count(void *context, size_t bytes, size_t alignment)
{
    (void)context;
    odd_requests += bytes != alignment;
    return NULL;
}

static void free_nothing(void *context, void *memory, size_t bytes)
{
    (void)context;
    odd_requests += memory || bytes;
}

/* Any other request may make a buddy search all its frames. */
static void without_waiting_a_source_is_asked_only_for_aligned_blocks(void)
{
    struct kh_pool_config config = {.alloc_run = refuse_but_count, .free_part = free_nothing};
    struct kh_pool *pool =
        kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, &config);
    odd_requests = 0;
    CHECK(!kh_pool_alloc_with(pool, 3 * PAGE, 0, KH_NO_WAIT) && odd_requests == 0);
    CHECK(!kh_pool_alloc(pool, 3 * PAGE) && odd_requests > 0);
}

/* The spies fail the test if the lock is taken twice. */
static void a_pool_with_no_lock_of_its_own_shares_that_of_the_frames(void)
{
    const struct kh_pool_config named = {.hooks = spy_hooks};
    const struct kh_pool_config *const configs[] = {NULL, &named,
                                                    &(struct kh_pool_config){.alignment = 16}};
    start(RAM_PAGES, NULL);
    for (size_t i = 0; i < COUNT_OF(configs); i++) {
        struct kh_pool *pool = kh_pool_init_on_frames(frames, UINT64_MAX, configs[i]);
        void *block = kh_pool_realloc(pool, kh_pool_alloc(pool, 100000), 200000);
        CHECK(block && kh_pool_alloc(pool, 8) && kh_pool_free(pool, block) == KH_OK);
        spy.locks = 0;
        CHECK(kh_pool_alloc(pool, 8) && spy.locks == 1);
    }
    CHECK(take_all() > 0);
}

struct owner {
    struct kh_pool *pool;
    size_t constructed, destructed;
};

/* Each object owns a block. The spies fail the test if the pool is called with anything held. */
static void construct(void *context, void *object)
{
    struct owner *owner = context;
    *(void **)object = kh_pool_alloc(owner->pool, 40);
    owner->constructed++;
}

static void destruct(void *context, void *object)
{
    struct owner *owner = context;
    owner->destructed += *(void **)object && kh_pool_free(owner->pool, *(void **)object) == KH_OK;
}

static void a_destructor_undoes_each_constructor(void)
{
    const struct kh_cpus *const cpus[] = {NULL, &spy_cpus, &spy_cpus_that_drain};
    for (size_t i = 0; i < COUNT_OF(cpus); i++) {
        struct test_pool *test = make_class_pool(2 * MIB, cpus[i], 8);
        struct owner owner = {test->pool};
        struct kh_cache_config config = {"owner", 1000, 0, NULL, &owner, destruct};
        CHECK(!kh_cache_create(test->pool, &config));
        config.construct = construct;
        struct kh_cache *cache = kh_cache_create(test->pool, &config);
        void **objects = test_memory(1000 * sizeof *objects);
        for (int round = 0; round < 4; round++) {
            size_t destructed = owner.destructed;
            for (size_t id = 0; id < 1000; id++)
                objects[id] = kh_cache_alloc(cache);
            for (size_t id = 0; id < 1000; id++)
                CHECK_EQUAL(kh_cache_free(cache, objects[id]), KH_OK);
            CHECK(owner.destructed > destructed && owner.destructed < owner.constructed);
            if (round == 0)
                kh_pool_trim(test->pool);
            else if (round == 1)
                CHECK(kh_cache_shrink(cache) > 0);
            else if (round == 2)
                CHECK(!kh_pool_alloc(test->pool, 4 * MIB));
            else
                CHECK_EQUAL(kh_cache_destroy(cache), KH_OK);
            CHECK_EQUAL(owner.destructed, owner.constructed);
        }
        expect_all_frames_back(test);
    }
}

/* Asking the source first would give it the idle hole, whose pages make no block large enough. */
static void without_waiting_a_large_request_takes_a_hole_that_is_there(void)
{
    struct test_pool *test = make_pool(256 * KIB, DIVISIBLE_SOURCE, (struct kh_pool_config){0});
    unsigned char *blocks[256] = {NULL};
    size_t count = 0;
    while ((blocks[count] = kh_pool_alloc(test->pool, 1000)))
        count++;
    while (count > 0 && kh_pool_get_stats(test->pool).largest_free < 90 * KIB)
        CHECK_EQUAL(kh_pool_free(test->pool, blocks[--count]), KH_OK);
    CHECK(kh_pool_alloc_with(test->pool, 80 * KIB, 0, KH_NO_WAIT));
}

SUITE(requests, TEST(frames_can_be_had_at_an_address_even_from_a_stack),
      TEST(a_run_can_be_freed_page_by_page_or_across_allocations),
      TEST(a_pools_frames_are_not_the_callers_to_free), TEST(ram_can_be_added_a_range_at_a_time),
      TEST(a_search_goes_on_into_a_bank_that_was_added_close_above),
      TEST(a_frame_that_modules_share_comes_with_the_last),
      TEST(a_page_cache_shrinks_for_frames_and_for_pools),
      TEST(a_request_that_may_not_wait_disturbs_nobody),
      TEST(without_waiting_a_source_is_asked_only_for_aligned_blocks),
      TEST(without_waiting_a_large_request_takes_a_hole_that_is_there),
      TEST(a_pool_with_no_lock_of_its_own_shares_that_of_the_frames),
      TEST(a_destructor_undoes_each_constructor));
