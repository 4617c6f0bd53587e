/* The pool's model: before each allocation, walk every block for the lowest that fits. */
#include "lib/pattern.h"
#include "unit/models.h"

#define OBJECTS    200
#define POOL_BYTES ((size_t)512 << 10)

struct search {
    size_t bytes;
    size_t alignment;
    unsigned char *found;
};

struct held {
    unsigned char *memory;
    size_t bytes;
};

static bool look_for_fit(void *context, const struct kh_heap_block *block)
{
    struct search *search = context;
    size_t gap = -(uintptr_t)block->payload % search->alignment;
    if (!block->used && block->bytes >= search->bytes + gap)
        search->found = (unsigned char *)block->payload + gap;
    return !search->found;
}

static unsigned char *checked_alloc(struct test_pool *test, size_t bytes, size_t alignment,
                                    size_t arena_bytes)
{
    struct search search = {bytes, alignment, NULL};
    CHECK_EQUAL(kh_pool_walk(test->pool, look_for_fit, &search), KH_OK);
    unsigned char *memory = alignment > 1 ? kh_pool_alloc_aligned(test->pool, bytes, alignment)
                                          : kh_pool_alloc(test->pool, bytes);
    if (search.found && bytes <= arena_bytes / 4 && alignment <= arena_bytes / 8)
        CHECK_EQUAL((uintptr_t)memory, (uintptr_t)search.found);
    CHECK(memory || !search.found);
    CHECK_EQUAL((uintptr_t)memory % alignment, 0);
    return memory;
}

static void step(struct test_pool *test, struct held *object, struct choices *choices,
                 const struct kh_pool_config *config)
{
    uint64_t seed = (uintptr_t)object;
    uint32_t action = choose(choices, 8);
    CHECK(pattern_holds(object->memory, object->bytes, seed));
    if (object->memory && action > 1) {
        CHECK_EQUAL(kh_pool_free(test->pool, object->memory), KH_OK);
        *object = (struct held){NULL, 0};
        return;
    }
    size_t bytes = choose_size(choices, 13);
    size_t alignment = action == 0 ? 1U << choose(choices, 12) : 1;
    unsigned char *memory = object->memory
                                ? kh_pool_realloc(test->pool, object->memory, bytes)
                                : checked_alloc(test, bytes, alignment, config->arena_bytes);
    if (!memory)
        return;
    CHECK_EQUAL((uintptr_t)memory % MAX(config->alignment, 8U), 0);
    CHECK(kh_pool_size(test->pool, memory) >= bytes);
    CHECK(pattern_holds(memory, MIN(bytes, object->bytes), seed));
    pattern_fill(memory, bytes, seed);
    *object = (struct held){memory, bytes};
}

void compare_pool(struct choices *choices, struct kh_pool_config config)
{
    struct test_pool *test = make_pool(POOL_BYTES, config);
    struct held *objects =
        memset(test_memory(OBJECTS * sizeof *objects), 0, OBJECTS * sizeof *objects);

    for (size_t steps = 0; choices->left > 0; steps++) {
        step(test, &objects[choose(choices, OBJECTS)], choices, &config);
        CHECK_EQUAL(kh_pool_held_bytes(test->pool),
                    (test->frames - kh_buddy_free_frames(test->buddy)) * TEST_FRAME_BYTES);
        if (steps % 64 == 0)
            CHECK_EQUAL(kh_pool_check(test->pool), KH_OK);
        if (steps % 100 == 99)
            kh_pool_trim(test->pool);
    }
    for (size_t id = 0; id < OBJECTS; id++)
        CHECK_EQUAL(kh_pool_free(test->pool, objects[id].memory), KH_OK);
    expect_all_frames_back(test);
    CHECK_EQUAL(spy.reports, 0);
    test_release_memory();
}
