/* Whatever the tags hold, the checker notices and no call loops or leaves the arena. */
#include "../../mm/heap/state.h"
#include "unit/models.h"

#define HEAP_BYTES 8192
#define OBJECTS    24

struct populated {
    struct exact_heap exact;
    void *objects[OBJECTS];
    size_t tags[2 * OBJECTS + 4]; /* offsets in the memory, fences included */
    size_t tag_count;
    void *saved_memory;
    void *saved_metadata;
};

static bool note_tags(void *context, const struct kh_heap_block *block)
{
    struct populated *heap = context;
    size_t payload = (size_t)((unsigned char *)block->payload - heap->exact.memory);
    heap->tags[heap->tag_count++] = payload - 4;
    heap->tags[heap->tag_count++] = payload + block->bytes;
    return true;
}

/* Used blocks, small and large holes, recent and indexed, and a tail. */
static void populate(struct populated *heap, struct kh_heap_options options)
{
    static const size_t sizes[] = {8, 24, 8, 1100, 40, 16, 200, 8};
    options.hooks = spy_hooks_without_lock;
    *heap = (struct populated){
        .exact = make_exact_heap(HEAP_BYTES, options), .tags = {0, HEAP_BYTES + 4}, .tag_count = 2};
    for (size_t i = 0; i < OBJECTS; i++)
        heap->objects[i] = kh_heap_alloc(heap->exact.heap, sizes[i % COUNT_OF(sizes)]);
    for (size_t i = 0; i < OBJECTS; i += 3)
        kh_heap_free(heap->exact.heap, heap->objects[i]);
    kh_heap_walk(heap->exact.heap, note_tags, heap);
    heap->saved_memory = memcpy(test_memory(HEAP_BYTES + 8), heap->exact.memory, HEAP_BYTES + 8);
    heap->saved_metadata = memcpy(test_memory(heap->exact.metadata_bytes), heap->exact.metadata,
                                  heap->exact.metadata_bytes);
}

static void restore(const struct populated *heap)
{
    memcpy(heap->exact.memory, heap->saved_memory, HEAP_BYTES + 8);
    memcpy(heap->exact.metadata, heap->saved_metadata, heap->exact.metadata_bytes);
}

static bool keep_walking(void *context, const struct kh_heap_block *block)
{
    (void)context;
    return block != NULL;
}

static void expect_inside(const struct populated *heap, const unsigned char *payload, size_t bytes)
{
    CHECK(!payload ||
          (payload > heap->exact.base && payload + bytes < heap->exact.base + HEAP_BYTES));
}

/*
 * Every kind of call. The sanitizers or the guard pages see a stray access, and time-outs a loop.
 */
static void use_regardless(struct populated *heap, struct choices *choices)
{
    struct kh_heap *real = heap->exact.heap;
    for (size_t i = 0, first = choose(choices, OBJECTS); i < OBJECTS; i++) {
        void *object = heap->objects[(first + i * 7) % OBJECTS];
        size_t bytes = choose_size(choices, 11);
        switch (choose(choices, 6)) {
        case 0:
            expect_inside(heap, kh_heap_realloc(real, object, bytes), bytes);
            break;
        case 1:
            expect_inside(heap, kh_heap_alloc_aligned(real, bytes, 32), bytes);
            break;
        case 2:
            expect_inside(heap, kh_heap_alloc(real, bytes), bytes);
            expect_inside(heap, object, kh_heap_size(real, object));
            break;
        default:
            kh_heap_free(real, object);
        }
    }
    kh_heap_walk(real, keep_walking, NULL);
    kh_heap_check(real);
}

static void every_flipped_bit_is_found(void)
{
    static const struct kh_heap_options modes[] = {
        {.fit = KH_FIRST_FIT}, {.no_merge = true}, {.fit = KH_BEST_FIT, .paint = true}};
    struct choices choices = seeded_choices(1, SIZE_MAX);
    struct populated heap;
    for (size_t mode = 0; mode < COUNT_OF(modes); mode++) {
        populate(&heap, modes[mode]);
        CHECK_EQUAL(heap.tag_count, COUNT_OF(heap.tags));
        for (size_t bit = 0; bit < heap.tag_count * 32; bit++) {
            heap.exact.memory[heap.tags[bit / 32] + bit % 32 / 8] ^= (unsigned char)(1U << bit % 8);
            CHECK_EQUAL(kh_heap_check(heap.exact.heap), KH_DAMAGED_TAG);
            use_regardless(&heap, &choices);
            restore(&heap);
        }
        CHECK_EQUAL(kh_heap_check(heap.exact.heap), KH_OK);
        test_release_memory();
    }
}

/*
 * A header with a matching footer passes every local check, so these are the worst that tags get.
 */
void forge_tags(struct choices *choices, struct kh_heap_options options, size_t rounds)
{
    struct populated heap;
    populate(&heap, options);
    for (; rounds > 0 && choices->left > 0; rounds--) {
        for (uint32_t forgeries = 1 + choose(choices, 4); forgeries > 0; forgeries--) {
            size_t at = heap.tags[choose(choices, (uint32_t)heap.tag_count)];
            uint32_t tag = (choose_size(choices, 10) - 1) * 8 + choose(choices, 2);
            size_t partner = at % 8 ? at + 4 + (tag & ~1U) : at - 4 - (tag & ~1U);
            memcpy(heap.exact.memory + at, &tag, sizeof tag);
            if (partner <= HEAP_BYTES + 4)
                memcpy(heap.exact.memory + partner, &tag, sizeof tag);
            use_regardless(&heap, choices);
        }
        restore(&heap);
    }
    test_release_memory();
}

static void forged_tags_cannot_lead_outside(void)
{
    struct choices choices = seeded_choices(2, SIZE_MAX);
    for (unsigned bits = 0; bits < 8; bits++)
        forge_tags(&choices,
                   (struct kh_heap_options){.fit = (enum kh_fit)(bits % 4), .no_merge = bits & 4},
                   250);
    CHECK(spy.reports > 0);
}

static void allocation_refuses_a_damaged_hole(void)
{
    /* Small and large holes and the tail; a failed aligned request moves the holes to the index. */
    static const size_t sizes[] = {24, 1104, 2000, 3000};
    for (size_t i = 0; i < 8 * COUNT_OF(sizes); i++) {
        struct kh_heap *heap =
            make_exact_heap(HEAP_BYTES, (struct kh_heap_options){.hooks = spy_hooks_without_lock})
                .heap;
        unsigned char *holes[COUNT_OF(sizes)];
        for (size_t hole = 0; hole < COUNT_OF(sizes); hole++) {
            kh_heap_alloc(heap, 8);
            holes[hole] = kh_heap_alloc(heap, sizes[hole]);
        }
        for (size_t hole = 0; hole < COUNT_OF(sizes); hole++)
            kh_heap_free(heap, holes[hole]);

        if (i % 8 >= 4)
            kh_heap_alloc_aligned(heap, HEAP_BYTES, 64);

        uint32_t *header = (void *)(holes[i / 8] - 4);
        header[i % 2 ? 1 + *header / 4 : 0] += 8;
        spy.reports = 0;
        CHECK(!(i % 4 < 2 ? kh_heap_alloc(heap, sizes[i / 8])
                          : kh_heap_alloc_aligned(heap, sizes[i / 8] - 8, 16)));
        CHECK(spy.reports == 1 && spy.last.kind == KH_DAMAGED_TAG);
        CHECK_EQUAL(spy.last.block, (uintptr_t)holes[i / 8]);
        test_release_memory();
    }
}

static void the_checker_sees_wrong_metadata(void)
{
    struct populated heap;
    populate(&heap, (struct kh_heap_options){.fit = KH_FIRST_FIT});
    struct kh_heap *control = heap.exact.heap;
    const struct hole_index *index = &control->index;
    unsigned char *const fields[] = {
        (void *)&index->ends[0],
        (void *)&index->ends[leaf_count(index) - 1],
        &index->codes.nodes[index->codes.first_leaf],
        &index->codes.nodes[index->codes.root],
        (void *)&index->large.nodes[index->large.first_leaf],
        (void *)&control->recent.ends[TAIL_ENTRY],
        (void *)&control->recent.bytes[TAIL_ENTRY],
        (void *)&control->recent.bytes[0],
        (void *)&control->below_peak,
        (void *)&control->used_blocks,
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        *fields[i] ^= 0x10;
        CHECK_EQUAL(kh_heap_check(control), KH_DAMAGED_INDEX);
        restore(&heap);
    }
    control->recent.bounds[0] = UINT8_MAX;
    CHECK_EQUAL(kh_heap_check(control), KH_DAMAGED_INDEX);
}

/* Holes all along a heap of 8n + 1 leaves, so that the last family of each tree has one member. */
static void the_checker_sees_every_wrong_node(void)
{
    struct kh_heap *heap =
        make_exact_heap(73 * 1008 - 8, (struct kh_heap_options){.fit = KH_FIRST_FIT}).heap;
    const struct hole_index *index = &heap->index;
    void *blocks[128];
    size_t count = 0;
    while ((blocks[count] = kh_heap_alloc(heap, count % 2 ? 8 : 1200 + count * 8)))
        count++;
    for (size_t i = 0; i < count; i += 2)
        kh_heap_free(heap, blocks[i]);
    CHECK(!kh_heap_alloc_aligned(heap, 1 << 20, 64) && kh_heap_check(heap) == KH_OK);

    for (size_t leaf = 0; leaf < leaf_count(index); leaf++) {
        for (size_t node = index->codes.first_leaf + leaf; node >= index->codes.root;
             node = code_parent(node)) {
            index->codes.nodes[node] ^= 1;
            CHECK_EQUAL(kh_heap_check(heap), KH_DAMAGED_INDEX);
            index->codes.nodes[node] ^= 1;
            if (node == index->codes.root)
                break;
        }
        for (size_t node = index->large.first_leaf + leaf / 8; node >= index->large.root;
             node /= 2) {
            index->large.nodes[node] ^= 8;
            CHECK_EQUAL(kh_heap_check(heap), KH_DAMAGED_INDEX);
            index->large.nodes[node] ^= 8;
        }
    }
}

SUITE(damage, TEST(the_checker_sees_every_wrong_node), TEST(every_flipped_bit_is_found),
      TEST(forged_tags_cannot_lead_outside), TEST(allocation_refuses_a_damaged_hole),
      TEST(the_checker_sees_wrong_metadata));
