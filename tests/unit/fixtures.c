#include "unit/fixtures.h"

struct exact_heap make_exact_heap(size_t bytes, struct kh_heap_options options)
{
    size_t lead = options.alignment == 16 ? 12 : 4;
    struct exact_heap exact = {.memory_bytes = lead + bytes + KH_HEAP_TAG_BYTES};
    exact.memory = test_memory(exact.memory_bytes);
    exact.base = exact.memory + lead;
    exact.metadata_bytes = options.metadata_bytes =
        kh_heap_metadata_bytes(exact.memory_bytes, &options);
    exact.metadata = options.metadata = test_memory(options.metadata_bytes);
    exact.heap = kh_heap_init_with(exact.memory, exact.memory_bytes, &options);
    CHECK(exact.heap != NULL);
    CHECK_EQUAL(kh_heap_get_stats(exact.heap).total_bytes, bytes);
    return exact;
}

static bool list_block(void *context, const struct kh_heap_block *block)
{
    sink_printf(context, "%s%zu%c", block->offset ? " " : "", block->bytes,
                block->used ? 'u' : 'f');
    return true;
}

void expect_blocks(struct kh_heap *heap, const char *expected)
{
    char actual[256] = "";
    CHECK_EQUAL(kh_heap_walk(heap, list_block, &(struct sink){.buffer = actual, .capacity = 255}),
                KH_OK);
    if (strcmp(actual, expected) != 0)
        test_note("the blocks are \"%s\", not \"%s\"", actual, expected);
    CHECK(strcmp(actual, expected) == 0);
    CHECK_EQUAL(kh_heap_check(heap), KH_OK);
}

struct kh_buddy *make_buddy(uint64_t frames, const struct kh_hooks *hooks)
{
    size_t bytes = kh_buddy_metadata_bytes(frames);
    struct kh_buddy *buddy = kh_buddy_init(test_memory(bytes), bytes, frames, hooks);
    CHECK(buddy != NULL);
    return buddy;
}

static void *take_test_frames(void *context, size_t bytes)
{
    struct test_pool *test = context;
    uint64_t frame = kh_buddy_alloc(test->buddy, kh_buddy_order(bytes / TEST_FRAME_BYTES));
    test->source_calls++;
    return frame == KH_BUDDY_NO_FRAME ? NULL : test->memory + frame * TEST_FRAME_BYTES;
}

static void give_test_frames(void *context, void *memory, size_t bytes)
{
    struct test_pool *test = context;
    uint64_t frame = (size_t)((unsigned char *)memory - test->memory) / TEST_FRAME_BYTES;
    test->source_calls++;
    test->wrong_frees +=
        kh_buddy_free(test->buddy, frame, kh_buddy_order(bytes / TEST_FRAME_BYTES)) != KH_OK;
    memset(memory, 0x5a, bytes);
}

struct test_pool *make_pool(size_t bytes, struct kh_pool_config config)
{
    const size_t alignment = 64 << 10; /* the most that any test asks for */
    struct test_pool *test = test_memory(sizeof *test);
    unsigned char *memory = test_memory(bytes + alignment);
    *test = (struct test_pool){.frames = bytes / TEST_FRAME_BYTES};
    test->memory = memory + -(uintptr_t)memory % alignment;
    test->buddy = make_buddy(test->frames, NULL);
    config.frames = (struct kh_frame_source){take_test_frames, give_test_frames, test};
    config.frame_bytes = TEST_FRAME_BYTES;
    test->pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, &config);
    CHECK(test->pool != NULL);
    return test;
}

void expect_all_frames_back(struct test_pool *test)
{
    kh_pool_trim(test->pool);
    CHECK_EQUAL(kh_buddy_free_frames(test->buddy), test->frames);
    CHECK_EQUAL(kh_pool_held_bytes(test->pool), 0);
    CHECK_EQUAL(test->wrong_frees, 0);
}

static void *take_ration(void *context, size_t bytes, size_t alignment)
{
    struct rationed *rationed = context;
    void *memory =
        rationed->budget ? kh_heap_alloc_aligned(rationed->heap, bytes, alignment) : NULL;
    rationed->budget -= memory != NULL;
    rationed->live += memory != NULL;
    return memory;
}

static enum kh_status return_ration(void *context, void *memory)
{
    struct rationed *rationed = context;
    enum kh_status status = kh_heap_free(rationed->heap, memory);
    rationed->live -= status == KH_OK;
    return status;
}

struct kh_allocator make_rationed(struct rationed *rationed, size_t bytes)
{
    *rationed = (struct rationed){kh_heap_init(test_memory(bytes), bytes), SIZE_MAX, 0};
    return (struct kh_allocator){take_ration, return_ration, rationed};
}
