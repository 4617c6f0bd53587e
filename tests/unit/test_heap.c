/* kh_heap's contract, and the faults that users have met in other allocators. */
#include "lib/pattern.h"
#include "unit/fixtures.h"

#define GUARD_BYTE 0xa5

static struct kh_heap *plain_heap(size_t bytes)
{
    return make_exact_heap(bytes, (struct kh_heap_options){.hooks = spy_hooks_without_lock}).heap;
}

static void splits_and_merges(void)
{
    struct kh_heap *heap = plain_heap(128);
    void *a = kh_heap_alloc(heap, 1);
    void *b = kh_heap_alloc(heap, 9);
    void *c = kh_heap_alloc(heap, 24);
    void *d = kh_heap_alloc(heap, 40);
    expect_blocks(heap, "8u 16u 24u 40u 0f");
    kh_heap_free(heap, a);
    kh_heap_free(heap, c);
    expect_blocks(heap, "8f 16u 24f 40u 0f");
    kh_heap_free(heap, b);
    expect_blocks(heap, "64f 40u 0f");
    kh_heap_free(heap, d);
    expect_blocks(heap, "120f");
}

static void only_tags_are_written(void)
{
    static const uint32_t expected[] = {8,          0xdfdfdfdf, 0xdfdfdfdf, 8, 9,
                                        0xdfdfdfdf, 0xdfdfdfdf, 9,          0, 0};
    struct exact_heap exact =
        make_exact_heap(40, (struct kh_heap_options){.no_merge = true, .paint = true});
    void *first = kh_heap_alloc(exact.heap, 8);
    kh_heap_alloc(exact.heap, 3);
    kh_heap_free(exact.heap, first);
    CHECK(memcmp(exact.base, expected, sizeof expected) == 0);
}

static void merges_repaint_swallowed_tags(void)
{
    struct exact_heap exact = make_exact_heap(96, (struct kh_heap_options){.paint = true});
    void *a = kh_heap_alloc(exact.heap, 8);
    void *b = kh_heap_realloc(exact.heap, kh_heap_alloc(exact.heap, 8), 32);
    kh_heap_free(exact.heap, a);
    kh_heap_free(exact.heap, kh_heap_realloc(exact.heap, b, 16));
    for (size_t i = 4; i < 92; i++)
        CHECK_EQUAL(exact.base[i], KH_HEAP_PAINT_BYTE);
}

static bool sum_bytes_and_stop(void *total, const struct kh_heap_block *block)
{
    *(size_t *)total += block->bytes;
    return false;
}

static void note_change(void *sink, const struct kh_heap_block *block)
{
    sink_printf(sink, "%zu:%zu%c ", block->offset, block->bytes, block->used ? 'u' : 'f');
}

static void changed_hook_hears_each_new_block(void)
{
    char text[128] = "";
    struct sink heard = {.buffer = text, .capacity = sizeof text - 1};
    struct kh_heap *heap = make_exact_heap(64, (struct kh_heap_options){.hooks.context = &heard,
                                                                        .changed = note_change})
                               .heap;
    kh_heap_free(heap, kh_heap_realloc(heap, kh_heap_alloc(heap, 8), 16));
    CHECK(strcmp(text, "0:8u 16:40f 0:16u 24:32f 0:56f ") == 0);
}

static void null_zero_and_bad_arguments(void)
{
    struct kh_heap *heap = make_exact_heap(64, (struct kh_heap_options){.hooks = spy_hooks}).heap;
    size_t total = 0;
    CHECK(!kh_heap_alloc(heap, 0) && !kh_heap_alloc(plain_heap(64), 0));
    CHECK(!kh_heap_alloc_aligned(heap, 8, 0) && !kh_heap_alloc_aligned(heap, 8, 24));
    CHECK(!kh_heap_alloc_aligned(heap, 8, SIZE_MAX / 2 + 1) || sizeof(size_t) == 4);
    CHECK_EQUAL(kh_heap_free(heap, NULL), KH_OK);
    CHECK_EQUAL(kh_heap_size(heap, NULL), 0);
    void *block = kh_heap_realloc(heap, NULL, 10);
    kh_heap_walk(heap, sum_bytes_and_stop, &total);
    CHECK_EQUAL(total, 16);
    CHECK(!kh_heap_realloc(heap, block, 0));
    expect_blocks(heap, "56f");
    CHECK(spy.reports == 0 && spy.locks > 0);
    CHECK(strcmp(kh_status_name(KH_DOUBLE_FREE), "double free") == 0);
    CHECK(strcmp(kh_status_name((enum kh_status)99), "unknown status") == 0);
}

static void bad_options_are_refused(void)
{
    void *memory = test_memory(1024);
    CHECK(!kh_heap_init(NULL, 1024));
    CHECK(!kh_heap_init_with(memory, 1024, &(struct kh_heap_options){.alignment = 32}));
    CHECK(!kh_heap_init_with(memory, 1024, &(struct kh_heap_options){.fit = (enum kh_fit)4}));
    CHECK(!kh_heap_init_with(
        memory, 512,
        &(struct kh_heap_options){.metadata = (char *)memory + 512, .metadata_bytes = 64}));
}

static void sizes_near_size_max_fail(void)
{
    for (size_t alignment = 8; alignment <= 16; alignment *= 2) {
        struct kh_heap *heap =
            make_exact_heap(256, (struct kh_heap_options){.alignment = alignment}).heap;
        void *block = kh_heap_alloc(heap, 8);
        for (size_t below = 0; below < 128; below++) {
            size_t bytes = (below % 2 ? SIZE_MAX : UINT32_MAX) - below / 2;
            CHECK(!kh_heap_alloc(heap, bytes) && !kh_heap_alloc_aligned(heap, bytes, 64));
            CHECK(!kh_heap_realloc(heap, block, bytes) && !kh_heap_realloc(heap, NULL, bytes));
        }
        expect_blocks(heap, "8u 232f");
    }
}

static void exhaust_within_guards(unsigned char *memory, size_t lead, size_t bytes,
                                  size_t alignment)
{
    memset(memory, GUARD_BYTE, lead + bytes + 16);
    struct kh_heap *heap =
        kh_heap_init_with(memory + lead, bytes, &(struct kh_heap_options){.alignment = alignment});
    size_t blocks = 0;
    for (void *block; heap && (block = kh_heap_alloc(heap, 8)); blocks++) {
        CHECK_EQUAL((uintptr_t)block % alignment, 0);
        memset(block, 0, 8);
    }
    CHECK(!heap || (blocks > 0 && kh_heap_check(heap) == KH_OK));
    CHECK(heap || bytes < 400);
    for (size_t i = 0; i < 16; i++)
        CHECK(memory[lead - 1 - i] == GUARD_BYTE && memory[lead + bytes + i] == GUARD_BYTE);
}

static void tiny_arenas_stay_in_bounds(void)
{
    unsigned char *memory = test_memory(512);
    for (size_t bytes = 0; bytes <= 400; bytes++) {
        for (size_t lead = 16; lead < 32; lead++) {
            exhaust_within_guards(memory, lead, bytes, 8);
            exhaust_within_guards(memory, lead, bytes, 16);
        }
    }
}

static void a_heap_may_be_as_small_as_two_tags(void)
{
    struct exact_heap exact = make_exact_heap(8, (struct kh_heap_options){.fit = KH_FIRST_FIT});
    expect_blocks(exact.heap, "0f");
    CHECK(!kh_heap_init_with(exact.memory, exact.memory_bytes - 1,
                             &(struct kh_heap_options){.metadata = exact.metadata,
                                                       .metadata_bytes = exact.metadata_bytes}));
}

static void metadata_is_within_its_budget(void)
{
    const struct kh_heap_options plain = {.fit = KH_FIRST_FIT};
    CHECK(kh_heap_get_stats(kh_heap_init(test_memory(1024), 1024)).largest_free >= 680);
    size_t fixed = kh_heap_metadata_bytes(0, &plain);
    CHECK(fixed <= 256 + 48); /* control data, and the smallest index */
    for (uint64_t bytes = 1024; bytes <= KH_HEAP_MAX_BYTES; bytes += bytes / 64)
        CHECK((kh_heap_metadata_bytes((size_t)bytes, &plain) - fixed) * UINT64_C(1000) <=
              bytes * 13);
}

static void moving_realloc_has_the_heaps_alignment(void)
{
    struct kh_heap *heap = make_exact_heap(2048, (struct kh_heap_options){.alignment = 16}).heap;
    void *block = kh_heap_alloc_aligned(heap, 8, 256);
    CHECK_EQUAL((uintptr_t)block % 256, 0);
    CHECK(kh_heap_alloc(heap, 300) == (char *)block + 16);
    void *moved = kh_heap_realloc(heap, block, 400);
    CHECK(moved && moved != block && (uintptr_t)moved % 16 == 0);
}

static void a_size_just_freed_can_be_had_again(void)
{
    for (size_t bytes = 1; bytes < 5000; bytes += bytes / 8 + 1) {
        struct kh_heap *heap = plain_heap(32 << 10);
        kh_heap_alloc(heap, bytes);
        void *second = kh_heap_alloc(heap, bytes);
        while (kh_heap_alloc(heap, bytes))
            continue;
        kh_heap_free(heap, second);
        CHECK(kh_heap_alloc(heap, bytes) == second);
        CHECK_EQUAL(spy.reports, 0);
        test_release_memory();
    }
}

/* The rest of the heap is full. A failed aligned request moves the holes to the index. */
static void check_hole_of(void *memory, size_t bytes)
{
    struct kh_heap *heap = kh_heap_init(memory, bytes + bytes / 64 + 1024);
    void *hole = kh_heap_alloc(heap, bytes);
    kh_heap_alloc(heap, 8);
    void *other = kh_heap_alloc(heap, 8);
    CHECK(hole && kh_heap_alloc(heap, kh_heap_get_stats(heap).largest_free));
    kh_heap_free(heap, hole);
    kh_heap_free(heap, other);
    CHECK(!kh_heap_alloc_aligned(heap, bytes + 1, 64));
    CHECK_EQUAL(kh_heap_get_stats(heap).largest_free, bytes);
    CHECK(!kh_heap_alloc(heap, bytes + 1));
    CHECK(kh_heap_alloc(heap, bytes) == hole);
}

static void holes_around_each_power_of_two(void)
{
    void *memory;
    size_t size = 16;
    for (; size <= (size_t)32 << 20 && (memory = test_huge_memory(size + size / 64 + 2048));
         size *= 2) {
        for (size_t bytes = size - 8; bytes <= size + 8; bytes += 8)
            check_hole_of(memory, bytes);
        test_release_memory();
    }
    CHECK(size > (size_t)1 << 20);
}

static void memory_beyond_4_gib_is_left_unused(void)
{
    const uint64_t bytes = (UINT64_C(4) << 30) + (64 << 20);
    void *memory = bytes == (size_t)bytes ? test_huge_memory((size_t)bytes) : NULL;
    if (!memory)
        test_skip("needs over 4 GiB");
    struct kh_heap *heap = kh_heap_init(memory, (size_t)bytes);
    CHECK_EQUAL(kh_heap_get_stats(heap).total_bytes, KH_HEAP_MAX_BYTES);
    void *most = kh_heap_alloc(heap, KH_HEAP_MAX_BYTES - 24);
    void *last = kh_heap_alloc(heap, 8);
    expect_blocks(heap, "4294967256u 8u");
    kh_heap_free(heap, most);
    kh_heap_free(heap, last);
    expect_blocks(heap, "4294967272f");
}

static void an_alignment_gap_does_not_hide_a_hole(void)
{
    struct exact_heap exact = make_exact_heap(4096, (struct kh_heap_options){.fit = KH_FIRST_FIT});
    char *odd = kh_heap_alloc(exact.heap, 13);
    char *hole = kh_heap_alloc(exact.heap, 1100);
    kh_heap_alloc(exact.heap, 8);
    kh_heap_free(exact.heap, hole);
    CHECK(odd && kh_heap_alloc_aligned(exact.heap, 64, 1024) == hole + -(uintptr_t)hole % 1024);
}

static void realloc_between_every_pair_of_sizes(void)
{
    struct kh_heap *heap = plain_heap(1024);
    for (size_t from = 1; from <= 256; from++) {
        for (size_t to = 1; to <= 256; to++) {
            void *block = kh_heap_alloc(heap, from);
            void *pin = (from + to) % 2 ? kh_heap_alloc(heap, 8) : NULL;
            pattern_fill(block, from + 7, to);
            void *resized = kh_heap_realloc(heap, block, to);
            CHECK((resized == block) == (!pin || (to + 7) / 8 <= (from + 7) / 8));
            CHECK(pattern_holds(resized, MIN(from, to) + 7, to));
            CHECK(kh_heap_free(heap, resized) == KH_OK && kh_heap_free(heap, pin) == KH_OK);
        }
        expect_blocks(heap, "1016f");
    }
}

static void a_failed_realloc_keeps_the_block(void)
{
    struct kh_heap *heap = plain_heap(128);
    void *block = kh_heap_alloc(heap, 32);
    kh_heap_alloc(heap, 32);
    pattern_fill(block, 32, 1);
    CHECK(!kh_heap_realloc(heap, block, 48));
    CHECK(pattern_holds(block, 32, 1));
    expect_blocks(heap, "32u 32u 40f");
}

static void realloc_moves_down_only_as_an_option(void)
{
    for (int down = 0; down < 2; down++) {
        char text[128] = "";
        struct sink heard = {.buffer = text, .capacity = sizeof text - 1};
        struct kh_heap_options options = {
            .hooks.context = &heard, .changed = note_change, .paint = true, .realloc_down = down};
        struct kh_heap *heap = make_exact_heap(112, options).heap;
        void *low = kh_heap_alloc(heap, 48);
        unsigned char *high = kh_heap_alloc(heap, 32);
        pattern_fill(high, 32, 1);
        kh_heap_free(heap, low);
        CHECK(!kh_heap_realloc(heap, high, 105));
        memset(text, 0, sizeof text);
        heard.used = 0;
        CHECK(kh_heap_realloc(heap, high, 64) == (down ? low : NULL));
        CHECK(pattern_holds(down ? low : high, 32, 1));
        CHECK(strcmp(text, down ? "0:88u 0:64u 72:32f " : "") == 0);
        expect_blocks(heap, down ? "64u 32f" : "48f 32u 8f");
        CHECK_EQUAL(kh_heap_free(heap, high), down ? KH_INTERIOR_POINTER : KH_OK);
    }
}

SUITE(heap, TEST(realloc_moves_down_only_as_an_option), TEST(splits_and_merges),
      TEST(only_tags_are_written), TEST(merges_repaint_swallowed_tags),
      TEST(changed_hook_hears_each_new_block), TEST(null_zero_and_bad_arguments),
      TEST(bad_options_are_refused), TEST(sizes_near_size_max_fail),
      TEST(tiny_arenas_stay_in_bounds), TEST(a_heap_may_be_as_small_as_two_tags),
      TEST(metadata_is_within_its_budget), TEST(moving_realloc_has_the_heaps_alignment),
      TEST(a_size_just_freed_can_be_had_again), TEST(holes_around_each_power_of_two),
      TEST(memory_beyond_4_gib_is_left_unused), TEST(an_alignment_gap_does_not_hide_a_hole),
      TEST(realloc_between_every_pair_of_sizes), TEST(a_failed_realloc_keeps_the_block));
