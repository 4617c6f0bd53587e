/* Size classes in front of a pool, and how slabs pass between CPUs. */
#include "../../mm/util/atomic.h"
#include "lib/pattern.h"
#include "lib/random.h"
#include "unit/fixtures.h"

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)

static struct test_pool *class_pool(size_t bytes, const struct kh_cpus *cpus, size_t alignment)
{
    test_release_memory();
    struct test_pool *test =
        make_pool(bytes, DIVISIBLE_SOURCE,
                  (struct kh_pool_config){.alignment = alignment, .hooks = spy_hooks});
    use_caches(test->pool, cpus);
    return test;
}

static size_t slabs(struct kh_pool *pool)
{
    return kh_pool_get_stats(pool).slabs;
}

static void *chain_of(struct kh_pool *pool, size_t bytes, size_t count)
{
    void *chain = NULL;
    while (count-- > 0) {
        void **object = kh_pool_alloc(pool, bytes);
        CHECK(object != NULL);
        *object = chain;
        chain = object;
    }
    return chain;
}

static void switching_them_on_is_checked(void)
{
    struct kh_pool *pool =
        make_pool(64 * KIB, WHOLE_SOURCE, (struct kh_pool_config){.alignment = 8})->pool;
    const size_t bytes = KH_CACHES_CONTROL_BYTES(KH_MAX_CPUS + 1);
    void *control = test_memory(bytes);
    const struct kh_cpus bad[] = {{0, spy_cpus.enter, spy_cpus.leave},
                                  {KH_MAX_CPUS + 1, spy_cpus.enter, spy_cpus.leave},
                                  {1, NULL, spy_cpus.leave},
                                  {1, spy_cpus.enter, NULL}};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CHECK_EQUAL(kh_pool_use_caches(pool, control, bytes, &bad[i]), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_use_caches(pool, NULL, bytes, NULL), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_use_caches(pool, control, KH_CACHES_CONTROL_BYTES(0) - 1, NULL),
                KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_pool_use_caches(pool, control, KH_CACHES_CONTROL_BYTES(SPY_CPUS) - 1, &spy_cpus),
                KH_INVALID_ARGUMENT);

    void *earlier = kh_pool_alloc(pool, 8);
    kh_pool_flush_cpu(pool);
    use_caches(pool, &(struct kh_cpus){KH_MAX_CPUS, spy_cpus.enter, spy_cpus.leave, &spy});
    CHECK_EQUAL(kh_pool_use_caches(pool, control, bytes, NULL), KH_INVALID_ARGUMENT);
    spy.cpu = KH_MAX_CPUS - 1;
    make_busy(pool, 8);
    CHECK(slabs(pool) == 3 && kh_pool_free(pool, earlier) == KH_OK);
}

static void note_class(void *last, const struct kh_cache_stats *stats)
{
    *(struct kh_cache_stats *)last = *stats;
}

static void every_size_gets_the_least_class(void)
{
    for (size_t i = 0; i < 4; i++) {
        size_t alignment = i % 2 ? 16 : 8;
        struct kh_pool *pool = class_pool(256 * KIB, i < 2 ? &spy_cpus : NULL, alignment)->pool;
        for (size_t slot = 16, below = 0; below < 4096; below = slot) {
            for (size_t step = alignment; slot <= below; step *= 2)
                slot += step * 16 > slot ? step : 0;
            make_busy(pool, slot);
            for (size_t bytes = below + 1; bytes <= slot; bytes += slot - below - 1) {
                void *object = kh_pool_alloc(pool, bytes);
                CHECK(kh_pool_size(pool, object) == slot && (uintptr_t)object % alignment == 0);
                CHECK_EQUAL(kh_pool_free(pool, object), KH_OK);
            }
            char name[16] = "";
            struct kh_cache_stats stats = {.slabs = 0};
            sink_printf(&(struct sink){.buffer = name, .capacity = sizeof name - 1}, "size-%zu",
                        slot);
            kh_pool_walk_caches(pool, note_class, &stats);
            CHECK(strcmp(stats.name, name) == 0 && stats.slabs == 1 && stats.used_objects == 0);
            kh_pool_trim(pool);
        }
        make_busy(pool, 4097);
        CHECK(slabs(pool) == 0 && !kh_pool_alloc(pool, 0) && !kh_pool_alloc(pool, SIZE_MAX));
        CHECK(kh_pool_size(pool, NULL) == 0 && kh_pool_free(pool, NULL) == KH_OK &&
              spy.reports == 0);
    }
}

static void only_busy_sizes_get_slabs_and_only_so_many(void)
{
    struct kh_pool *pool = class_pool(2 * MIB, NULL, 8)->pool;
    for (int round = 0; round < 2; round++) {
        free_chain(pool, chain_of(pool, 100, 15));
        CHECK_EQUAL(slabs(pool), 0);
        kh_pool_free(pool, kh_pool_alloc(pool, 100));
        CHECK_EQUAL(slabs(pool), 1);
        for (size_t bytes = 16; bytes <= 4096; bytes += 8)
            make_busy(pool, bytes);
        CHECK(slabs(pool) >= 12 && slabs(pool) <= 14);
        kh_pool_trim(pool);
        CHECK_EQUAL(kh_pool_held_bytes(pool), 0);
    }
    CHECK(kh_pool_alloc(pool, MIB) != NULL);
    for (size_t bytes = 16; bytes <= 4096; bytes += 8)
        make_busy(pool, bytes);
    CHECK(slabs(pool) >= 28 && slabs(pool) <= 31);
}

static void realloc_between_slots_and_blocks(void)
{
    static const size_t sizes[] = {1, 16, 17, 40, 256, 257, 1000, 4096, 4097, 70000};
    for (unsigned mode = 0; mode < 3; mode++) {
        struct test_pool *test = class_pool(512 * KIB, mode ? &spy_cpus : NULL, 8);
        for (size_t i = 0; i < COUNT_OF(sizes) * COUNT_OF(sizes); i++) {
            size_t from = sizes[i / COUNT_OF(sizes)];
            size_t to = sizes[i % COUNT_OF(sizes)];
            spy.cpu = 0;
            make_busy(test->pool, from);
            void *object = kh_pool_alloc(test->pool, from);
            size_t slot = kh_pool_size(test->pool, object);
            pattern_fill(object, from + 7, i);
            spy.cpu = mode / 2;
            void *resized = kh_pool_realloc(test->pool, object, to);
            CHECK(resized && pattern_holds(resized, MIN(from, to), i) &&
                  kh_pool_size(test->pool, resized) >= to);
            CHECK(from > 4096 || (resized == object) == (to <= slot && 2 * to + 16 >= slot));
            CHECK(!kh_pool_realloc(test->pool, resized, SIZE_MAX) &&
                  !kh_pool_realloc(test->pool, resized, 0));
        }
        expect_all_frames_back(test);
    }
}

static void a_full_pool_still_shrinks_objects_and_uses_any_slot(void)
{
    for (int per_cpu = 0; per_cpu < 2; per_cpu++) {
        struct kh_pool *pool = class_pool(64 * KIB, per_cpu ? &spy_cpus : NULL, 8)->pool;
        make_busy(pool, 1000);
        void *object = kh_pool_alloc(pool, 1000);
        size_t count;
        void **chain = fill_pool(pool, 8, 1, &count);
        CHECK(kh_pool_size(pool, chain) == 1024 && kh_pool_get_stats(pool).free_bytes < 100);
        CHECK(kh_pool_realloc(pool, object, 8) == object && !kh_pool_realloc(pool, object, 2000));
    }
}

static void idle_slabs_yield_before_any_request_fails(void)
{
    for (int call = 0; call < 4; call++) {
        struct kh_pool *pool = class_pool(64 * KIB, call ? &spy_cpus : NULL, 8)->pool;
        void *block = kh_pool_alloc(pool, 5000);
        for (size_t bytes = 16; bytes <= 64; bytes += 8)
            make_busy(pool, bytes);
        CHECK(slabs(pool) >= 7);
        CHECK(call == 2   ? kh_pool_alloc_aligned(pool, 24000, 64)
              : call == 3 ? kh_pool_realloc(pool, block, 24000)
                          : kh_pool_alloc(pool, 24000));
        CHECK_EQUAL(slabs(pool), 0);
    }
}

static void a_busy_cpu_takes_no_lock(void)
{
    struct kh_pool *pool = class_pool(256 * KIB, &spy_cpus, 8)->pool;
    free_chain(pool, chain_of(pool, 16, 400));
    make_busy(pool, 64);
    spy.locks = 0;
    for (int round = 0; round < 5; round++) {
        void *object = kh_pool_realloc(pool, kh_pool_alloc(pool, 64), 16);
        CHECK(kh_pool_size(pool, object) == 16 && kh_pool_free(pool, object) == KH_OK);
        free_chain(pool, chain_of(pool, 16, 400));
    }
    CHECK_EQUAL(spy.locks, 0);

    spy.cpu = SPY_CPUS; /* no CPU at all */
    CHECK(kh_pool_free(pool, kh_pool_alloc(pool, 16)) == KH_OK && spy.locks == 2);
}

static void a_producer_reuses_what_its_consumer_frees(void)
{
    struct test_pool *test = class_pool(MIB, &spy_cpus, 8);
    size_t peak = 0;
    for (int round = 0; round < 100; round++) {
        spy.cpu = 0;
        void *chain = chain_of(test->pool, round < 50 ? 64 : 96, 1000);
        spy.cpu = 1;
        spy.locks = 0;
        free_chain(test->pool, chain);
        CHECK(round % 50 < 10 || (KH_HAS_ATOMICS ? spy.locks < 30 : spy.locks >= 1000));
        peak = MAX(peak, kh_pool_get_stats(test->pool).slab_bytes);
    }
    CHECK(peak < 220 * KIB);
    expect_all_frames_back(test);
}

/* Mail about one class must not wait behind that about others. */
static void a_producer_of_many_sizes_stays_small(void)
{
    struct test_pool *test = class_pool(4 * MIB, &spy_cpus, 8);
    struct random dice = random_seeded(1);
    void *queue[256] = {NULL};
    for (size_t i = 0; i < 100000; i++) {
        void **place = &queue[i % COUNT_OF(queue)];
        spy.cpu = 1;
        kh_pool_free(test->pool, *place);
        spy.cpu = 0;
        CHECK((*place = kh_pool_alloc(test->pool, 16 + random_below(&dice, 497))) != NULL);
    }
    CHECK(kh_pool_get_stats(test->pool).peak_held_bytes < 1280 * KIB);
}

static void an_idle_cpu_keeps_only_what_it_was_using(void)
{
    struct test_pool *test = class_pool(MIB, &spy_cpus, 8);
    void *chain = chain_of(test->pool, 64, 13000);
    spy.cpu = 1;
    free_chain(test->pool, chain);
    CHECK(kh_pool_alloc(test->pool, 256 * KIB) != NULL);
    kh_pool_trim(test->pool);
    CHECK(slabs(test->pool) == 3 && kh_pool_get_stats(test->pool).used_blocks == 1);
}

static void a_flushed_cpus_slabs_pass_to_another(void)
{
    struct test_pool *test = class_pool(256 * KIB, &spy_cpus, 8);
    make_busy(test->pool, 32);
    void **chain = chain_of(test->pool, 32, 100);
    spy.cpu = 1;
    for (int i = 0; i < 10; i++) {
        void **next = *chain;
        kh_pool_free(test->pool, chain);
        chain = next;
    }
    spy.cpu = 0;
    kh_pool_flush_cpu(test->pool);
    spy.cpu = 1;
    spy.locks = 0;
    free_chain(test->pool, chain);
    CHECK(spy.locks <= 4 && kh_pool_get_stats(test->pool).used_blocks == 0);
    kh_pool_trim(test->pool);
    CHECK_EQUAL(kh_pool_held_bytes(test->pool), 0);
}

/* Two regions that lie the table's reach apart, so that their slabs push each other out. */
static void a_cpu_owns_no_more_than_its_table_reaches(void)
{
    const size_t reach = 16 * MIB;
    unsigned char *memory = test_huge_memory(reach + 128 * KIB);
    if (!memory)
        test_skip("needs over 16 MiB");
    struct kh_pool *pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                                        &(struct kh_pool_config){.hooks = spy_hooks});
    kh_pool_add_region(pool, memory, 128 * KIB);
    kh_pool_add_region(pool, memory + reach, 128 * KIB);
    use_caches(pool, &spy_cpus);
    void *objects[1500];
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        pattern_fill(objects[i] = kh_pool_alloc(pool, 128), 128, i);
    CHECK(kh_pool_check(pool) == KH_OK &&
          (unsigned char *)objects[1499] > memory + reach + 64 * KIB);
    spy.locks = 0;
    for (size_t i = 1499; i > 1480; i--) /* the latest slabs have pushed the first ones out */
        CHECK(kh_pool_size(pool, objects[i]) == 128 && spy.locks == 0);
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        size_t n = i * 751 % COUNT_OF(objects);
        CHECK(pattern_holds(objects[n], 128, n) && kh_pool_free(pool, objects[n]) == KH_OK);
    }
    CHECK(spy.locks > 50 && kh_pool_check(pool) == KH_OK);
    kh_pool_trim(pool);
    CHECK(slabs(pool) == 0 && kh_pool_get_stats(pool).used_bytes == 0);
}

SUITE(classes, TEST(switching_them_on_is_checked), TEST(every_size_gets_the_least_class),
      TEST(only_busy_sizes_get_slabs_and_only_so_many), TEST(realloc_between_slots_and_blocks),
      TEST(a_full_pool_still_shrinks_objects_and_uses_any_slot),
      TEST(idle_slabs_yield_before_any_request_fails), TEST(a_busy_cpu_takes_no_lock),
      TEST(a_producer_reuses_what_its_consumer_frees), TEST(a_producer_of_many_sizes_stays_small),
      TEST(an_idle_cpu_keeps_only_what_it_was_using), TEST(a_flushed_cpus_slabs_pass_to_another),
      TEST(a_cpu_owns_no_more_than_its_table_reaches));
