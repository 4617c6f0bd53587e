/* Each kind of misuse of a cached object, from each place that a call can come from. */
#include "../../mm/cache/slab.h"
#include "unit/fixtures.h"

#define OBJECT_BYTES 48U
#define SLAB_OBJECTS 82U

enum caller {
    UNDER_LOCK, /* the pool has no CPUs */
    OWNER,
    STRANGER,
    GUEST,
    CPU_LESS,
    ORPHANED, /* the owner has flushed */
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

static void set_scene(struct scene *scene, bool is_named)
{
    const struct kh_cache_config config = {.name = "victims", .bytes = OBJECT_BYTES};
    spy.cpu = 0;
    scene->test = make_pool(64 << 10, WHOLE_SOURCE, (struct kh_pool_config){.hooks = spy_hooks});
    use_caches(scene->test->pool, scene->caller == UNDER_LOCK ? NULL : &spy_cpus);
    scene->cache = is_named ? kh_cache_create(scene->test->pool, &config) : NULL;
    scene->other = kh_cache_create(scene->test->pool, &config);
    for (int i = 0; i < 24; i++)
        scene_free(scene, scene_alloc(scene));
    for (size_t i = 0; i < COUNT_OF(scene->objects); i++)
        scene->objects[i] = memset(scene_alloc(scene), 0x11, OBJECT_BYTES);
    scene->victim = scene->objects[1];
    scene->slab = (void *)(scene->objects[0] - sizeof(struct slab));
    CHECK((uintptr_t)scene->slab % 4096 == 0 && slab_slots(scene->slab) == SLAB_OBJECTS);

    if (scene->caller == ORPHANED)
        kh_pool_flush_cpu(scene->test->pool);
    spy.cpu = scene->caller <= OWNER ? 0 : scene->caller == CPU_LESS ? SPY_CPUS : 1;
    for (size_t i = 2; i < 5 && scene->caller == GUEST; i++) /* its state, its book, the visit */
        CHECK_EQUAL(scene_free(scene, scene->objects[i]), KH_OK);
    CHECK_EQUAL(scene->slab->guests, KH_HAS_ATOMICS && scene->caller == GUEST);
    spy.reports = 0;
}

static void in_every_scene(void (*misuse)(struct scene *scene))
{
    for (unsigned i = 0; i < 2 * CALLERS; i++) {
        struct scene scene = {.caller = (enum caller)(i / 2)};
        set_scene(&scene, i % 2);
        misuse(&scene);
        test_release_memory();
    }
}

/* Every call that takes the pointer must report `kind` once, and leave the slab as it was. */
static void expect_refusal(struct scene *scene, void *pointer, enum kh_status kind)
{
    struct slab before = *scene->slab;
    spy.reports = 0;
    CHECK_EQUAL(scene_free(scene, pointer), kind);
    if (!scene->cache)
        CHECK(!kh_pool_realloc(scene->test->pool, pointer, 40) &&
              kh_pool_size(scene->test->pool, pointer) == 0);
    CHECK_EQUAL(spy.reports, scene->cache ? 1 : 3);
    CHECK(spy.last.kind == kind && memcmp(&before, scene->slab, sizeof before) == 0);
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
        expect_refusal(scene, scene->objects[0] + (SLAB_OBJECTS - 1) * OBJECT_BYTES,
                       KH_DOUBLE_FREE);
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
    void *const pointers[] = {&elsewhere,
                              (void *)8,
                              scene->slab,
                              scene->objects[0] - OBJECT_BYTES,
                              scene->objects[0] + SLAB_OBJECTS * OBJECT_BYTES,
                              (void *)((uintptr_t)scene->victim + (16 << 20))};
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
    unsigned char *block = kh_pool_alloc_aligned(scene->test->pool, OBJECT_BYTES, 16);
    CHECK_EQUAL(kh_cache_free(scene->other, block), KH_WRONG_CACHE);
    expect_slot(block, block);
    CHECK_EQUAL(kh_cache_free(scene->other, block + 1), KH_MISALIGNED_POINTER);
}

static bool keep_walking(void *context, const struct kh_heap_block *block)
{
    (void)context;
    return block != NULL;
}

/* An overrun from the block before the slab, and an underrun from its first object. */
MATRIX_TEST(a_broken_seal)
{
    struct kh_pool *pool = scene->test->pool;
    for (size_t end = 0; end < 2; end++) {
        unsigned char *byte = (unsigned char *)scene->slab + end * (sizeof(struct slab) - 1);
        unsigned caller = spy.cpu;
        *byte ^= 0x40;
        expect_refusal(scene, scene->victim, KH_DAMAGED_SLAB);
        CHECK(spy.last.address == (uintptr_t)scene->slab && spy.last.block == spy.last.address &&
              spy.last.block_bytes == 0);
        CHECK(kh_pool_check(pool) == KH_DAMAGED_SLAB &&
              kh_pool_walk(pool, keep_walking, NULL) == KH_DAMAGED_SLAB);
        CHECK(kh_cache_check(scene->other) == KH_DAMAGED_SLAB &&
              kh_cache_destroy(scene->other) == KH_DAMAGED_SLAB);
        spy.cpu = spy.reports = 0;
        CHECK(!scene_alloc(scene) && kh_pool_get_stats(pool).slabs > 0);
        CHECK(spy.reports == 1 || (spy.reports == 2 && scene->caller == GUEST)); /* for its mail */
        spy.cpu = caller;
        *byte ^= 0x40;
    }
    CHECK_EQUAL(scene_free(scene, scene->victim), KH_OK);
}

/* Whatever the header holds, what is handed out is a slot, and the sanitizers see no stray access.
 */
static void use_regardless(struct scene *scene)
{
    struct kh_pool *pool = scene->test->pool;
    scene_free(scene, scene->victim);
    for (unsigned i = 0; i < 2 * SLAB_OBJECTS; i++) {
        spy.cpu = i < 3 * SLAB_OBJECTS / 2 ? 0 : 1;
        uintptr_t offset = (uintptr_t)scene_alloc(scene) - (uintptr_t)scene->objects[0];
        CHECK(offset >= 4096 - sizeof(struct slab) ||
              (offset % OBJECT_BYTES == 0 && offset / OBJECT_BYTES < SLAB_OBJECTS));
    }
    for (unsigned i = 0; i < SLAB_OBJECTS; i++) {
        spy.cpu = i % 8 == 0;
        scene_free(scene, scene->objects[0] + i * OBJECT_BYTES);
    }
    kh_pool_walk(pool, keep_walking, NULL);
    for (spy.cpu = 0; spy.cpu < 2; spy.cpu++)
        kh_pool_trim(pool);
    kh_cache_destroy(scene->cache);
}

static void every_flipped_bit_of_a_header_is_found(void)
{
    for (size_t bit = 0; bit < 8 * sizeof(struct slab); bit++) {
        static const enum caller callers[] = {UNDER_LOCK, OWNER, ORPHANED};
        struct scene scene = {.caller = callers[bit % COUNT_OF(callers)]};
        set_scene(&scene, bit / 3 % 2);
        ((unsigned char *)scene.slab)[bit / 8] ^= (unsigned char)(1U << bit % 8);
        bool is_padding = bit / 8 >= offsetof(struct slab, remote) + sizeof scene.slab->remote &&
                          bit / 8 < offsetof(struct slab, cache);
        bool says_it_has_mail = scene.caller == OWNER && scene.slab->pending == 1;
        CHECK_EQUAL(kh_pool_check(scene.test->pool),
                    is_padding || says_it_has_mail ? KH_OK : KH_DAMAGED_SLAB);
        use_regardless(&scene);
        test_release_memory();
    }
}

/* Two CPUs that free one object at the same instant can both succeed. The owner sees it later. */
static void a_double_free_that_raced_is_reported_when_collected(void)
{
    struct scene scene = {.caller = STRANGER};
    set_scene(&scene, false);
    CHECK_EQUAL(scene_free(&scene, scene.victim), KH_OK);
    slab_free(scene.slab, 1);
    spy.cpu = 0;
    kh_pool_flush_cpu(scene.test->pool);
    CHECK(spy.reports == 1 && spy.last.kind == KH_DOUBLE_FREE);
    expect_slot(scene.victim, scene.victim);
    CHECK_EQUAL(kh_pool_check(scene.test->pool), KH_OK);
}

static void a_guest_follows_no_damaged_link(void)
{
    struct scene scene = {.caller = GUEST};
    set_scene(&scene, false);
    spy.cpu = 0;
    kh_pool_flush_cpu(scene.test->pool);
    spy.cpu = 1;
    scene.slab->next = (struct slab *)16;
    scene_free(&scene, scene.victim);
    CHECK(spy.reports == 1 && spy.last.kind == KH_DAMAGED_SLAB);
}

SUITE(slab_misuse, TEST(a_guest_follows_no_damaged_link), TEST(correct_use_is_not_reported),
      TEST(double_free_from_any_cpu), TEST(every_pointer_into_an_object), TEST(foreign_pointers),
      TEST(the_wrong_cache), TEST(a_broken_seal), TEST(every_flipped_bit_of_a_header_is_found),
      TEST(a_double_free_that_raced_is_reported_when_collected));
