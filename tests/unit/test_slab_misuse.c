/* Each kind of misuse of a cached object, from each place that a call can come from. */
#include "../../mm/cache/slab.h"
#include "unit/fixtures.h"

#define OBJECT_BYTES 48U
#define SLAB_OBJECTS 85U

enum caller {
    UNDER_LOCK, /* the pool has no CPUs */
    ALLOCATOR,  /* the CPU that allocated the object */
    NEWCOMER,   /* one that has no stack yet */
    OTHER,      /* one that has */
    CPU_LESS,
    ORPHANED, /* the allocator has flushed */
    CALLERS
};

struct scene {
    enum caller caller;
    struct test_pool *test;
    struct kh_cache *cache; /* NULL for a size class */
    struct kh_cache *other;
    unsigned char *objects[5];
    unsigned char *victim;
    struct slab *slab;
    unsigned char *first; /* its first slot */
};

static void *scene_alloc(struct scene *scene)
{
    return scene->cache ? kh_cache_alloc(scene->cache)
                        : kh_pool_alloc(scene->test->pool, OBJECT_BYTES);
}

static enum kh_status scene_free(struct scene *scene, void *memory)
{
    return scene->cache ? kh_cache_free(scene->cache, memory)
                        : kh_pool_free(scene->test->pool, memory);
}

static void set_scene(struct scene *scene, bool is_named, bool in_arena)
{
    const struct kh_cache_config config = {.name = "victims", .bytes = OBJECT_BYTES};
    spy.cpu = 0;
    scene->test =
        make_pool(64 << 10, WHOLE_SOURCE,
                  (struct kh_pool_config){.hooks = spy_hooks, .source_is_slow = in_arena});
    use_caches(scene->test->pool, scene->caller == UNDER_LOCK ? NULL : &spy_cpus);
    scene->cache = is_named ? kh_cache_create(scene->test->pool, &config) : NULL;
    scene->other = kh_cache_create(scene->test->pool, &config);
    for (int i = 0; i < 24; i++)
        scene_free(scene, scene_alloc(scene));
    for (size_t i = 0; i < COUNT_OF(scene->objects); i++)
        scene->objects[i] = memset(scene_alloc(scene), 0x11, OBJECT_BYTES);
    scene->victim = scene->objects[1];
    scene->slab = kh_map_find(scene->test->pool, (uintptr_t)scene->victim);
    scene->first = (unsigned char *)scene->slab->start;
    CHECK(scene->slab->slots == SLAB_OBJECTS && scene->slab->is_in_arena == in_arena);

    if (scene->caller == ORPHANED)
        kh_pool_flush_cpu(scene->test->pool);
    spy.cpu = scene->caller <= ALLOCATOR ? 0 : scene->caller == CPU_LESS ? SPY_CPUS : 1;
    if (scene->caller == OTHER)
        CHECK_EQUAL(scene_free(scene, scene->objects[4]), KH_OK);
    spy.reports = 0;
}

static void in_every_scene(void (*misuse)(struct scene *scene))
{
    for (unsigned i = 0; i < 4 * CALLERS; i++) {
        struct scene scene = {.caller = (enum caller)(i / 4)};
        set_scene(&scene, i % 2, i / 2 % 2);
        misuse(&scene);
        test_release_memory();
    }
}

/* Every call that takes the pointer must report `kind` once, and leave the slab as it was. */
static void expect_refusal(struct scene *scene, void *pointer, enum kh_status kind)
{
    unsigned char before[sizeof(struct slab) + SLAB_OBJECTS];
    memcpy(before, scene->slab, sizeof before);
    spy.reports = 0;
    CHECK_EQUAL(scene_free(scene, pointer), kind);
    if (!scene->cache)
        CHECK(!kh_pool_realloc(scene->test->pool, pointer, 40) &&
              kh_pool_size(scene->test->pool, pointer) == 0);
    CHECK_EQUAL(spy.reports, scene->cache ? 1 : 3);
    CHECK(spy.last.kind == kind &&
          memcmp(before, (const unsigned char *)scene->slab, sizeof before) == 0);
}

static void expect_slot(const void *pointer, const void *slot)
{
    CHECK(spy.last.address == (uintptr_t)pointer && spy.last.block == (uintptr_t)slot);
    CHECK_EQUAL(spy.last.block_bytes, slot ? OBJECT_BYTES : 0);
}

MATRIX_TEST(correct_use_is_not_reported)
{
    CHECK(scene_free(scene, scene->victim) == KH_OK && scene_alloc(scene));
    CHECK(kh_pool_check(scene->test->pool) == KH_OK && spy.reports == 0);
}

MATRIX_TEST(double_free_from_any_cpu)
{
    CHECK_EQUAL(scene_free(scene, scene->victim), KH_OK);
    for (spy.cpu = 0; spy.cpu <= SPY_CPUS; spy.cpu++) {
        expect_refusal(scene, scene->victim, KH_DOUBLE_FREE);
        expect_slot(scene->victim, scene->victim);
        expect_refusal(scene, scene->first + (SLAB_OBJECTS - 1) * OBJECT_BYTES, KH_DOUBLE_FREE);
    }
}

MATRIX_TEST(every_pointer_into_an_object)
{
    for (size_t offset = 1; offset < OBJECT_BYTES; offset++) {
        expect_refusal(scene, scene->victim + offset,
                       offset % 8 ? KH_MISALIGNED_POINTER : KH_INTERIOR_POINTER);
        expect_slot(scene->victim + offset, scene->victim);
    }
}

MATRIX_TEST(foreign_pointers)
{
    uint64_t elsewhere = 0;
    void *const pointers[] = {&elsewhere, (void *)8, scene->slab,
                              scene->first + SLAB_OBJECTS * OBJECT_BYTES,
                              (void *)((uintptr_t)scene->victim + (128 << 20))};
    for (size_t i = 0; i < COUNT_OF(pointers); i++) {
        expect_refusal(scene, pointers[i], KH_FOREIGN_POINTER);
        expect_slot(pointers[i], NULL);
    }
}

MATRIX_TEST(the_wrong_cache)
{
    void *others = NULL;
    for (int i = 0; i < 4; i++)
        others = kh_cache_alloc(scene->other);
    expect_refusal(scene, others, KH_WRONG_CACHE);
    expect_slot(others, others);
    CHECK_EQUAL(kh_cache_free(scene->other, scene->victim), KH_WRONG_CACHE);
    unsigned char *block = kh_pool_alloc(scene->test->pool, 104);
    CHECK_EQUAL(kh_cache_free(scene->other, block), KH_WRONG_CACHE);
    CHECK(spy.last.block == (uintptr_t)block && spy.last.block_bytes == 104);
    CHECK_EQUAL(kh_cache_free(scene->other, block + 1), KH_MISALIGNED_POINTER);
}

/* Nothing that the caches rely on lies in a slab. */
MATRIX_TEST(whatever_is_written_to_a_slab_does_no_harm)
{
    memset(scene->first, 0xff, SLAB_OBJECTS * OBJECT_BYTES);
    for (size_t i = 0; i < 4; i++)
        CHECK_EQUAL(scene_free(scene, scene->objects[i]), KH_OK);
    for (size_t i = 0; i < 2 * SLAB_OBJECTS; i++)
        memset(scene_alloc(scene), 0xff, OBJECT_BYTES);
    CHECK(kh_pool_check(scene->test->pool) == KH_OK && spy.reports == 0);
}

/* Every word is the tag of a used block of 16 bytes. */
static void fill_with_tags(uint32_t *object)
{
    for (size_t i = 0; i < OBJECT_BYTES / sizeof *object; i++)
        object[i] = 17;
}

static void contents_that_pass_for_tags(void)
{
    for (int has_classes = 0; has_classes < 2; has_classes++) {
        struct kh_pool *pool =
            kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                         &(struct kh_pool_config){.hooks = spy_hooks});
        kh_pool_add_region(pool, test_memory(32 << 10), 32 << 10);
        if (has_classes)
            use_caches(pool, &spy_cpus);
        struct kh_cache *cache =
            kh_cache_create(pool, &(struct kh_cache_config){"tags", OBJECT_BYTES});
        uint32_t *objects[10];
        for (size_t i = 0; i < COUNT_OF(objects); i++)
            fill_with_tags(objects[i] = kh_cache_alloc(cache));
        CHECK(kh_pool_free(pool, objects[5]) == KH_WRONG_CACHE && objects[4][11] == 17);
        CHECK(!kh_pool_realloc(pool, objects[5], 8) &&
              !kh_pool_realloc_aligned(pool, objects[5], 8, 16));

        for (size_t i = 0; i < COUNT_OF(objects); i++)
            CHECK_EQUAL(kh_cache_free(cache, objects[i]), KH_OK);
        CHECK_EQUAL(kh_cache_shrink(cache), 4096);
        for (size_t i = 0; i < COUNT_OF(objects); i++)
            CHECK(kh_cache_free(cache, objects[i]) == KH_DOUBLE_FREE &&
                  kh_pool_free(pool, objects[i]) == KH_DOUBLE_FREE);
        CHECK_EQUAL(kh_pool_check(pool), KH_OK);
    }
}

/* First fit puts the caches' own data just where the last tagged block of a busy size was. */
static void a_stale_pointer_cannot_free_metadata(void)
{
    struct kh_pool *pool = make_class_pool(64 << 10, &spy_cpus, 8)->pool;
    void *stale = kh_pool_alloc(pool, OBJECT_BYTES);
    kh_pool_free(pool, stale);
    make_busy(pool, OBJECT_BYTES);
    CHECK(kh_pool_free(pool, stale) == KH_FOREIGN_POINTER && kh_pool_check(pool) == KH_OK);
}

static bool keep_walking(void *context, const struct kh_heap_block *block)
{
    (void)context;
    return block != NULL;
}

static void the_checker_finds_a_damaged_descriptor(void)
{
    struct scene scene = {.caller = ALLOCATOR};
    set_scene(&scene, true, false);
    struct slab *slab = scene.slab;
    const struct {
        void *field;
        size_t bytes;
    } fields[] = {{slab, offsetof(struct slab, is_in_arena)},
                  {&slab->cache, sizeof(void *)},
                  {&slab->states[SLAB_OBJECTS], 1},
                  {free_bits(slab), bitmap_words(SLAB_OBJECTS) * sizeof(uintptr_t)}};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        for (size_t bit = 0; bit < 8 * fields[i].bytes; bit++) {
            unsigned char *byte = (unsigned char *)fields[i].field + bit / 8;
            *byte ^= (unsigned char)(1U << bit % 8);
            CHECK_EQUAL(kh_pool_check(scene.test->pool), KH_DAMAGED_SLAB);
            CHECK(spy.last.address == (uintptr_t)scene.first &&
                  kh_cache_check(scene.cache) == KH_DAMAGED_SLAB);
            CHECK_EQUAL(kh_pool_walk(scene.test->pool, keep_walking, NULL), KH_DAMAGED_SLAB);
            *byte ^= (unsigned char)(1U << bit % 8);
        }
    }
    CHECK_EQUAL(kh_pool_check(scene.test->pool), KH_OK);
}

/*
 * Both CPUs saw the object in use. The first may even have returned it to its slab before the
 * second marks it. Whichever then allocates or flushes first, it is handed out once and reported.
 */
static void a_double_free_that_raced_is_reported_and_harmless(void)
{
    for (unsigned bits = 0; bits < 16; bits++) {
        struct scene scene = {.caller = ALLOCATOR};
        set_scene(&scene, bits & 1, false);
        CHECK_EQUAL(scene_free(&scene, scene.victim), KH_OK);
        if (bits & 2)
            kh_pool_flush_cpu(scene.test->pool);
        scene.slab->states[(size_t)(scene.victim - scene.first) / OBJECT_BYTES] = ITEM_IN_USE;
        spy.cpu = 1;
        CHECK_EQUAL(scene_free(&scene, scene.victim), KH_OK);

        unsigned times = 0;
        for (unsigned turn = 0; turn < 2; turn++) {
            spy.cpu = turn ^ (bits >> 2 & 1);
            if (bits & 8)
                kh_pool_flush_cpu(scene.test->pool);
            for (unsigned i = 0; i < 3 * SLAB_OBJECTS; i++)
                times += scene_alloc(&scene) == scene.victim;
        }
        CHECK(times <= 1 && spy.reports == 1 && spy.last.kind == KH_DOUBLE_FREE);
        expect_slot(scene.victim, scene.victim);
        CHECK_EQUAL(kh_pool_check(scene.test->pool), KH_OK);
        test_release_memory();
    }
}

static void a_raced_free_keeps_its_slab_though_that_seems_empty(void)
{
    struct test_pool *test = make_class_pool(64 << 10, &spy_cpus, 8);
    struct kh_cache *cache =
        kh_cache_create(test->pool, &(struct kh_cache_config){"lone", OBJECT_BYTES});
    void *object = kh_cache_alloc(cache);
    kh_cache_free(cache, object);
    kh_pool_flush_cpu(test->pool);
    kh_map_find(test->pool, (uintptr_t)object)->states[0] = ITEM_IN_USE;
    spy.cpu = 1;
    kh_cache_free(cache, object);
    spy.cpu = 0;
    CHECK(kh_cache_shrink(cache) == 0 && spy.reports == 0);
    CHECK(kh_cache_destroy(cache) == KH_OK && spy.reports == 1);
    expect_all_frames_back(test);
}

SUITE(slab_misuse, TEST(a_raced_free_keeps_its_slab_though_that_seems_empty),
      TEST(correct_use_is_not_reported), TEST(double_free_from_any_cpu),
      TEST(every_pointer_into_an_object), TEST(foreign_pointers), TEST(the_wrong_cache),
      TEST(whatever_is_written_to_a_slab_does_no_harm), TEST(contents_that_pass_for_tags),
      TEST(a_stale_pointer_cannot_free_metadata), TEST(the_checker_finds_a_damaged_descriptor),
      TEST(a_double_free_that_raced_is_reported_and_harmless));
