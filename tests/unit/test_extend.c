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

static void a_gap_becomes_a_used_block(void)
{
    struct kh_heap_block last;
    unsigned char *memory = test_memory(KIB);
    struct kh_heap_options options = {.hooks.context = &last,
                                      .changed = note_change,
                                      .metadata = test_memory(KIB),
                                      .metadata_bytes = KIB,
                                      .most_bytes = 512};
    struct kh_heap *heap = kh_heap_init_with(memory, 40, &options);
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 39, memory + 200), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 201, memory + 200), KH_INVALID_ARGUMENT);
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 96, memory + 111), KH_NO_SPACE);
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 96, memory + 520), KH_NO_SPACE);
    expect_blocks(heap, "24f");
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 96, memory + 112), KH_OK);
    expect_blocks(heap, "24f 56u 0f");
    CHECK_EQUAL(kh_heap_extend_past_gap(heap, memory + 112, memory + 200), KH_OK);
    expect_blocks(heap, "24f 56u 0f 8u 64f");
    CHECK(last.bytes == 64 && kh_heap_get_stats(heap).high_water == 120);
    CHECK(kh_heap_alloc(heap, 24) == memory + 8 && kh_heap_size_unchecked(memory + 8) == 24);
    CHECK_EQUAL(kh_heap_check(heap), KH_OK);
}

static void only_an_index_that_is_too_long_is_trimmed(void)
{
    unsigned char *memory = test_memory(64 * KIB);
    struct kh_heap_options options = {.most_bytes = 64 * KIB};
    struct kh_heap *heap = kh_heap_init_with(memory, 8 * KIB, &options);
    CHECK_EQUAL(kh_heap_trim_index(heap, 56 * KIB), 0);
    CHECK(kh_heap_trim_index(heap, 1000) - 1 < 256 + 9 * KIB / 75);
    CHECK_EQUAL(kh_heap_extend(heap, memory + 8 * KIB + 1008), KH_NO_SPACE);
    CHECK_EQUAL(kh_heap_extend(heap, memory + 8 * KIB + 1000), KH_OK);
    CHECK_EQUAL(kh_heap_trim_index(kh_heap_init(memory, 8 * KIB), 0), 0);
    options = (struct kh_heap_options){KH_BEST_FIT, .metadata = memory + 8 * KIB,
                                       .metadata_bytes = 8 * KIB, .most_bytes = 64 * KIB};
    CHECK_EQUAL(kh_heap_trim_index(kh_heap_init_with(memory, 8 * KIB, &options), 0), 0);
}

#define MOST_BYTES     (256 * KIB)
#define METADATA_BYTES (32 * KIB)
#define NOT_THE_HEAPS  0x5a

/* `theirs` has NOT_THE_HEAPS for each byte of the metadata and the memory that must stay so. */
struct growing {
    struct kh_heap *heap;
    unsigned char *memory, *theirs;
    size_t end;
};

static void set_aside(const struct growing *growing, size_t start, size_t end)
{
    memset(growing->memory + start, NOT_THE_HEAPS, end - start);
    memset(growing->theirs + start, NOT_THE_HEAPS, end - start);
}

static void grow_past_a_gap(struct growing *growing, struct random *dice)
{
    size_t start = growing->end + random_below(dice, 100);
    set_aside(growing, growing->end, start);
    growing->end = start + 48 + random_below(dice, 3000);
    CHECK_EQUAL(kh_heap_extend_past_gap(growing->heap, growing->memory + start,
                                        growing->memory + growing->end),
                KH_OK);
}

static void gaps_and_what_a_trim_gives_up_are_never_touched(void)
{
    for (unsigned round = 0; round < 12; round++) {
        size_t bytes = METADATA_BYTES + MOST_BYTES;
        struct growing growing = {NULL, test_memory(bytes), test_zeroed_memory(bytes),
                                  METADATA_BYTES + 100};
        struct kh_heap_options options = {
            (enum kh_fit)(round / 3),    round % 2 ? 16 : 8,
            .no_merge = round % 3 == 0,  .paint = round % 3 == 1,
            .metadata = growing.memory,  .metadata_bytes = METADATA_BYTES,
            .most_bytes = 2 * MOST_BYTES};
        struct kh_heap *heap = growing.heap =
            kh_heap_init_with(growing.memory + METADATA_BYTES, 100, &options);
        struct random dice = random_seeded(round);
        void *blocks[60] = {NULL};
        for (size_t step = 0; step < 300; step++) {
            void **block = &blocks[random_below(&dice, COUNT_OF(blocks))];
            size_t wanted = 1 + random_below(&dice, step % 8 ? 200 : 2000);
            CHECK_EQUAL(kh_heap_free(heap, *block), KH_OK);
            while (!(*block = kh_heap_alloc(heap, wanted)))
                grow_past_a_gap(&growing, &dice);
            memset(*block, 0, kh_heap_size_unchecked(*block));
            if (step == 200 && options.fit != KH_BEST_FIT)
                set_aside(&growing, kh_heap_trim_index(heap, bytes - growing.end), METADATA_BYTES);
            CHECK_EQUAL(kh_heap_check(heap), KH_OK);
        }
        for (size_t i = 0; i < bytes; i++)
            CHECK(!growing.theirs[i] || growing.memory[i] == NOT_THE_HEAPS);
        test_release_memory();
    }
}

SUITE(extend, TEST(a_gap_becomes_a_used_block), TEST(only_an_index_that_is_too_long_is_trimmed),
      TEST(gaps_and_what_a_trim_gives_up_are_never_touched),
      TEST(a_heap_is_extended_up_to_its_limit_and_no_further),
      TEST(new_memory_joins_a_free_last_block), TEST(an_extended_heap_places_as_a_large_one));
