/* The bounds on memory that lies idle in the caches. Each test is built to exceed one. */
#include "unit/fixtures.h"

#define MOST_ON_A_STACK  64U
#define MOST_EMPTY_BYTES (256 * KIB)

static void *next_of(void *object)
{
    return *(void **)object;
}

/* The limit is reached with slabs of one page, and then large ones come to take their place. */
static void empty_slabs_keep_to_their_limit_whatever_their_sizes(void)
{
    struct kh_pool *pool = make_class_pool(4 * MIB, &spy_cpus, 8)->pool;
    struct kh_cache *caches[70];
    for (size_t i = 0; i < COUNT_OF(caches); i++)
        caches[i] = kh_cache_create(pool, &(struct kh_cache_config){"small", 64});
    size_t in_use = kh_pool_get_stats(pool).slab_bytes; /* by the caches' own records */
    make_busy(pool, 16 * KIB);
    void *large = chain_of(pool, 16 * KIB, 150);
    for (size_t i = 0; i < COUNT_OF(caches); i++) {
        CHECK_EQUAL(kh_cache_free(caches[i], kh_cache_alloc(caches[i])), KH_OK);
        kh_pool_flush_cpu(pool);
    }
    free_chain(pool, large);
    kh_pool_flush_cpu(pool);
    size_t kept = kh_pool_get_stats(pool).slab_bytes - in_use;
    CHECK(kept > MOST_EMPTY_BYTES / 2 && kept <= MOST_EMPTY_BYTES);
}

/* CPU 1 frees one object in every 200, far apart, and then goes idle. */
static void an_idle_cpu_pins_a_slab_for_each_object_until_it_flushes(void)
{
    struct kh_pool *pool = make_class_pool(4 * MIB, &spy_cpus, 8)->pool;
    make_busy(pool, 64);
    size_t count = 0;
    for (void *object = chain_of(pool, 64, 50000), *next; object; object = next) {
        next = next_of(object);
        spy.cpu = count++ % 200 == 0;
        CHECK_EQUAL(kh_pool_free(pool, object), KH_OK);
    }
    spy.cpu = 0;
    kh_pool_trim(pool);
    CHECK(slabs_of(pool) > MOST_ON_A_STACK / 4 && slabs_of(pool) <= MOST_ON_A_STACK);

    spy.cpu = 1;
    kh_pool_flush_cpu(pool);
    CHECK(kh_pool_get_stats(pool).slab_bytes <= MOST_EMPTY_BYTES);
    spy.cpu = 0;
    kh_pool_trim(pool);
    CHECK_EQUAL(kh_pool_held_bytes(pool), 0);
}

/* CPU 1 is left with objects of many slabs, and then is busy with another size. */
static void a_busy_cpu_lets_go_of_a_size_that_it_no_longer_uses(void)
{
    struct kh_pool *pool = make_class_pool(4 * MIB, &spy_cpus, 8)->pool;
    struct kh_cache *old = kh_cache_create(pool, &(struct kh_cache_config){"old", 64});
    enum {
        OBJECTS = 20000
    };
    void **objects = test_memory(OBJECTS * sizeof *objects);
    for (size_t i = 0; i < OBJECTS; i++)
        objects[i] = kh_cache_alloc(old);
    kh_pool_flush_cpu(pool);
    spy.cpu = 1;
    for (size_t i = 0; i < OBJECTS; i++)
        CHECK_EQUAL(kh_cache_free(old, objects[i * 7919 % OBJECTS]), KH_OK);
    CHECK(kh_cache_get_stats(old).slab_bytes > 2 * MOST_EMPTY_BYTES);
    for (int round = 0; round < 20; round++)
        free_chain(pool, chain_of(pool, 128, 2000));
    CHECK(kh_cache_get_stats(old).slab_bytes <= MOST_EMPTY_BYTES);
}

/* Each object here is a slab of its own, so what a trim leaves is what the CPU has kept. */
static void in_a_large_pool_a_cpu_keeps_at_most_an_eighth(void)
{
    const size_t bytes = 16 * MIB;
    void *memory = test_huge_memory(bytes);
    if (!memory)
        test_skip("needs 16 MiB");
    struct kh_pool *pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                                        &(struct kh_pool_config){.hooks = spy_hooks});
    kh_pool_add_region(pool, memory, bytes);
    use_caches(pool, &spy_cpus);
    struct kh_cache *caches[40];
    void *objects[16];
    for (size_t i = 0; i < COUNT_OF(caches); i++)
        caches[i] = kh_cache_create(pool, &(struct kh_cache_config){"stacks", 16 * KIB - 8});
    for (size_t i = 0; i < 10 * COUNT_OF(caches); i++) {
        for (size_t n = 0; n < COUNT_OF(objects); n++)
            objects[n] = kh_cache_alloc(caches[i % COUNT_OF(caches)]);
        for (size_t n = 0; n < COUNT_OF(objects); n++)
            CHECK_EQUAL(kh_cache_free(caches[i % COUNT_OF(caches)], objects[n]), KH_OK);
    }
    spy.cpu = 1;
    kh_pool_trim(pool);
    CHECK(slabs_of(pool) > 0 && slabs_of(pool) * (16 * KIB - 8) <= bytes / 8);
}

static size_t objects_held(size_t pool_bytes, size_t object_bytes, bool is_region, bool has_caches)
{
    size_t count;
    test_release_memory();
    struct kh_pool *pool =
        is_region ? kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, NULL)
                  : make_pool(pool_bytes, DIVISIBLE_SOURCE, (struct kh_pool_config){0})->pool;
    if (is_region)
        kh_pool_add_region(pool, test_memory(pool_bytes), pool_bytes);
    if (has_caches)
        use_caches(pool, &spy_cpus);
    fill_pool(pool, object_bytes, 1, &count);
    return count;
}

static void a_small_pool_loses_under_a_twentieth_to_caches(void)
{
    static const size_t sizes[] = {8, 24, 64, 129, 500, 1025, 4096, 16384};
    for (size_t bytes = 8 * KIB; bytes <= 512 * KIB; bytes *= 2) {
        for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
            size_t without = objects_held(bytes, sizes[i / 2], i % 2, false);
            CHECK(20 * objects_held(bytes, sizes[i / 2], i % 2, true) >= 19 * without);
        }
    }
}

SUITE(idle, TEST(empty_slabs_keep_to_their_limit_whatever_their_sizes),
      TEST(an_idle_cpu_pins_a_slab_for_each_object_until_it_flushes),
      TEST(a_busy_cpu_lets_go_of_a_size_that_it_no_longer_uses),
      TEST(in_a_large_pool_a_cpu_keeps_at_most_an_eighth),
      TEST(a_small_pool_loses_under_a_twentieth_to_caches));
