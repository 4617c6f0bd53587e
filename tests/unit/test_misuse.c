/* Each kind of misuse, in each mode, with each state of the neighbours. */
#include <kheap/debug.h>

#include "unit/fixtures.h"

#define OBJECT_BYTES 32
#define HEAP_BYTES   1024

enum mode {
    PLAIN,
    LOCKED,
    NO_MERGE,
    POOL,
    DEBUG,
    MODES
};

enum neighbours {
    PREVIOUS_FREE = 1,
    NEXT_FREE = 2,
    NEXT_IS_TAIL = 4, /* with NEXT_FREE: there is nothing after the next block */
    NEIGHBOUR_STATES = 8
};

struct scene {
    enum mode mode;
    unsigned neighbours;
    struct exact_heap exact;
    struct kh_pool *pool;
    struct kh_debug *debug;
    struct rationed records;
    unsigned char *previous, *victim, *next;
};

static void *scene_alloc(struct scene *scene)
{
    void *memory = scene->pool    ? kh_pool_alloc(scene->pool, OBJECT_BYTES)
                   : scene->debug ? kh_debug_alloc(scene->debug, OBJECT_BYTES, 1, 1)
                                  : kh_heap_alloc(scene->exact.heap, OBJECT_BYTES);
    CHECK(memory != NULL);
    return memset(memory, 0x11, OBJECT_BYTES);
}

static enum kh_status scene_free(struct scene *scene, void *memory)
{
    return scene->pool    ? kh_pool_free(scene->pool, memory)
           : scene->debug ? kh_debug_free(scene->debug, memory, 2)
                          : kh_heap_free(scene->exact.heap, memory);
}

static void *scene_realloc(struct scene *scene, void *memory)
{
    return scene->pool    ? kh_pool_realloc(scene->pool, memory, 64)
           : scene->debug ? kh_debug_realloc(scene->debug, memory, 64, 1, 2)
                          : kh_heap_realloc(scene->exact.heap, memory, 64);
}

static void set_scene(struct scene *scene)
{
    struct kh_heap_options options = {.no_merge = scene->mode == NO_MERGE,
                                      .hooks = scene->mode == LOCKED ? spy_hooks
                                                                     : spy_hooks_without_lock};
    scene->exact = make_exact_heap(HEAP_BYTES, options);
    if (scene->mode == POOL) {
        scene->pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES,
                                   &(struct kh_pool_config){.hooks = spy_hooks_without_lock});
        CHECK_EQUAL(kh_pool_add_region(scene->pool, scene->exact.memory, HEAP_BYTES), KH_OK);
    } else if (scene->mode == DEBUG) {
        scene->debug = kh_debug_create(
            &(struct kh_debug_config){kh_heap_allocator(scene->exact.heap),
                                      make_rationed(&scene->records, 4096), HEAP_BYTES, spy_hooks});
    }
    scene->previous = scene_alloc(scene);
    scene->victim = scene_alloc(scene);
    scene->next = scene_alloc(scene);
    if (!(scene->neighbours & NEXT_IS_TAIL))
        scene_alloc(scene);
    if (scene->neighbours & PREVIOUS_FREE)
        CHECK_EQUAL(scene_free(scene, scene->previous), KH_OK);
    if (scene->neighbours & NEXT_FREE)
        CHECK_EQUAL(scene_free(scene, scene->next), KH_OK);
    spy.reports = 0;
}

/* Both free and realloc must report `kind` once, and leave every byte as it was. */
static void expect_refusal(struct scene *scene, void *pointer, enum kh_status kind)
{
    const struct exact_heap *exact = &scene->exact;
    void *memory = memcpy(test_memory(exact->memory_bytes), exact->memory, exact->memory_bytes);
    void *metadata =
        memcpy(test_memory(exact->metadata_bytes), exact->metadata, exact->metadata_bytes);
    CHECK_EQUAL(scene_free(scene, pointer), kind);
    CHECK(!scene_realloc(scene, pointer));
    CHECK_EQUAL(spy.reports, 2);
    CHECK_EQUAL(spy.last.kind, kind);
    CHECK(memcmp(memory, exact->memory, exact->memory_bytes) == 0);
    CHECK(memcmp(metadata, exact->metadata, exact->metadata_bytes) == 0);
}

static void in_every_scene(void (*misuse)(struct scene *scene))
{
    for (enum mode mode = PLAIN; mode < MODES; mode++) {
        for (unsigned neighbours = 0; neighbours < NEIGHBOUR_STATES; neighbours++) {
            struct scene scene = {.mode = mode, .neighbours = neighbours};
            set_scene(&scene);
            misuse(&scene);
            test_release_memory();
        }
    }
}

MATRIX_TEST(correct_use_is_not_reported)
{
    CHECK_EQUAL(scene_free(scene, scene_realloc(scene, scene->victim)), KH_OK);
    CHECK_EQUAL(spy.reports, 0);
}

MATRIX_TEST(double_free)
{
    CHECK_EQUAL(scene_free(scene, scene->victim), KH_OK);
    expect_refusal(scene, scene->victim, KH_DOUBLE_FREE);
    CHECK_EQUAL(spy.last.address, (uintptr_t)scene->victim);
}

MATRIX_TEST(foreign_pointer)
{
    uint64_t elsewhere = 0;
    expect_refusal(scene, &elsewhere, KH_FOREIGN_POINTER);
    CHECK(spy.last.address == (uintptr_t)&elsewhere && spy.last.block == 0);
}

MATRIX_TEST(misaligned_pointer)
{
    expect_refusal(scene, scene->victim + 1 + scene->neighbours % 7, KH_MISALIGNED_POINTER);
    CHECK_EQUAL(spy.last.block, (uintptr_t)scene->victim);
}

MATRIX_TEST(interior_pointer)
{
    /* Two ones in a row would be the tags of a used block with no payload. */
    memcpy(scene->victim + 4, (const uint32_t[]){1, 1}, 8);
    expect_refusal(scene, scene->victim + (scene->neighbours % 2 ? 8 : 16), KH_INTERIOR_POINTER);
    CHECK(spy.last.block == (uintptr_t)scene->victim && spy.last.block_bytes == OBJECT_BYTES);
}

MATRIX_TEST(overrun_by_one_byte)
{
    scene->victim[OBJECT_BYTES] ^= 0x40;
    expect_refusal(scene, scene->victim, scene->debug ? KH_OVERRUN : KH_DAMAGED_TAG);
    CHECK_EQUAL(spy.last.block, (uintptr_t)scene->victim);
}

MATRIX_TEST(underrun_by_one_byte)
{
    scene->victim[-1] ^= 0x40;
    expect_refusal(scene, scene->victim, scene->debug ? KH_UNDERRUN : KH_DAMAGED_TAG);
    CHECK_EQUAL(spy.last.block, (uintptr_t)scene->victim);
}

/* A free neighbour's tags are checked before a merge; a used one's when it is freed itself. */
static void damage_neighbour(struct scene *scene, unsigned char *neighbour, bool is_free,
                             int tag_offset)
{
    uint32_t tag;
    if (scene->debug) {
        neighbour[tag_offset < 0 ? -1 : OBJECT_BYTES] ^= 0x10;
        CHECK_EQUAL(kh_debug_check(scene->debug), is_free          ? KH_WRITE_AFTER_FREE
                                                  : tag_offset < 0 ? KH_UNDERRUN
                                                                   : KH_OVERRUN);
    } else {
        memcpy(&tag, neighbour - 4, sizeof tag);
        neighbour[tag_offset < 0 ? -2 : (int)(tag & ~1U) + 2] ^= 0x10;
        expect_refusal(scene, is_free ? scene->victim : neighbour, KH_DAMAGED_TAG);
    }
    CHECK_EQUAL(spy.last.block, (uintptr_t)neighbour);
}

MATRIX_TEST(damaged_header_before)
{
    damage_neighbour(scene, scene->previous, scene->neighbours & PREVIOUS_FREE, -1);
}

MATRIX_TEST(damaged_footer_before)
{
    damage_neighbour(scene, scene->previous, scene->neighbours & PREVIOUS_FREE, 1);
}

MATRIX_TEST(damaged_header_after)
{
    damage_neighbour(scene, scene->next, scene->neighbours & NEXT_FREE, -1);
}

MATRIX_TEST(damaged_footer_after)
{
    damage_neighbour(scene, scene->next, scene->neighbours & NEXT_FREE, 1);
}

/* Without the debug layer this goes unseen, but it cannot hurt the allocator. */
MATRIX_TEST(write_after_free)
{
    CHECK_EQUAL(scene_free(scene, scene->victim), KH_OK);
    scene->victim[5] = 0;
    if (scene->debug) {
        CHECK_EQUAL(kh_debug_flush(scene->debug), KH_WRITE_AFTER_FREE);
        CHECK_EQUAL(spy.last.address, (uintptr_t)&scene->victim[5]);
        return;
    }
    memset(scene->victim, 0xff, OBJECT_BYTES);
    scene_alloc(scene);
    CHECK_EQUAL(scene->pool ? kh_pool_check(scene->pool) : kh_heap_check(scene->exact.heap), KH_OK);
}

SUITE(misuse, TEST(correct_use_is_not_reported), TEST(double_free), TEST(foreign_pointer),
      TEST(misaligned_pointer), TEST(interior_pointer), TEST(overrun_by_one_byte),
      TEST(underrun_by_one_byte), TEST(damaged_header_before), TEST(damaged_footer_before),
      TEST(damaged_header_after), TEST(damaged_footer_after), TEST(write_after_free));
