#include "unit/fixtures.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, bytes)   ((void)(memory), (void)(bytes))
#define ASAN_UNPOISON_MEMORY_REGION(memory, bytes) ((void)(memory), (void)(bytes))
#endif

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
    void *memory = test->ready.frames.alloc(&test->source, bytes);
    test->source_calls++;
    test->wrong_calls += (bytes & (bytes - 1)) != 0 || bytes < test->source.frame_bytes;
    if (memory)
        ASAN_UNPOISON_MEMORY_REGION(memory, bytes);
    return memory;
}

static bool take_test_frames_at(void *context, void *memory, size_t bytes)
{
    struct test_pool *test = context;
    bool taken = test->ready.alloc_at(&test->source, memory, bytes);
    test->source_calls++;
    if (taken)
        ASAN_UNPOISON_MEMORY_REGION(memory, bytes);
    return taken;
}

static void give_test_frames(void *context, void *memory, size_t bytes)
{
    struct test_pool *test = context;
    size_t frame_bytes = test->source.frame_bytes;
    uint64_t frame = (size_t)((unsigned char *)memory - test->memory) / frame_bytes;
    uint64_t free_before = kh_buddy_free_frames(test->buddy);
    if (test->kind == DIVISIBLE_SOURCE)
        test->ready.free_part(&test->source, memory, bytes);
    else
        kh_buddy_free(test->buddy, frame, kh_buddy_order(bytes / frame_bytes));
    test->source_calls++;
    test->wrong_calls +=
        bytes == 0 || (kh_buddy_free_frames(test->buddy) - free_before) * frame_bytes != bytes;
    memset(memory, 0x5a, bytes);
    ASAN_POISON_MEMORY_REGION(memory, bytes);
}

struct test_pool *make_pool(size_t bytes, enum source_kind kind, struct kh_pool_config config)
{
    size_t frame_bytes = config.frame_bytes ? config.frame_bytes : 4096;
    struct test_pool *test = test_memory(sizeof *test);
    unsigned char *memory = test_memory(2 * bytes);
    *test = (struct test_pool){.kind = kind, .frames = bytes / frame_bytes};
    test->memory = memory + -(uintptr_t)memory % bytes;
    test->buddy = make_buddy(test->frames, NULL);
    test->source = (struct kh_buddy_source){test->buddy, (uintptr_t)test->memory, frame_bytes};
    CHECK_EQUAL(kh_buddy_source_connect(&test->source, &test->ready), KH_OK);
    ASAN_POISON_MEMORY_REGION(test->memory, bytes);

    config.frames = (struct kh_frame_source){take_test_frames,
                                             kind == WHOLE_SOURCE ? give_test_frames : NULL, test};
    config.free_part = kind == DIVISIBLE_SOURCE ? give_test_frames : NULL;
    config.alloc_at = kind == DIVISIBLE_SOURCE ? take_test_frames_at : NULL;
    test->pool = kh_pool_init(test_memory(KH_POOL_CONTROL_BYTES), KH_POOL_CONTROL_BYTES, &config);
    CHECK(test->pool != NULL);
    return test;
}

void use_caches(struct kh_pool *pool, const struct kh_cpus *cpus)
{
    size_t bytes = KH_CACHES_CONTROL_BYTES(cpus ? cpus->count : 0);
    unsigned char *control = test_memory(bytes + 1);
    CHECK_EQUAL(kh_pool_use_caches(pool, control + 1, bytes, cpus), KH_OK);
}

void make_busy(struct kh_pool *pool, size_t bytes)
{
    for (int i = 0; i < 450; i++)
        CHECK_EQUAL(kh_pool_free(pool, kh_pool_alloc(pool, bytes)), KH_OK);
}

struct test_pool *make_class_pool(size_t bytes, const struct kh_cpus *cpus, size_t alignment)
{
    test_release_memory();
    struct test_pool *test =
        make_pool(bytes, DIVISIBLE_SOURCE,
                  (struct kh_pool_config){.alignment = alignment, .hooks = spy_hooks});
    use_caches(test->pool, cpus);
    return test;
}

size_t slabs_of(struct kh_pool *pool)
{
    return kh_pool_get_stats(pool).slabs;
}

void *chain_of(struct kh_pool *pool, size_t bytes, size_t count)
{
    void *chain = NULL;
    while (count-- > 0) {
        void **object = kh_pool_alloc(pool, bytes);
        CHECK(object != NULL);
        *object = chain;
        chain = object;
    }
    return chain;
}

void *take_frame_at(struct test_pool *test, uint64_t frame)
{
    void *memory = test->memory + frame * test->source.frame_bytes;
    CHECK(take_test_frames_at(test, memory, test->source.frame_bytes));
    return memory;
}

void *fill_pool(struct kh_pool *pool, size_t bytes, size_t alignment, size_t *count)
{
    void *chain = NULL;
    *count = 0;
    for (void **block; (block = kh_pool_alloc_aligned(pool, bytes, alignment)); ++*count) {
        CHECK_EQUAL((uintptr_t)block % alignment, 0);
        *block = chain;
        chain = block;
    }
    return chain;
}

void free_chain(struct kh_pool *pool, void *chain)
{
    for (void *next; chain; chain = next) {
        next = *(void **)chain;
        CHECK_EQUAL(kh_pool_free(pool, chain), KH_OK);
    }
}

void expect_all_frames_back(struct test_pool *test)
{
    for (spy.cpu = 0; spy.cpu < SPY_CPUS; spy.cpu++)
        kh_pool_flush_cpu(test->pool);
    spy.cpu = 0;
    kh_pool_trim(test->pool);
    struct kh_pool_stats stats = kh_pool_get_stats(test->pool);
    CHECK(stats.arenas == 0 && stats.used_bytes == 0 && test->wrong_calls == 0);
    if (test->kind == ONE_WAY_SOURCE)
        return;
    CHECK_EQUAL(kh_buddy_free_frames(test->buddy), test->frames);
    CHECK_EQUAL(stats.held_bytes, 0);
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
