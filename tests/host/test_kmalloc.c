/* kmalloc set up afresh, which only the host can do: in the kernel it is in use. */
#include <kheap/frames.h>

#include "host/host.h"
#include "lib/pattern.h"
#include "shell/platform.h"
#include "unit/environment.h"
#include "unit/fixtures.h"

static void start_afresh(void)
{
    CHECK_EQUAL(settled_spare_bytes(), platform_total_bytes());
    host_init((size_t)platform_total_bytes());
}

static size_t slabs(void)
{
    return kh_pool_get_stats(platform_pool()).slabs;
}

static void use_the_family(void)
{
    for (size_t i = 0; i < 100; i++) {
        unsigned char *object = i % 2 ? kzalloc(40) : krealloc(NULL, 40);
        CHECK(ksize(object) == 40 && (i % 2 == 0 || object[39] == 0));
        pattern_fill(object, 40, i);
        object = krealloc(object, 100);
        CHECK(pattern_holds(object, 40, i) && ksize(object) >= 100);
        void *aligned = kmalloc_aligned(40, 64);
        CHECK(aligned && (uintptr_t)aligned % 64 == 0 && !kmalloc_aligned(40, 48));
        kfree(aligned);
        if (i % 3)
            kfree(object);
        else
            CHECK(!krealloc(object, 0));
    }
}

static void caches_last_until_the_next_init(void)
{
    for (int per_cpu = 0; per_cpu < 2; per_cpu++) {
        start_afresh();
        use_the_family();
        CHECK(slabs() == 0 &&
              host_use_caches(&(struct kh_cpus){.count = 1}) == KH_INVALID_ARGUMENT);
        CHECK_EQUAL(kh_pool_use_caches(platform_pool(), test_memory(16 << 10), 16 << 10, NULL),
                    KH_INVALID_ARGUMENT);
        CHECK_EQUAL(host_use_caches(per_cpu ? real_cpus() : NULL), KH_OK);
        CHECK_EQUAL(host_use_caches(NULL), KH_INVALID_ARGUMENT);
        use_the_family();
        CHECK(slabs() >= 2 && kh_pool_get_stats(platform_pool()).used_blocks == 0);
        test_release_memory();
    }
    start_afresh();
}

static void the_layers_work_over_caches(void)
{
    struct rationed records;
    struct kh_faults faults = {.nth = 2};
    host_use_caches(real_cpus());
    use_the_family();
    kh_kmalloc_use_faults(&faults);
    void *object = kmalloc(40);
    CHECK(object && !krealloc(object, 100) && faults.injected == 1);
    kfree(object);
    kh_kmalloc_use_faults(NULL);

    struct kh_debug *debug = kh_debug_create(&(struct kh_debug_config){
        kh_pool_allocator(platform_pool()), make_rationed(&records, 8192), 0, spy_hooks});
    kh_kmalloc_use_debug(debug);
    use_the_family();
    unsigned char *guarded = kmalloc(40);
    guarded[40] = 0;
    kfree(guarded);
    CHECK(spy.reports == 1 && spy.last.kind == KH_OVERRUN && slabs() >= 4);
    kh_kmalloc_use_debug(NULL);
    kh_debug_destroy(debug);
    test_release_memory();
    start_afresh();
}

static void kfree_knows_a_named_caches_object(void)
{
    struct kh_pool *pool = kh_kmalloc_init(&(struct kh_pool_config){.hooks = spy_hooks});
    kh_pool_add_region(pool, test_memory(32 << 10), 32 << 10);
    struct kh_cache *cache = kh_cache_create(pool, &(struct kh_cache_config){"tags", 48});
    uint32_t *first = kh_cache_alloc(cache);
    uint32_t *second = kh_cache_alloc(cache);
    first[11] = second[4] = second[5] = first[10] = 17; /* tags for `second`, and its neighbours */
    kfree(second);
    CHECK(spy.reports == 1 && spy.last.kind == KH_WRONG_CACHE && first[11] == 17);
    host_init((size_t)platform_total_bytes());
}

static void kmalloc_on_frames_takes_and_returns_them_all(void)
{
    const struct kh_memory_range range = {1 << 20, 63 << 20, KH_MEMORY_USABLE};
    uintptr_t ram = (uintptr_t)test_huge_memory((size_t)range.bytes + 4096);
    struct kh_frames *frames = kh_frames_init(&(struct kh_frames_config){
        &range, 1, ram + -ram % 4096 - (1 << 20), spy_hooks, spy_cpus_that_drain});
    uint64_t total = kh_frames_free_count(frames);
    for (int round = 0; round < 2; round++) {
        CHECK(kh_kmalloc_init_on_frames(frames, NULL) &&
              kh_kmalloc_use_caches(&spy_cpus_that_drain) == KH_OK);
        void *large = kmalloc(33 << 20);
        CHECK(large && kh_frames_free_count(frames) == total - (33 << 8));
        kfree(large);
        for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++)
            use_the_family();
        CHECK_EQUAL(kh_frames_alloc(frames, (size_t)total), range.start);
        CHECK(!kmalloc(8) && kh_frames_free(frames, range.start, (size_t)total) == KH_OK);
    }
    host_init((size_t)platform_total_bytes());
}

static bool count_shortage(void *shortages, size_t bytes)
{
    *(size_t *)shortages += bytes != 0;
    return false;
}

static void a_kmalloc_that_may_not_wait_passes_through_the_layers(void)
{
    size_t shortages = 0;
    struct kh_faults faults = {.per_million = 1000000};
    struct kh_pool *pool = kh_kmalloc_init(
        &(struct kh_pool_config){.hooks.context = &shortages, .low_memory = count_shortage});
    kh_pool_add_region(pool, test_memory(32 << 10), 32 << 10);
    for (int has_debug = 0; has_debug < 2; has_debug++) {
        if (has_debug)
            kh_kmalloc_use_debug(kh_debug_create(
                &(struct kh_debug_config){kh_pool_allocator(pool), kh_pool_allocator(pool)}));
        void *memory = kh_kmalloc_with(21, 64, KH_NO_WAIT);
        CHECK((uintptr_t)memory % 64 == 0 && ksize(memory) == (has_debug ? 21 : 24));
        kfree(memory);
        CHECK(!kh_kmalloc_with(MIB, 0, KH_NO_WAIT) && shortages == (size_t)has_debug);
        CHECK(!kh_kmalloc_with(MIB, 0, 0) && shortages == (size_t)has_debug + 1);
        CHECK(!kh_kmalloc_with(8, 3, KH_NO_WAIT) && !kh_kmalloc_with(8, 0, 4));
    }
    kh_kmalloc_use_faults(&faults);
    CHECK(!kh_kmalloc_with(8, 0, KH_NO_WAIT));
    host_init((size_t)platform_total_bytes());
}

static void cached_kmalloc_on_every_cpu(void)
{
    host_use_caches(real_cpus());
    stress_kmalloc();
    start_afresh();
}

static void very_many_cpus_take_a_block_of_the_pool(void)
{
    struct kh_cpus cpus = spy_cpus;
    for (cpus.count = 256; cpus.count <= 257; cpus.count++) {
        struct kh_pool *pool = kh_kmalloc_init(NULL);
        CHECK_EQUAL(kh_kmalloc_use_caches(&cpus), cpus.count == 256 ? KH_OK : KH_NO_SPACE);
        kh_pool_add_region(pool, test_memory(64 << 10), 64 << 10);
        CHECK(cpus.count == 256 || kh_kmalloc_use_caches(&cpus) == KH_OK);
        for (spy.cpu = 0; spy.cpu < cpus.count; spy.cpu += cpus.count - 1)
            use_the_family();
        CHECK(slabs() >= 2 && kh_pool_get_stats(pool).used_blocks == cpus.count - 256);
    }
    host_init((size_t)platform_total_bytes());
}

static void *reserve;
static unsigned reliefs;

static bool free_reserve(void *context, size_t bytes)
{
    void *memory = reserve;
    (void)context;
    CHECK_EQUAL(bytes, 20000);
    reliefs++;
    reserve = NULL;
    kfree(memory);
    return memory != NULL;
}

/* The debug layer has the spy's lock too, which fails the test if the hook is called under it. */
static void the_hook_and_aligned_realloc_work_through_the_layers(void)
{
    start_afresh();
    for (int layers = 0; layers < 4; layers++) {
        struct rationed records;
        bool debugging = layers % 2;
        struct kh_pool *pool = kh_kmalloc_init(&(struct kh_pool_config){
            .hooks = debugging ? (struct kh_hooks){NULL} : spy_hooks, .low_memory = free_reserve});
        kh_pool_add_region(pool, test_memory(32 << 10), 32 << 10);
        if (layers >= 2)
            kh_kmalloc_use_caches(debugging ? real_cpus() : &spy_cpus);
        if (debugging)
            kh_kmalloc_use_debug(kh_debug_create(&(struct kh_debug_config){
                kh_pool_allocator(pool), make_rationed(&records, 8 << 10), 0, spy_hooks}));
        reliefs = spy.reports = 0;
        char *small = kmalloc(24);
        pattern_fill(small, 24, 1);
        reserve = kmalloc(20000);
        reserve = kmalloc(20000);
        CHECK(reserve && reliefs == 1 && !krealloc(small + 8, 20000) && spy.reports == 1 &&
              !kh_krealloc_aligned(small, 8, 3));
        small = kh_krealloc_aligned(small, 20000, 512);
        CHECK(small && (uintptr_t)small % 512 == 0 && pattern_holds(small, 24, 1) && reliefs == 2);
        CHECK(!kmalloc(20000) && reliefs == 3);
        test_release_memory();
    }
    host_init((size_t)platform_total_bytes());
}

/* Rounded to a payload, these sizes would need a second frame. */
static void the_last_frame_serves_any_size_that_it_holds(void)
{
    for (size_t frame_bytes = 256; frame_bytes <= 4096; frame_bytes *= 2) {
        unsigned char *frame = test_memory(2 * frame_bytes);
        struct kh_buddy_source source = {
            make_buddy(1, NULL), (uintptr_t)(frame + -(uintptr_t)frame % frame_bytes), frame_bytes};
        struct kh_pool_config config = {.alignment = 16, .hooks = spy_hooks};
        CHECK_EQUAL(kh_buddy_source_connect(&source, &config), KH_OK);
        struct kh_pool *pool = kh_kmalloc_init(&config);
        size_t refusals = 0;
        for (size_t bytes = frame_bytes - 16; bytes <= frame_bytes; bytes++) {
            void *memory = kmalloc(bytes);
            refusals += !memory;
            kfree(memory);
            memory = kh_pool_alloc(pool, bytes);
            refusals += !memory;
            kfree(memory);
        }
        host_init((size_t)platform_total_bytes());
        CHECK_EQUAL(refusals, 0);
    }
}

SUITE(kmalloc, TEST(the_hook_and_aligned_realloc_work_through_the_layers),
      TEST(caches_last_until_the_next_init), TEST(the_layers_work_over_caches),
      TEST(kfree_knows_a_named_caches_object), TEST(kmalloc_on_frames_takes_and_returns_them_all),
      TEST(a_kmalloc_that_may_not_wait_passes_through_the_layers),
      TEST(cached_kmalloc_on_every_cpu), TEST(very_many_cpus_take_a_block_of_the_pool),
      TEST(the_last_frame_serves_any_size_that_it_holds));
