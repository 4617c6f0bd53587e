/* A heap that grows. */
#include "lib/pattern.h"
#include "lib/random.h"
#include "unit/fixtures.h"

static void a_heap_is_extended_up_to_its_limit_and_no_further(void)
{
    for (size_t most = 3000; most < 4100; most += 37) {
        unsigned char *memory = test_memory(most + 16);
        struct kh_heap_options options = {.no_merge = most % 2, .most_bytes = most};
        struct kh_heap *heap = kh_heap_init_with(memory, 600, &options);
        size_t size = kh_heap_get_stats(heap).total_bytes;
        CHECK(kh_heap_extend(heap, memory + 592) == KH_INVALID_ARGUMENT &&
              kh_heap_extend(heap, memory + most + 8) == KH_NO_SPACE &&
              kh_heap_extend(heap, memory + 600) == KH_OK);
        CHECK(kh_heap_get_stats(heap).total_bytes == size &&
              kh_heap_extend(heap, memory + most) == KH_OK);
        CHECK_EQUAL(kh_heap_get_stats(heap).total_bytes, size + (most - 600) / 8 * 8);
        CHECK_EQUAL(kh_heap_check(heap), KH_OK);
        CHECK(!kh_heap_init_with(memory, most + 1, &options) &&
              kh_heap_init_with(memory, most, &options));
        CHECK_EQUAL(kh_heap_extend(kh_heap_init(memory, 600), memory + 700), KH_INVALID_ARGUMENT);
        test_release_memory();
    }
}

static void note_change(void *last, const struct kh_heap_block *block)
{
    *(struct kh_heap_block *)last = *block;
}

static void new_memory_joins_a_free_last_block(void)
{
    struct kh_heap_block last;
    unsigned char *memory = test_memory(KIB);
    struct kh_heap_options options = {.paint = true,
                                      .hooks.context = &last,
                                      .changed = note_change,
                                      .metadata = test_memory(KIB),
                                      .metadata_bytes = KIB,
                                      .most_bytes = KIB};
    struct kh_heap *heap = kh_heap_init_with(memory, 40, &options);
    unsigned char *block = kh_heap_alloc(heap, 24);
    CHECK_EQUAL(kh_heap_extend(heap, memory + 48), KH_OK);
    expect_blocks(heap, "24u 0f");
    CHECK_EQUAL(kh_heap_extend(heap, memory + 100), KH_OK);
    expect_blocks(heap, "24u 48f");
    CHECK(last.offset == 32 && last.bytes == 48 && !last.used);
    for (size_t i = 0; i < 48; i++)
        CHECK_EQUAL(block[32 + i], KH_HEAP_PAINT_BYTE);
    for (size_t i = 28; i <= 80; i += 52) {
        block[i] ^= 8;
        CHECK_EQUAL(kh_heap_extend(heap, memory + 200), KH_DAMAGED_TAG);
        block[i] ^= 8;
    }
    CHECK(kh_heap_realloc(heap, block, 80) == block && kh_heap_check(heap) == KH_OK);
}

/* First fit in a heap that is extended on demand gives the addresses that a large one does. */
static void an_extended_heap_places_as_a_large_one(void)
{
    for (unsigned round = 0; round < 4; round++) {
        struct kh_heap_options options = {
            .alignment = round % 2 ? 16 : 8, .no_merge = round >= 2, .most_bytes = 256 * KIB};
        unsigned char *memory = test_memory(2 * options.most_bytes);
        unsigned char *end = memory + 8 * KIB;
        struct kh_heap *grown = kh_heap_init_with(memory, 8 * KIB, &options);
        struct kh_heap *large = kh_heap_init_with(memory + 256 * KIB, 256 * KIB, &options);
        struct random dice = random_seeded(round);
        unsigned char *blocks[100] = {NULL};
        for (int step = 0; step < 800; step++) {
            unsigned char **block = &blocks[random_below(&dice, COUNT_OF(blocks))];
            size_t bytes = 1 + random_below(&dice, 600);
            CHECK_EQUAL(kh_heap_free(grown, *block), KH_OK);
            kh_heap_free(large, *block && !options.no_merge ? *block + 256 * KIB : NULL);
            while (!(*block = kh_heap_alloc(grown, bytes)))
                CHECK_EQUAL(kh_heap_extend(grown, end += random_below(&dice, 700)), KH_OK);
            CHECK(options.no_merge || kh_heap_alloc(large, bytes) == *block + 256 * KIB);
            CHECK_EQUAL(kh_heap_check(grown), KH_OK);
        }
        test_release_memory();
    }
}

SUITE(extend, TEST(a_heap_is_extended_up_to_its_limit_and_no_further),
      TEST(new_memory_joins_a_free_last_block), TEST(an_extended_heap_places_as_a_large_one));
