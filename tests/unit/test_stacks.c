/* The CPUs' stacks: when the lock is taken, what an idle CPU keeps, and how that is got back. */
#include "lib/pattern.h"
#include "lib/random.h"
#include "unit/fixtures.h"

static void a_busy_cpu_takes_no_lock(void)
{
    struct kh_pool *pool = make_class_pool(256 * KIB, &spy_cpus, 8)->pool;
    make_busy(pool, 16);
    make_busy(pool, 64);
    for (int round = 0; round < 5; round++) {
        spy.locks = round == 1 ? 0 : spy.locks;
        void *object = kh_pool_realloc(pool, kh_pool_alloc(pool, 64), 16);
        CHECK(kh_pool_size(pool, object) == 16 && kh_pool_free(pool, object) == KH_OK);
        CHECK(kh_pool_free(pool, NULL) == KH_OK);
        free_chain(pool, chain_of(pool, 16, 30));
    }
    CHECK_EQUAL(spy.locks, 0);

    spy.cpu = SPY_CPUS; /* no CPU at all */
    CHECK(kh_pool_free(pool, kh_pool_alloc(pool, 16)) == KH_OK && spy.locks == 2);
}

/* Each step frees on one CPU and allocates on another. */
static void any_cpu_frees_any_object_without_the_lock(void)
{
    enum {
        OBJECTS = 7000,
        STEPS = 30000
    };
    struct test_pool *test = make_class_pool(2 * MIB, &spy_cpus, 8);
    void **objects = test_zeroed_memory(OBJECTS * sizeof(void *));
    struct random dice = random_seeded(1);
    for (size_t step = 0; step < 2 * STEPS; step++) {
        void **place = &objects[step < OBJECTS ? step : random_below(&dice, OBJECTS)];
        spy.locks = step == STEPS ? 0 : spy.locks;
        spy.cpu = random_below(&dice, SPY_CPUS);
        CHECK_EQUAL(kh_pool_free(test->pool, *place), KH_OK);
        spy.cpu = random_below(&dice, SPY_CPUS);
        CHECK((*place = kh_pool_alloc(test->pool, 16 + random_below(&dice, 113))) != NULL);
    }
    CHECK(spy.locks < 2 * STEPS / 200);
    CHECK(kh_pool_get_stats(test->pool).peak_held_bytes < OBJECTS * 80 + SPY_CPUS * 160 * KIB);
}

static void a_producer_reuses_what_its_consumer_frees(void)
{
    struct test_pool *test = make_class_pool(MIB, &spy_cpus, 8);
    for (int round = 0; round < 100; round++) {
        spy.cpu = spy.locks = test->source_calls = 0;
        void *chain = chain_of(test->pool, round < 50 ? 64 : 96, 1000);
        spy.cpu = 1;
        free_chain(test->pool, chain);
        CHECK(round % 50 < 10 || (spy.locks < 100 && test->source_calls == 0));
    }
    CHECK(kh_pool_get_stats(test->pool).slab_bytes < 220 * KIB);
    expect_all_frames_back(test);
}

static void a_producer_of_many_sizes_stays_small(void)
{
    struct test_pool *test = make_class_pool(4 * MIB, &spy_cpus, 8);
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

/* If they drew on the same slabs, they would write to the same cache lines. */
static void cpus_keep_to_their_own_slabs_unless_much_is_free(void)
{
    struct kh_pool *pool = make_class_pool(MIB, &spy_cpus, 8)->pool;
    make_busy(pool, 64);
    uintptr_t page = (uintptr_t)chain_of(pool, 64, 2) / 4096;
    spy.cpu = 1;
    CHECK((uintptr_t)kh_pool_alloc(pool, 64) / 4096 != page);

    void **chain = chain_of(pool, 64, 4000);
    for (void **object = chain, **next; object && (next = *object); object = *object) {
        *object = *next;
        kh_pool_free(pool, next);
    }
    size_t slabs = slabs_of(pool);
    spy.cpu = 2;
    chain_of(pool, 64, 1000);
    CHECK_EQUAL(slabs_of(pool), slabs);
}

static void empty_slabs_are_kept_up_to_a_limit(void)
{
    struct kh_pool *pool = make_class_pool(2 * MIB, &spy_cpus, 8)->pool;
    free_chain(pool, chain_of(pool, 128, 10000));
    size_t kept = kh_pool_get_stats(pool).slab_bytes;
    CHECK(kept >= 256 * KIB && kept < 340 * KIB);
}

/* Each object here is a slab of its own, so what is not given back is what the CPU has kept. */
static void a_cpus_idle_objects_are_bounded(void)
{
    struct test_pool *test = make_class_pool(4 * MIB, &spy_cpus, 8);
    struct kh_cache *caches[24];
    void *objects[8];
    for (size_t i = 0; i < COUNT_OF(caches); i++) {
        caches[i] = kh_cache_create(test->pool, &(struct kh_cache_config){"pages", 8 * KIB});
        for (size_t n = 0; n < COUNT_OF(objects); n++)
            objects[n] = kh_cache_alloc(caches[i]);
        for (size_t n = 0; n < COUNT_OF(objects); n++)
            CHECK_EQUAL(kh_cache_free(caches[i], objects[n]), KH_OK);
    }
    spy.cpu = 1;
    kh_pool_trim(test->pool);
    size_t kept = 0;
    for (size_t i = 0; i < COUNT_OF(caches); i++)
        kept += kh_cache_get_stats(caches[i]).slab_bytes;
    CHECK(kept > 400 * KIB && kept <= 512 * KIB);

    /* The budget comes back when another CPU destroys the caches. */
    for (size_t i = 0; i < COUNT_OF(caches); i++)
        CHECK_EQUAL(kh_cache_destroy(caches[i]), KH_OK);
    spy.cpu = 0;
    for (int round = 0; round < 100; round++) {
        spy.locks = 0;
        free_chain(test->pool, chain_of(test->pool, 16 * KIB, 4));
        free_chain(test->pool, chain_of(test->pool, 8 * KIB, 8));
    }
    CHECK_EQUAL(spy.locks, 0);
}

/* CPU 0 fills the pool and frees a tenth, and CPU 1 frees the rest. */
static struct test_pool *pool_emptied_by_two_cpus(const struct kh_cpus *cpus)
{
    struct test_pool *test = make_class_pool(4 * MIB, cpus, 8);
    size_t count;
    void **rest = NULL;
    spy.cpu = 0;
    void **object = fill_pool(test->pool, 200, 1, &count);
    for (void **next; object; object = next) {
        next = *object;
        *object = rest;
        if (count-- % 10 == 0)
            kh_pool_free(test->pool, object);
        else
            rest = object;
    }
    spy.cpu = 1;
    free_chain(test->pool, rest);
    return test;
}

static void an_idle_cpu_strands_little(void)
{
    struct kh_pool *pool = pool_emptied_by_two_cpus(&spy_cpus)->pool;
    kh_pool_trim(pool);
    CHECK(kh_pool_held_bytes(pool) > 0 && kh_pool_held_bytes(pool) < 512 * KIB);
}

static void a_trim_or_a_shortage_drains_every_cpu(void)
{
    struct kh_pool *pool = pool_emptied_by_two_cpus(&spy_cpus_that_drain)->pool;
    spy.drains = 0;
    kh_pool_trim(pool);
    CHECK(kh_pool_held_bytes(pool) == 0 && spy.drains == 1);

    /* A supplier's caller holds a lock, and must not wait for another CPU. */
    pool = pool_emptied_by_two_cpus(&spy_cpus_that_drain)->pool;
    struct kh_allocator supplier = kh_pool_allocator(pool);
    spy.drains = 0;
    CHECK(!supplier.alloc(pool, 4 * MIB, 8) && spy.drains == 0);
    CHECK(kh_pool_held_bytes(pool) < 512 * KIB && supplier.alloc(pool, 256 * KIB, 8) != NULL);
    pool = pool_emptied_by_two_cpus(&spy_cpus_that_drain)->pool;
    CHECK(kh_pool_alloc(pool, 4 * MIB) != NULL);
}

static struct kh_pool *rival_pool;

/* The first time that CPU 0 leaves, CPU 1 runs short too and does the reclaiming. */
static void leave_to_a_rival(void *context, uintptr_t saved)
{
    struct kh_pool *pool = rival_pool;
    spy_cpus.leave(context, saved);
    rival_pool = NULL;
    if (pool) {
        spy.cpu = 1;
        kh_pool_trim(pool);
        spy.cpu = 0;
    }
}

static void a_request_is_repeated_though_another_cpu_did_the_reclaiming(void)
{
    struct kh_cpus cpus = {SPY_CPUS, spy_cpus.enter, leave_to_a_rival, &spy};
    struct kh_pool *pool = make_class_pool(64 * KIB, &cpus, 8)->pool;
    spy.cpu = 1;
    make_busy(pool, 64);
    spy.cpu = 0;
    rival_pool = pool;
    CHECK(kh_pool_alloc(pool, 64 * KIB) && !rival_pool);
}

static void a_flushed_cpus_slabs_pass_to_another(void)
{
    struct test_pool *test = make_class_pool(256 * KIB, &spy_cpus, 8);
    make_busy(test->pool, 32);
    void *first = chain_of(test->pool, 32, 10);
    kh_pool_flush_cpu(test->pool);
    spy.cpu = 1;
    void *second = chain_of(test->pool, 32, 100);
    CHECK_EQUAL(slabs_of(test->pool), 1);
    free_chain(test->pool, first);
    free_chain(test->pool, second);
    kh_pool_trim(test->pool);
    CHECK_EQUAL(kh_pool_held_bytes(test->pool), 0);
}

/* Regions that lie the reach of the page map's roots apart, so that their leaves share one. */
static void slabs_are_found_however_far_apart(void)
{
    enum {
        REGIONS = 2
    };
    const size_t reach = 128 * MIB;
    unsigned char *memory = test_huge_memory((REGIONS - 1) * reach + 64 * KIB);
    if (!memory)
        test_skip("needs over 128 MiB");
    struct kh_pool *pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                                        &(struct kh_pool_config){.hooks = spy_hooks});
    for (size_t i = 0; i < REGIONS; i++)
        kh_pool_add_region(pool, memory + i * reach, 64 * KIB);
    use_caches(pool, &spy_cpus);
    unsigned char *objects[1400];
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        pattern_fill(objects[i] = kh_pool_alloc(pool, 64), 64, i);
    CHECK(kh_pool_check(pool) == KH_OK && objects[1399] > memory + (REGIONS - 1) * reach);
    spy.locks = 0;
    for (size_t i = 15; i < COUNT_OF(objects); i++)
        CHECK(kh_pool_size(pool, objects[i]) == 64 && spy.locks == 0);
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        size_t n = i * 751 % COUNT_OF(objects);
        CHECK(pattern_holds(objects[n], 64, n) && kh_pool_free(pool, objects[n]) == KH_OK);
    }
    kh_pool_trim(pool);
    CHECK(slabs_of(pool) == 0 && kh_pool_get_usage(pool).used_bytes == 0);
}

SUITE(stacks, TEST(a_busy_cpu_takes_no_lock), TEST(any_cpu_frees_any_object_without_the_lock),
      TEST(a_producer_reuses_what_its_consumer_frees), TEST(a_producer_of_many_sizes_stays_small),
      TEST(cpus_keep_to_their_own_slabs_unless_much_is_free),
      TEST(empty_slabs_are_kept_up_to_a_limit), TEST(a_cpus_idle_objects_are_bounded),
      TEST(an_idle_cpu_strands_little), TEST(a_trim_or_a_shortage_drains_every_cpu),
      TEST(a_request_is_repeated_though_another_cpu_did_the_reclaiming),
      TEST(a_flushed_cpus_slabs_pass_to_another), TEST(slabs_are_found_however_far_apart));
