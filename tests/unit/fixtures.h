/* Set-ups that several suites share. */
#ifndef UNIT_FIXTURES_H
#define UNIT_FIXTURES_H

#include <kheap/source.h>

#include "unit/harness.h"

/* A heap of exactly `bytes` of blocks, with its metadata apart and nothing around it but fences. */
struct exact_heap {
    struct kh_heap *heap;
    unsigned char *base; /* the first header */
    unsigned char *memory;
    size_t memory_bytes;
    void *metadata;
    size_t metadata_bytes;
};

struct exact_heap make_exact_heap(size_t bytes, struct kh_heap_options options);

/* `expected` lists payloads, as "8u 16f 24u". */
void expect_blocks(struct kh_heap *heap, const char *expected);

struct kh_buddy *make_buddy(uint64_t frames, const struct kh_hooks *hooks);

/* A pool that grows from a buddy allocator of its own. */
enum source_kind {
    WHOLE_SOURCE,
    DIVISIBLE_SOURCE,
    ONE_WAY_SOURCE,
    SOURCE_KINDS
};

struct test_pool {
    struct kh_pool *pool;
    struct kh_buddy *buddy;
    struct kh_buddy_source source;
    struct kh_pool_config ready; /* what kh_buddy_source_connect made */
    enum source_kind kind;
    unsigned char *memory;
    size_t frames;
    unsigned source_calls;
    unsigned wrong_calls;
};

/*
 * `bytes` is a power of two. Fills in the config's frame source. Frames that the pool does not hold
 * are noise, and under AddressSanitizer they must not be touched.
 */
struct test_pool *make_pool(size_t bytes, enum source_kind kind, struct kh_pool_config config);

/* `cpus` may be NULL. */
void use_caches(struct kh_pool *pool, const struct kh_cpus *cpus);

/* Allocates and frees until that size has a slab, and the CPU a stack for it. */
void make_busy(struct kh_pool *pool, size_t bytes);

/* Takes a frame from the pool's buddy for the test's own use. */
void *take_frame_at(struct test_pool *test, uint64_t frame);

/* A divisible pool with the spy's hooks and size classes. It releases the test's earlier memory. */
struct test_pool *make_class_pool(size_t bytes, const struct kh_cpus *cpus, size_t alignment);

size_t slabs_of(struct kh_pool *pool);

/* Allocates that many, chaining them together. */
void *chain_of(struct kh_pool *pool, size_t bytes, size_t count);

/* Allocates until it fails, chaining the blocks together; and frees such a chain. */
void *fill_pool(struct kh_pool *pool, size_t bytes, size_t alignment, size_t *count);
void free_chain(struct kh_pool *pool, void *chain);

/* A one-way source gets nothing back, but the pool must have no arena left. */
void expect_all_frames_back(struct test_pool *test);

/* Defines a test whose body is run by the file's own in_every_scene, on its own struct scene. */
#define MATRIX_TEST(name)                                                                          \
    static void name##_in(struct scene *scene);                                                    \
    static void name(void)                                                                         \
    {                                                                                              \
        in_every_scene(name##_in);                                                                 \
    }                                                                                              \
    static void name##_in(struct scene *scene)

/* An allocator that counts what is live, and fails once `budget` runs out. */
struct rationed {
    struct kh_heap *heap;
    size_t budget;
    size_t live;
};

struct kh_allocator make_rationed(struct rationed *rationed, size_t bytes);

#endif
