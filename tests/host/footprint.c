/*
 * Prints what seeded workloads cost in memory, locks and calls to the source. footprint.out has
 * the figures as they stand, so a change of policy, which no other test would notice, shows up
 * there and can be judged. The figures are for 64-bit pointers, and are no promise to users.
 */
#include <kheap/frames.h>

#include "host/host.h"
#include "unit/models.h"

#define OBJECTS 3000

static const char *const source_names[] = {"whole", "divisible", "one-way"};
static const char *const cache_names[] = {"no caches", "caches", "caches on CPUs"};

struct load {
    struct test_pool *test;
    struct choices choices;
    uint32_t size_bits;
    void *objects[OBJECTS];
    size_t failures;
    uint64_t offsets; /* their mean falls as the packing improves */
    size_t served;
};

static size_t any_size(struct load *load)
{
    static const size_t favourites[] = {24, 64, 192, 1000, 2048, 4096, 8192, 16384};
    size_t favourite = favourites[choose(&load->choices, COUNT_OF(favourites))];
    bool fits = favourite >> load->size_bits == 0;
    return fits && choose(&load->choices, 2) ? favourite
                                             : choose_size(&load->choices, load->size_bits);
}

static void replace(struct load *load, void **object)
{
    struct kh_pool *pool = load->test->pool;
    size_t bytes = any_size(load);
    uint32_t way = choose(&load->choices, 16);
    void *made;
    if (way < 2 && *object) {
        bytes = way ? bytes : kh_pool_size(pool, *object) * 9 / 8 + 8;
        made = kh_pool_realloc(pool, *object, bytes);
    } else {
        kh_pool_free(pool, *object);
        *object = NULL;
        size_t alignment = way == 2 ? (size_t)8 << choose(&load->choices, 11) : 8;
        made = kh_pool_alloc_aligned(pool, bytes, alignment);
    }
    load->failures += !made;
    if (made) {
        *object = made;
        load->offsets += (uint64_t)((unsigned char *)made - load->test->memory);
        load->served++;
    }
}

static void print_held(struct load *load)
{
    sink_printf(&host_output, " %zu", kh_pool_held_bytes(load->test->pool) / 256);
}

/* It fills the table, churns on every CPU, frees all but a few survivors, and trims. */
static void run_load(struct test_pool *test, size_t objects, uint32_t size_bits)
{
    static struct load load;
    load = (struct load){test, seeded_choices(size_bits, SIZE_MAX), size_bits};
    spy.locks = spy.cpu = 0;
    for (size_t step = 0; step < 6 * objects; step++) {
        spy.cpu = step < objects ? 0 : (unsigned)(step / 97 % SPY_CPUS);
        replace(&load,
                &load.objects[step < objects ? step : choose(&load.choices, (uint32_t)objects)]);
    }
    struct kh_pool_stats stats = kh_pool_get_stats(test->pool);
    sink_printf(&host_output, "%zu arenas, %zu slabs, held/256", stats.arenas, stats.slabs);
    print_held(&load);
    for (size_t i = 0; i < objects; i++)
        kh_pool_free(test->pool, i % 50 ? load.objects[i] : NULL);
    print_held(&load);
    kh_pool_trim(test->pool);
    print_held(&load);
    sink_printf(&host_output, ", %u locks, %u source calls, %zu failures, mean offset %llu\n",
                spy.locks, test->source_calls, load.failures,
                (unsigned long long)(load.offsets / load.served));
    CHECK(kh_pool_check(test->pool) == KH_OK && spy.reports == 0);
    test_release_memory();
}

static void pools(void)
{
    static const struct {
        const char *name;
        size_t bytes, objects;
        uint32_t size_bits;
        struct kh_pool_config config;
    } scenes[] = {
        {"small objects", 2 * MIB, OBJECTS, 9, {.alignment = 8}},
        {"all sizes", 16 * MIB, OBJECTS / 2, 17, {.alignment = 8}},
        {"too little memory", 512 * KIB, 400, 14, {.alignment = 8}},
        {"a tiny source", 32 * KIB, 100, 11, {.alignment = 8}},
        {"small frames",
         2 * MIB,
         600,
         13,
         {.frame_bytes = 256, .arena_bytes = KIB, .alignment = 16}},
        {"large frames", 8 * MIB, 600, 16, {.frame_bytes = 32 * KIB}},
        {"a slow source", 16 * MIB, OBJECTS / 2, 15, {.source_is_slow = true, .alignment = 16}},
    };
    for (size_t i = 0; i < COUNT_OF(scenes) * SOURCE_KINDS * COUNT_OF(cache_names); i++) {
        size_t caches = i % COUNT_OF(cache_names);
        enum source_kind kind = i / COUNT_OF(cache_names) % SOURCE_KINDS;
        size_t scene = i / COUNT_OF(cache_names) / SOURCE_KINDS;
        struct kh_pool_config config = scenes[scene].config;
        config.hooks = spy_hooks;
        struct test_pool *test = make_pool(scenes[scene].bytes, kind, config);
        if (caches != 0)
            use_caches(test->pool, caches == 2 ? &spy_cpus_that_drain : NULL);
        sink_printf(&host_output, "%s, %s, %s: ", scenes[scene].name, source_names[kind],
                    cache_names[caches]);
        run_load(test, scenes[scene].objects, scenes[scene].size_bits);
    }
}

/* Bursts of one size, allocated on one CPU and freed on the next. */
static void run_bursts(struct test_pool *test, size_t bytes)
{
    static void *objects[OBJECTS];
    struct kh_cache *cache = kh_cache_create(test->pool, &(struct kh_cache_config){"burst", bytes});
    size_t count = MIN((size_t)OBJECTS, 2 * MIB / bytes);
    spy.locks = test->source_calls = 0;
    for (unsigned round = 0; round < 3; round++) {
        spy.cpu = round;
        for (size_t i = 0; i < count; i++)
            CHECK((objects[i] = kh_cache_alloc(cache)) != NULL);
        spy.cpu++;
        for (size_t i = 0; i < count; i++)
            kh_cache_free(cache, objects[i]);
    }
    struct kh_cache_stats stats = kh_cache_get_stats(cache);
    sink_printf(&host_output, "%zu slabs with %zu slots left, peak/256 %zu, %u locks, %u calls\n",
                stats.slabs, stats.total_objects,
                kh_pool_get_stats(test->pool).peak_held_bytes / 256, spy.locks, test->source_calls);
}

static void named_caches(void)
{
    static const size_t sizes[] = {16, 200, 520, 1016, 2056, 4096, 4160, 12000, 32768};
    for (size_t i = 0; i < 2 * COUNT_OF(sizes); i++) {
        struct test_pool *test =
            make_pool(8 * MIB, DIVISIBLE_SOURCE,
                      (struct kh_pool_config){.hooks = spy_hooks, .source_is_slow = i % 2});
        use_caches(test->pool, &spy_cpus);
        sink_printf(&host_output, "bursts of %zu, %s source: ", sizes[i / 2],
                    i % 2 ? "slow" : "quick");
        run_bursts(test, sizes[i / 2]);
        test_release_memory();
    }
}

static void run_frames(struct kh_frames *frames)
{
    static struct {
        uint64_t address;
        size_t count;
    } runs[OBJECTS];
    struct choices choices = seeded_choices(1, SIZE_MAX);
    uint64_t sum = 0;
    memset(runs, 0, sizeof runs);
    spy.locks = 0;
    for (size_t step = 0; step < 10 * OBJECTS; step++) {
        size_t i = choose(&choices, OBJECTS);
        spy.cpu = (unsigned)(step / 301 % (SPY_CPUS + 1));
        if (runs[i].count != 0) {
            CHECK_EQUAL(kh_frames_free(frames, runs[i].address, runs[i].count), KH_OK);
            runs[i].count = 0;
            continue;
        }
        size_t count = choose(&choices, 4) ? 1 : choose_size(&choices, 6);
        runs[i].address = kh_frames_alloc(frames, count);
        runs[i].count = runs[i].address == KH_NO_ADDRESS ? 0 : count;
        sum += runs[i].count ? runs[i].address : 0;
    }
    sink_printf(&host_output, "%llu bytes of metadata, %u locks, mean address %llu\n",
                (unsigned long long)kh_frames_get_stats(frames).metadata_bytes, spy.locks,
                (unsigned long long)(sum / 5 / OBJECTS));
}

/* With 4 KiB frames, one gap is the longest that stays within a bank, and one is a frame more. */
static void frames(void)
{
    static const struct kh_memory_range ranges[] = {
        {4 * KIB, 636 * KIB, KH_MEMORY_USABLE},
        {1664 * KIB, 3 * MIB - 640 * KIB, KH_MEMORY_USABLE},
        {5 * MIB + 4 * KIB, 15 * MIB, KH_MEMORY_USABLE},
        {4 * GIB - 3 * MIB, 7 * MIB + 12 * KIB, KH_MEMORY_USABLE},
        {9 * GIB + 20 * KIB, 12 * KIB, KH_MEMORY_USABLE},
    };
    for (size_t frame_bytes = KIB; frame_bytes <= 16 * KIB; frame_bytes *= 4) {
        struct kh_frames_config config = {
            ranges, COUNT_OF(ranges), 0, spy_hooks, spy_cpus_that_drain, frame_bytes, 640 * KIB};
        config.direct_map = (uintptr_t)test_memory(640 * KIB);
        sink_printf(&host_output, "frames of %zu: ", frame_bytes);
        run_frames(kh_frames_init(&config));
    }
}

static void metadata(void)
{
    for (size_t bytes = 1008; bytes < 200 * MIB; bytes = bytes * 8) {
        sink_printf(&host_output, "metadata for %zu: buddy %zu, heap", bytes,
                    kh_buddy_metadata_bytes(bytes));
        for (unsigned bits = 0; bits < 4; bits++) {
            struct kh_heap_options options = {.fit = bits & 1 ? KH_BEST_FIT : KH_FIRST_FIT,
                                              .no_merge = bits & 2};
            sink_printf(&host_output, " %zu", kh_heap_metadata_bytes(bytes, &options));
        }
        sink_put(&host_output, '\n');
    }
    sink_printf(&host_output, "control data: pool %d, caches %zu, with 4 CPUs %zu\n",
                KH_POOL_CONTROL_BYTES, KH_CACHES_CONTROL_BYTES(0), KH_CACHES_CONTROL_BYTES(4));
}

int main(void)
{
    host_init(256 * MIB);
    bool passed = run_test(&host_output, pools) && run_test(&host_output, named_caches) &&
                  run_test(&host_output, frames) && run_test(&host_output, metadata);
    sink_flush(&host_output);
    return passed ? 0 : 1;
}
