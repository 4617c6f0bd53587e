/* Best fit's index by size, wherever it lives. The placement suite has it against the model. */
#include "../../mm/heap/sizes.h"
#include "../../mm/util/digit_tree.h"
#include "lib/random.h"
#include "unit/fixtures.h"

#define HEAP_BYTES ((size_t)64 << 10)
#define OBJECTS    400

static bool uses_its_index(struct kh_heap *heap)
{
    return kh_sizes_best(heap, &(struct placing){8, 1, ALL_HOLES}) != SIZES_UNSURE;
}

static void *aligned_memory(void)
{
    unsigned char *memory = test_memory(HEAP_BYTES + 256);
    return memory + kh_padding((uintptr_t)memory, 256);
}

static unsigned char *replace(struct kh_heap *heap, unsigned char *old, uint32_t action,
                              size_t bytes)
{
    if (action > 0)
        kh_heap_free(heap, old);
    unsigned char *block = action == 0   ? kh_heap_realloc(heap, old, bytes)
                           : action == 1 ? kh_heap_alloc_aligned(heap, bytes, 64)
                                         : kh_heap_alloc(heap, bytes);
    if (block)
        memset(block, 0xa5, bytes);
    return block || action > 0 ? block : old;
}

/* The painted twin has no index. The load rises until the heaps are full. */
static void a_borrowed_index_moves_no_block(void)
{
    for (unsigned bits = 0; bits < 16; bits++) {
        struct kh_heap_options options = {.fit = KH_BEST_FIT,
                                          .no_merge = bits == 15,
                                          .tail_last = bits & 1,
                                          .alignment = bits & 2 ? 16 : 8,
                                          .bounded_alignment = bits & 4,
                                          .realloc_down = bits & 8};
        unsigned char *memory[2] = {aligned_memory(), aligned_memory()};
        struct kh_heap *heap = kh_heap_init_with(memory[0], HEAP_BYTES, &options);
        options.paint = true;
        struct kh_heap *twin = kh_heap_init_with(memory[1], HEAP_BYTES, &options);
        CHECK(uses_its_index(heap) && !uses_its_index(twin));

        unsigned char *blocks[OBJECTS] = {NULL};
        struct random dice = random_seeded(bits);
        for (uint32_t step = 0; step < 4000; step++) {
            unsigned char **block = &blocks[random_below(&dice, 10 + step / 11)];
            uint32_t action = random_below(&dice, 4);
            size_t bytes = 1 + random_below(&dice, step % 4 ? 200 : 2500);
            unsigned char *expected =
                replace(twin, *block ? memory[1] + (*block - memory[0]) : NULL, action, bytes);
            *block = replace(heap, *block, action, bytes);
            CHECK(*block == (expected ? memory[0] + (expected - memory[1]) : NULL));
            CHECK(step % 32 || kh_heap_check(heap) == KH_OK);
        }
        CHECK(!uses_its_index(heap));
        test_release_memory();
    }
}

static void only_best_fit_asks_for_more_metadata(void)
{
    struct kh_heap_options options = {.fit = KH_WORST_FIT, .paint = true};
    size_t least = kh_heap_metadata_bytes(HEAP_BYTES, &options);
    CHECK_EQUAL(least, kh_heap_metadata_bytes(HEAP_BYTES, &(struct kh_heap_options){0}));
    options.fit = KH_BEST_FIT;
    size_t most = kh_heap_metadata_bytes(HEAP_BYTES, &options);
    CHECK(most > least && most - least < HEAP_BYTES / 40);

    const size_t offered[] = {least, most - 1, most};
    for (size_t i = 0; i < COUNT_OF(offered); i++) {
        options.metadata = test_memory(options.metadata_bytes = offered[i]);
        struct kh_heap *heap = kh_heap_init_with(aligned_memory(), HEAP_BYTES, &options);
        CHECK(heap && uses_its_index(heap) == (offered[i] == most));
        CHECK(kh_heap_alloc(heap, HEAP_BYTES - 16) && kh_heap_check(heap) == KH_OK);
    }
}

static void an_old_tail_becomes_a_hole_of_its_size(void)
{
    unsigned char *memory = aligned_memory();
    struct kh_heap_options options = {.fit = KH_BEST_FIT, .no_merge = true, .most_bytes = 4096};
    options.metadata = test_memory(options.metadata_bytes = kh_heap_metadata_bytes(0, &options));
    struct kh_heap *heap = kh_heap_init_with(memory, 64, &options);
    CHECK_EQUAL(kh_heap_extend(heap, memory + 4096), KH_OK);
    CHECK(uses_its_index(heap) && kh_heap_check(heap) == KH_OK);
    CHECK(kh_heap_alloc(heap, 40) == memory + 8);
}

static struct kh_heap *heap_with_holes(unsigned char *memory, unsigned char **blocks)
{
    struct kh_heap *heap =
        kh_heap_init_with(memory, HEAP_BYTES, &(struct kh_heap_options){.fit = KH_BEST_FIT});
    for (size_t i = 0; i < 80; i++)
        blocks[i] = kh_heap_alloc(heap, i % 2 ? 8 : i % 4 ? 8 * i : 1100 + i % 24 * 8);
    for (size_t i = 0; i < 80; i += 2)
        kh_heap_free(heap, blocks[i]);
    return heap;
}

static void damage_to_a_borrowed_index_is_found_and_leads_nowhere(void)
{
    unsigned char *memory = aligned_memory();
    unsigned char *blocks[80];
    struct kh_heap *heap = heap_with_holes(memory, blocks);
    size_t words = kh_sizes_bytes(leaf_count(&heap->index)) / sizeof(uint32_t);
    kh_overlay32 *index = footer_before(heap->base + heap->size) - words;

    for (size_t word = 0; word < words - 1; word += word ? 1 : 4) { /* the rest is padding */
        index[word] ^= 2;
        CHECK_EQUAL(kh_heap_check(heap), KH_DAMAGED_INDEX);
        index[word] ^= 2;
    }
    struct random dice = random_seeded(1);
    for (uint32_t round = 0; round < 100; round++) {
        heap = heap_with_holes(memory, blocks);
        for (size_t count = 1 + round * 4; count > 0; count--)
            index[random_below(&dice, (uint32_t)words)] =
                random_below(&dice, round % 2 ? 80 : UINT32_MAX);
        for (size_t i = 1; i < 80; i += 2) {
            size_t bytes = 1 + random_below(&dice, 1400);
            void *block = kh_heap_alloc(heap, bytes);
            CHECK(!block || kh_heap_size(heap, block) >= bytes);
            CHECK_EQUAL(kh_heap_free(heap, blocks[i]), KH_OK);
        }
    }
}

static void a_damaged_best_hole_is_refused(void)
{
    static const size_t chosen[] = {2, 0}; /* small, large */
    for (size_t i = 0; i < COUNT_OF(chosen); i++) {
        unsigned char *blocks[80];
        struct kh_heap *heap = heap_with_holes(aligned_memory(), blocks);
        size_t bytes = *header_of(block_of(blocks[chosen[i]]));
        *footer_of(block_of(blocks[chosen[i]]), bytes) -= 8;
        CHECK(kh_sizes_best(heap, &(struct placing){bytes - 8, 1, ALL_HOLES}) == SIZES_UNSURE);
        CHECK(!kh_heap_alloc(heap, bytes - 8));
    }
}

/* Every shape of the last group, and a hole at the very top, of the sizes where small meets large.
 */
static void the_last_leaf_is_indexed_at_every_size_of_heap(void)
{
    static const size_t sizes[] = {8, LARGE_HOLE - 8, LARGE_HOLE};
    for (size_t i = 0; i < 40 * COUNT_OF(sizes); i++) {
        size_t hole = sizes[i % COUNT_OF(sizes)];
        size_t bytes = (2 + i / COUNT_OF(sizes)) * 1008 + 64;
        struct kh_heap *heap =
            make_exact_heap(bytes, (struct kh_heap_options){.fit = KH_BEST_FIT}).heap;
        CHECK(kh_heap_alloc(heap, bytes - hole - 32));
        void *block = kh_heap_alloc(heap, hole);
        CHECK(kh_heap_alloc(heap, 8) && kh_heap_free(heap, block) == KH_OK);
        CHECK_EQUAL(kh_sizes_best(heap, &(struct placing){hole, 1, ALL_HOLES}), bytes - 16);
        CHECK_EQUAL(kh_heap_check(heap), KH_OK);
        test_release_memory();
    }
}

/* Keys are so short that nodes reach the greatest depth. */
static void the_digital_tree_agrees_with_a_search_of_every_node(void)
{
    struct digit_node nodes[15] = {{0}};
    kh_overlay32 root = 0;
    const struct digit_tree tree = {&root, nodes, COUNT_OF(nodes), 4, 1};
    struct random dice = random_seeded(1);
    for (int step = 0; step < 20000; step++) {
        digit_set(&tree, random_below(&dice, COUNT_OF(nodes)), random_below(&dice, 4) != 0);
        size_t from = random_below(&dice, COUNT_OF(nodes) + 1);
        size_t expected = from;
        while (expected < COUNT_OF(nodes) && !nodes[expected].value)
            expected++;
        CHECK_EQUAL(digit_at_least(&tree, 1, from),
                    expected < COUNT_OF(nodes) ? expected : DIGIT_NONE);
        CHECK(digit_tree_is_sound(&tree));
    }
}

SUITE(best_fit, TEST(the_last_leaf_is_indexed_at_every_size_of_heap),
      TEST(the_digital_tree_agrees_with_a_search_of_every_node),
      TEST(a_borrowed_index_moves_no_block), TEST(only_best_fit_asks_for_more_metadata),
      TEST(an_old_tail_becomes_a_hole_of_its_size),
      TEST(damage_to_a_borrowed_index_is_found_and_leads_nowhere),
      TEST(a_damaged_best_hole_is_refused));
