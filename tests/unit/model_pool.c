/* The pool's model: before each allocation, walk every block for the lowest that fits. */
#include "../../mm/pool/large.h"
#include "lib/pattern.h"
#include "unit/models.h"

#define OBJECTS       200
#define PATTERN_BYTES ((size_t)512) /* at each end of an object */

struct held {
    unsigned char *memory;
    size_t bytes;
};

struct model {
    struct test_pool *test;
    size_t alignment;
    size_t most_small; /* no request up to this is a large block by choice */
    uint32_t size_bits;
    struct held objects[OBJECTS];
};

struct census {
    size_t bytes;
    size_t alignment;
    unsigned char *lowest; /* the first place that fits */
    unsigned char *sure;   /* the first in a hole that would fit wherever it lay */
    struct kh_pool_stats stats;
};

static bool add_to_census(void *context, const struct kh_heap_block *block)
{
    struct census *census = context;
    bool is_large = block->offset == SIZE_MAX;
    *(block->used ? &census->stats.used_bytes : &census->stats.free_bytes) +=
        block->bytes + (is_large ? 0 : 8);
    census->stats.used_blocks += block->used;
    census->stats.large_blocks += is_large;
    if (block->used)
        return true;

    size_t gap = -(uintptr_t)block->payload % census->alignment;
    census->stats.largest_free = MAX(census->stats.largest_free, block->bytes);
    if (!census->lowest && block->bytes >= census->bytes + gap)
        census->lowest = (unsigned char *)block->payload + gap;
    if (!census->sure && block->bytes >= census->bytes + census->alignment)
        census->sure = (unsigned char *)block->payload + gap;
    return true;
}

/* What is free outside the arenas, and so in no walk: headroom, and what a one-way pool put by. */
static size_t free_outside_arenas(const struct kh_pool *pool)
{
    size_t bytes = 0;
    for (struct pool_extent *at = first_extent(&pool->source.extents); at; at = next_extent(at))
        bytes += at->kind == EXTENT_FREE ? at->bytes : at->bytes - large_size(pool, at);
    return bytes;
}

static struct census take_census(const struct model *model, size_t bytes, size_t alignment)
{
    struct census census = {.bytes = bytes, .alignment = alignment};
    struct kh_pool_stats stats = kh_pool_get_stats(model->test->pool);
    struct kh_usage usage = kh_pool_get_usage(model->test->pool);
    CHECK_EQUAL(usage.used_bytes, stats.used_bytes);
    CHECK(usage.free_bytes - stats.free_bytes <= stats.held_bytes / 64); /* the fences of runs */
    CHECK_EQUAL(kh_pool_walk(model->test->pool, add_to_census, &census), KH_OK);
    CHECK_EQUAL(stats.used_bytes, census.stats.used_bytes);
    CHECK_EQUAL(stats.used_blocks, census.stats.used_blocks);
    CHECK_EQUAL(stats.large_blocks, census.stats.large_blocks);
    CHECK_EQUAL(stats.largest_free, census.stats.largest_free);
    CHECK_EQUAL(stats.free_bytes, census.stats.free_bytes + free_outside_arenas(model->test->pool));
    CHECK(stats.used_bytes + stats.free_bytes <= stats.held_bytes);
    return census;
}

static unsigned char *checked_alloc(const struct model *model, size_t bytes, size_t alignment,
                                    bool may_wait)
{
    struct test_pool *test = model->test;
    struct census census = take_census(model, bytes, alignment);
    unsigned source_calls = test->source_calls;
    unsigned char *memory = !may_wait ? kh_pool_alloc_with(test->pool, bytes, alignment, KH_NO_WAIT)
                            : alignment > 1 ? kh_pool_alloc_aligned(test->pool, bytes, alignment)
                                            : kh_pool_alloc(test->pool, bytes);
    if (census.lowest && bytes <= model->most_small && alignment <= model->alignment)
        CHECK_EQUAL((uintptr_t)memory, (uintptr_t)census.lowest);
    if (census.sure && alignment < 1024 && bytes + alignment <= model->most_small)
        CHECK_EQUAL(test->source_calls, source_calls);
    CHECK(memory || !(may_wait ? census.lowest : census.sure));
    /* A large block may need one more frame, for its record. */
    uint64_t frames = kh_buddy_largest_free(test->buddy);
    frames /= frames == kh_buddy_free_frames(test->buddy) ? 2 : 1;
    CHECK(memory || !may_wait || MAX(bytes, alignment) > frames * test->source.frame_bytes);
    CHECK_EQUAL((uintptr_t)memory % alignment, 0);
    return memory;
}

static unsigned char *last_part(const struct held *object)
{
    return object->memory + (MAX(object->bytes, 2 * PATTERN_BYTES) - PATTERN_BYTES) / 8 * 8;
}

static void step(struct model *model, struct held *object, struct choices *choices)
{
    struct kh_pool *pool = model->test->pool;
    uint64_t seed = (uintptr_t)object;
    uint32_t action = choose(choices, 8);
    size_t kept = MIN(object->bytes, PATTERN_BYTES);
    CHECK(pattern_holds(object->memory, kept, seed));
    CHECK(object->bytes < 2 * PATTERN_BYTES ||
          pattern_holds(last_part(object), PATTERN_BYTES, seed));
    if (object->memory && action > 2) {
        CHECK_EQUAL(kh_pool_free(pool, object->memory), KH_OK);
        *object = (struct held){NULL, 0};
        return;
    }
    size_t bytes = choose_size(choices, model->size_bits);
    size_t alignment = action < 2 ? 1U << choose(choices, 14) : 1;
    unsigned char *memory = object->memory ? kh_pool_realloc(pool, object->memory, bytes)
                                           : checked_alloc(model, bytes, alignment, bytes % 4 != 1);
    if (!memory)
        return;
    CHECK_EQUAL((uintptr_t)memory % model->alignment, 0);
    CHECK(kh_pool_size(pool, memory) >= bytes);
    CHECK(pattern_holds(memory, MIN(bytes, kept), seed));
    *object = (struct held){memory, bytes};
    pattern_fill(memory, MIN(bytes, PATTERN_BYTES), seed);
    if (bytes >= 2 * PATTERN_BYTES)
        pattern_fill(last_part(object), PATTERN_BYTES, seed);
}

void compare_pool(struct choices *choices, uint32_t bits)
{
    static const struct {
        size_t memory_bytes, frame_bytes, arena_bytes, most_small;
        uint32_t size_bits;
    } shapes[] = {{256 << 10, 256, 1024, 992, 12},      {1 << 20, 4096, 0, 65504, 17},
                  {64 << 10, 256, 0, 65504, 13},        {512 << 10, 1024, 8192, 8160, 14},
                  {256 << 10, 4096, 4096, 4064, 12},    {1 << 20, 32768, 0, 524256, 16},
                  {256 << 10, 4096, 1 << 20, 65504, 16}};
    uint32_t shape = bits % COUNT_OF(shapes);
    struct model *model = test_zeroed_memory(sizeof *model);
    model->alignment = bits & 1 ? 16 : 8;
    model->most_small = shapes[shape].most_small;
    model->size_bits = shapes[shape].size_bits;
    struct test_pool *test = model->test =
        make_pool(shapes[shape].memory_bytes, (enum source_kind)(bits % SOURCE_KINDS),
                  (struct kh_pool_config){.frame_bytes = shapes[shape].frame_bytes,
                                          .arena_bytes = shapes[shape].arena_bytes,
                                          .alignment = model->alignment,
                                          .hooks = bits & 2 ? spy_hooks : spy_hooks_without_lock});

    for (size_t steps = 0; choices->left > 0; steps++) {
        step(model, &model->objects[choose(choices, OBJECTS)], choices);
        CHECK_EQUAL(kh_pool_held_bytes(test->pool),
                    (test->frames - kh_buddy_free_frames(test->buddy)) * test->source.frame_bytes);
        if (steps % 16 == 0)
            CHECK_EQUAL(kh_pool_check(test->pool), KH_OK);
        if (steps % 100 == 99)
            kh_pool_trim(test->pool);
    }
    for (size_t id = 0; id < OBJECTS; id++)
        CHECK_EQUAL(kh_pool_free(test->pool, model->objects[id].memory), KH_OK);
    expect_all_frames_back(test);
    CHECK_EQUAL(spy.reports, 0);
    test_release_memory();
}
