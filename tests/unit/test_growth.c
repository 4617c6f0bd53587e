/* What a pool takes from each kind of frame source, and what it gives back. */
#include "lib/pattern.h"
#include "unit/fixtures.h"

#define FRAME (4 * KIB)

static struct test_pool *usual_pool(size_t bytes, enum source_kind kind)
{
    test_release_memory();
    return make_pool(bytes, kind, (struct kh_pool_config){.hooks = spy_hooks});
}

static size_t held(const struct test_pool *test)
{
    return kh_pool_held_bytes(test->pool);
}

static void exhaustion_is_quiet_and_every_frame_returns(void)
{
    static const size_t sizes[] = {24, 1000, 5000, 30000, 128 * KIB, 24};
    for (enum source_kind kind = 0; kind < SOURCE_KINDS; kind++) {
        struct test_pool *test = usual_pool(MIB, kind);
        for (size_t i = 0, count; i < COUNT_OF(sizes); i++) {
            void *chain = fill_pool(test->pool, sizes[i], 1, &count);
            CHECK(count * (sizes[i] + 8) > (sizes[i] < 64 * KIB ? 900 * KIB : 800 * KIB));
            CHECK(!kh_pool_alloc_aligned(test->pool, sizes[i], 256));
            CHECK_EQUAL(kh_pool_get_stats(test->pool).used_blocks, count);
            CHECK_EQUAL(kh_pool_check(test->pool), KH_OK);
            free_chain(test->pool, chain);
            CHECK(kh_pool_get_stats(test->pool).arenas <= 2);
            expect_all_frames_back(test);
        }
    }
    CHECK_EQUAL(spy.reports, 0);
}

static void lone_frames_serve_until_they_are_gone(void)
{
    static const size_t requests[][2] = {{32, 1},   {2049, 1},    {4080, 1},    {4081, 1},
                                         {4096, 1}, {24, 128},    {2048, 2048}, {1024, 2048},
                                         {8, 4096}, {4096, 4096}, {4000, 64}};
    for (size_t i = 0, count; i < SOURCE_KINDS * COUNT_OF(requests); i++) {
        const size_t *request = requests[i / SOURCE_KINDS];
        struct test_pool *test = usual_pool(MIB, (enum source_kind)(i % SOURCE_KINDS));
        for (uint64_t frame = 0; frame < test->frames; frame += 2)
            kh_buddy_reserve(test->buddy, frame, 1);
        test->frames /= 2;
        void *chain = fill_pool(test->pool, request[0], request[1], &count);
        CHECK_EQUAL(kh_buddy_free_frames(test->buddy), 0);
        CHECK(count >= (test->frames - 6) * MAX(4000 / MAX(request[0] + 8, request[1]), 1U));
        free_chain(test->pool, chain);
        CHECK(test->kind == ONE_WAY_SOURCE || held(test) <= 3 * FRAME);
        expect_all_frames_back(test);
    }
}

static void small_frames_make_islands_and_then_large_blocks(void)
{
    for (uint64_t spacing = 2; spacing <= 8; spacing *= 4) {
        struct test_pool *test =
            make_pool(64 * KIB, WHOLE_SOURCE, (struct kh_pool_config){.frame_bytes = 256});
        for (uint64_t frame = 0; frame < test->frames; frame += spacing)
            kh_buddy_reserve(test->buddy, frame, 1);
        CHECK(kh_pool_alloc(test->pool, 100) && !kh_pool_alloc(test->pool, 1025));
        CHECK_EQUAL(held(test), spacing == 2 ? 256 : 1024);
        CHECK_EQUAL(kh_pool_get_stats(test->pool).large_blocks, spacing == 2);
    }
}

static void huge_frames_need_no_frame_for_control_data(void)
{
    for (size_t frame = 16 * KIB; frame <= 32 * KIB; frame *= 2) {
        struct test_pool *test =
            make_pool(256 * KIB, WHOLE_SOURCE, (struct kh_pool_config){.frame_bytes = frame});
        void *block = kh_pool_alloc(test->pool, 8);
        CHECK(held(test) == 32 * KIB && kh_pool_free(test->pool, block) == KH_OK);
        CHECK_EQUAL(kh_pool_get_stats(test->pool).largest_free > 16 * KIB, frame > 16 * KIB);
        expect_all_frames_back(test);
    }
}

/* After the first block, no 64 KiB of frames is free in one piece. */
static void small_chunks_are_gathered_before_a_request_fails(void)
{
    for (enum source_kind kind = 0; kind < SOURCE_KINDS; kind++) {
        struct test_pool *test = usual_pool(64 * KIB, kind);
        void *first = kh_pool_alloc(test->pool, 8);
        CHECK(!kh_pool_alloc(test->pool, 60000) &&
              (kind == ONE_WAY_SOURCE || held(test) == 2 * FRAME));
        void *block = kh_pool_alloc(test->pool, 30000);
        pattern_fill(block, 30000, 1);
        block = kh_pool_realloc(test->pool, block, 50000);
        CHECK(block && pattern_holds(block, 30000, 1));
        kh_pool_free(test->pool, block);
        kh_pool_trim(test->pool);
        CHECK((block = kh_pool_alloc(test->pool, 56 * KIB - 16)) != NULL);
        CHECK(kh_pool_free(test->pool, block) == KH_OK && kh_pool_free(test->pool, first) == KH_OK);
        CHECK(kh_pool_alloc(test->pool, 64 * KIB) == test->memory);
    }
}

static void a_pool_holds_little_more_than_its_objects(void)
{
    static const size_t most[SOURCE_KINDS] = {72 * KIB, 88 * KIB, 88 * KIB};
    for (enum source_kind kind = 0; kind < SOURCE_KINDS; kind++) {
        struct test_pool *test = usual_pool(2 * MIB, kind);
        CHECK(kh_pool_alloc(test->pool, 100) &&
              held(test) == (kind == ONE_WAY_SOURCE ? 9 : 2) * FRAME);
        for (int i = 1; i < 600; i++)
            CHECK(kh_pool_alloc(test->pool, 100) != NULL);
        CHECK(held(test) <= most[kind]);
        test->source_calls = 0;
        for (int i = 0; i < 8000; i++)
            CHECK(kh_pool_alloc(test->pool, 100) != NULL);
        CHECK(held(test) < 8600 * 112 + 90 * KIB &&
              (kind != DIVISIBLE_SOURCE || test->source_calls < 25));
        CHECK_EQUAL(kh_pool_get_stats(test->pool).peak_held_bytes, held(test));
    }
}

static void a_small_region_spends_what_the_manual_says(void)
{
    size_t spent = sizeof(void *) == 8 ? 328 : 280;
    for (size_t bytes = 512, count; bytes <= 8 * KIB; bytes += bytes / 32 * 8) {
        struct kh_pool *pool = kh_pool_init(test_memory(KIB), KIB, NULL);
        CHECK_EQUAL(kh_pool_add_region(pool, test_memory(bytes), bytes), KH_OK);
        fill_pool(pool, 8, 1, &count);
        CHECK(count >= (bytes - spent - bytes / KIB * 12) / 16);
        test_release_memory();
    }
}

/* The counts are the first release's, whose arenas were all islands. */
static void a_small_source_holds_nine_tenths_of_what_it_did_at_first(void)
{
    static const size_t cases[][3] = {/* frames, request, count */
                                      {2, 100, 69},  {4, 100, 141}, {8, 8, 2006}, {2, 1000, 7},
                                      {3, 100, 102}, {9, 100, 319}, {4, 2000, 7}};
    for (size_t i = 0, count; i < SOURCE_KINDS * COUNT_OF(cases); i++) {
        const size_t *row = cases[i / SOURCE_KINDS];
        struct test_pool *test = usual_pool(64 * KIB, (enum source_kind)(i % SOURCE_KINDS));
        kh_buddy_reserve(test->buddy, row[0], test->frames - row[0]);
        test->frames = row[0];
        void *chain = fill_pool(test->pool, row[1], 1, &count);
        CHECK(count * 10 >= row[2] * 9);
        CHECK_EQUAL(kh_pool_get_stats(test->pool).peak_held_bytes, row[0] * FRAME);
        free_chain(test->pool, chain);
        expect_all_frames_back(test);
    }
}

static void chunks_follow_the_request_and_the_config(void)
{
    static const size_t cases[][3] = {/* arena_bytes, request, chunk */
                                      {0, 1024, 4 * KIB},         {0, 1032, 8 * KIB},
                                      {0, 5000, 32 * KIB},        {0, 65520, 64 * KIB},
                                      {16 * KIB, 5000, 16 * KIB}, {MIB, 40000, 64 * KIB}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        test_release_memory();
        struct test_pool *test =
            make_pool(256 * KIB, WHOLE_SOURCE, (struct kh_pool_config){.arena_bytes = cases[i][0]});
        CHECK(kh_pool_alloc(test->pool, 65521) && kh_pool_get_stats(test->pool).large_blocks == 1);
        CHECK(kh_pool_alloc(test->pool, cases[i][1]) != NULL);
        CHECK_EQUAL(held(test), 64 * KIB + cases[i][2] + FRAME);
    }
}

static void no_thrashing_at_a_boundary(void)
{
    for (size_t bytes = 100; bytes < 64 * KIB; bytes *= 5) {
        struct test_pool *test = usual_pool(MIB, (enum source_kind)(bytes % 3 % 2));
        void *last = NULL;
        while (kh_pool_get_stats(test->pool).arenas < 2)
            last = kh_pool_alloc(test->pool, bytes);
        test->source_calls = 0;
        for (int i = 0; i < 100; i++) {
            kh_pool_free(test->pool, last);
            last = kh_pool_alloc(test->pool, bytes);
        }
        CHECK_EQUAL(test->source_calls, 0);
    }
}

static void long_holes_go_back_but_for_the_latest(void)
{
    struct test_pool *test = usual_pool(MIB, DIVISIBLE_SOURCE);
    void *blocks[24];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = kh_pool_alloc(test->pool, 30000);
    size_t full = held(test);
    for (size_t i = 9; i <= 11; i++)
        kh_pool_free(test->pool, blocks[i]);
    CHECK(kh_pool_free(test->pool, blocks[18]) == KH_OK &&
          kh_pool_free(test->pool, blocks[19]) == KH_OK);
    CHECK_EQUAL(held(test), full);
    kh_pool_free(test->pool, blocks[20]);
    CHECK(full - held(test) > 90000 - 2 * FRAME && full - held(test) < 90000);

    /* A large block may use the room below the peak, but to pass it the latest hole goes too. */
    size_t before = held(test);
    void *large = kh_pool_alloc(test->pool, full - before);
    CHECK(held(test) == full && kh_pool_realloc(test->pool, large, full - before + 1) == large);
    CHECK(held(test) < full - 64 * KIB);
}

static void a_hole_is_long_from_exactly_16_pages(void)
{
    for (size_t less = 0; less <= 8; less += 8) {
        struct test_pool *test = usual_pool(MIB, DIVISIBLE_SOURCE);
        void *blocks[16];
        size_t first = 0;
        for (size_t i = 0; i < COUNT_OF(blocks); i++) {
            blocks[i] = kh_pool_alloc(test->pool, i % 2 ? 32760 - less : 32768);
            if (i >= 3 && (uintptr_t)blocks[i] - (uintptr_t)blocks[i - 3] - 96 * KIB + 16 <= 32)
                first = i - 2;
        }
        CHECK(first != 0); /* it and the next lie between two others */
        kh_pool_free(test->pool, blocks[first]);
        kh_pool_free(test->pool, blocks[first + 1]);
        CHECK(kh_pool_alloc(test->pool, 256 * KIB) !=
              NULL); /* a new peak, so the latest goes too */
        struct kh_buddy_block middle;
        kh_buddy_find(test->buddy,
                      (size_t)((unsigned char *)blocks[first + 1] - test->memory) / FRAME, &middle);
        CHECK_EQUAL(middle.state == KH_BUDDY_FREE, less == 0);
        test_release_memory();
    }
}

static void the_byte_before_a_large_block_is_foreign(void)
{
    struct kh_pool *pool = usual_pool(MIB, DIVISIBLE_SOURCE)->pool;
    uintptr_t large = (uintptr_t)kh_pool_alloc(pool, 100 * KIB);
    CHECK_EQUAL(kh_pool_free(pool, (void *)(large - 1)), KH_FOREIGN_POINTER);
}

static void one_survivor_pins_one_frame(void)
{
    for (enum source_kind kind = WHOLE_SOURCE; kind <= DIVISIBLE_SOURCE; kind++) {
        struct test_pool *test = usual_pool(MIB, kind);
        size_t count;
        void **chain = fill_pool(test->pool, 40, 1, &count);
        for (size_t i = 0; chain; i++) {
            void **next = *chain;
            if (i % 1000 != 500)
                kh_pool_free(test->pool, chain);
            chain = next;
        }
        kh_pool_trim(test->pool);
        CHECK(held(test) <= (count / 1000 + 4 + 2) * FRAME && kh_pool_check(test->pool) == KH_OK);
    }
}

static void a_large_block_wastes_under_a_frame(void)
{
    struct test_pool *test = usual_pool(MIB, DIVISIBLE_SOURCE);
    unsigned char *block = kh_pool_alloc(test->pool, 257 * KIB);
    CHECK(held(test) == 260 * KIB && kh_pool_size(test->pool, block) == 260 * KIB);
    CHECK_EQUAL(kh_pool_get_stats(test->pool).peak_held_bytes, 260 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 100 * KIB + 1) == block && held(test) == 104 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 104 * KIB) == block && held(test) == 104 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 700 * KIB) == block && held(test) == 700 * KIB);
    CHECK(!kh_pool_realloc(test->pool, block, MIB + 1) && held(test) == 700 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 1) == block && held(test) == FRAME);

    pattern_fill(block, FRAME, 1);
    CHECK_EQUAL(kh_buddy_alloc_at(test->buddy, 21, 0), KH_OK);
    unsigned char *moved = kh_pool_realloc(test->pool, block, 100 * KIB);
    CHECK(moved && moved != block && pattern_holds(moved, FRAME, 1) && held(test) == 100 * KIB);
    CHECK(kh_buddy_free(test->buddy, 21, 0) == KH_OK && !kh_pool_realloc(test->pool, moved, 0));
    expect_all_frames_back(test);
}

/* Were a record's frame got only as a last resort, that would trim the pool on the way. */
static void many_large_blocks_leave_the_arenas_alone(void)
{
    struct test_pool *test = usual_pool(MIB, DIVISIBLE_SOURCE);
    void *first = kh_pool_alloc(test->pool, 8);
    CHECK(kh_pool_realloc(test->pool, kh_pool_alloc(test->pool, 10000), 8) && first);
    size_t room = kh_pool_get_stats(test->pool).largest_free;
    for (size_t i = 0; i < 100; i++)
        CHECK(kh_pool_alloc_aligned(test->pool, FRAME, FRAME) != NULL);
    CHECK(room > 32 * KIB && kh_pool_get_stats(test->pool).largest_free == room);

    kh_pool_trim(test->pool);
    test->source_calls = 0;
    CHECK(!kh_pool_alloc(test->pool, SIZE_MAX / 2 + 2) && test->source_calls == 0);
    CHECK(!kh_pool_alloc(test->pool, SIZE_MAX / 2 + 1) && test->source_calls > 0);
}

/* The frame after the buffer is always taken, unless the pool has it. Every third step shrinks. */
static void growing_by_small_steps_copies_little(void)
{
    for (size_t scene = 0; scene < 2 * (size_t)SOURCE_KINDS; scene++) {
        struct test_pool *test = usual_pool(2 * MIB, (enum source_kind)(scene / 2));
        size_t bytes = 64 * KIB;
        size_t copied = 0;
        unsigned char *buffer = kh_pool_alloc(test->pool, bytes);
        pattern_fill(buffer, bytes, 1);
        for (size_t step = 0; bytes < 448 * KIB; step++) {
            unsigned char *old = buffer;
            size_t next = (size_t)(old + bytes - test->memory) / FRAME;
            bool is_taken = kh_buddy_alloc_at(test->buddy, next, 0) == KH_OK;
            bytes = step % 3 == 2 ? bytes - FRAME : bytes + FRAME;
            buffer = kh_pool_realloc_aligned(test->pool, old, bytes, scene % 2 ? 64 : 1);
            CHECK(buffer && kh_pool_size(test->pool, buffer) >= bytes);
            CHECK(!is_taken || kh_buddy_free(test->buddy, next, 0) == KH_OK);
            copied += buffer != old ? bytes : 0;
        }
        CHECK(copied <= 6 * bytes && pattern_holds(buffer, 64 * KIB, 1));
        CHECK_EQUAL(kh_pool_free(test->pool, buffer), KH_OK);
        expect_all_frames_back(test);
    }
}

static void *grow_past_a_neighbour(struct test_pool *test)
{
    void *block = kh_pool_alloc(test->pool, 128 * KIB);
    take_frame_at(test, 32);
    block = kh_pool_realloc(test->pool, block, 132 * KIB);
    CHECK(held(test) == 160 * KIB && kh_pool_size(test->pool, block) == 132 * KIB);
    return block;
}

static void headroom_counts_as_free_and_goes_back_when_wanted(void)
{
    struct test_pool *test = usual_pool(MIB, DIVISIBLE_SOURCE);
    unsigned char *block = grow_past_a_neighbour(test);
    struct kh_pool_stats stats = kh_pool_get_stats(test->pool);
    CHECK(stats.used_bytes == 132 * KIB && stats.free_bytes == 28 * KIB);
    CHECK_EQUAL(kh_pool_get_usage(test->pool).used_bytes, 132 * KIB);
    CHECK_EQUAL(kh_pool_add_region(test->pool, block + 156 * KIB, FRAME), KH_INVALID_ARGUMENT);
    CHECK(kh_pool_realloc(test->pool, block, 108 * KIB) == block && held(test) == 160 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 104 * KIB) == block && held(test) == 104 * KIB);

    test = usual_pool(MIB, DIVISIBLE_SOURCE);
    block = grow_past_a_neighbour(test);
    CHECK(kh_pool_realloc(test->pool, block, 164 * KIB) == block && held(test) == 164 * KIB);
    CHECK_EQUAL(kh_pool_get_stats(test->pool).free_bytes, 0);

    test = usual_pool(MIB, DIVISIBLE_SOURCE);
    grow_past_a_neighbour(test);
    kh_pool_trim(test->pool);
    CHECK_EQUAL(held(test), 132 * KIB);

    /* An earlier trim, and no other large block since, must not hide the headroom. */
    test = usual_pool(MIB, DIVISIBLE_SOURCE);
    block = kh_pool_alloc(test->pool, 128 * KIB);
    take_frame_at(test, 32);
    kh_pool_trim(test->pool);
    CHECK(kh_pool_realloc(test->pool, block, 132 * KIB) && held(test) == 160 * KIB);
    kh_pool_trim(test->pool);
    CHECK_EQUAL(held(test), 132 * KIB);

    test = usual_pool(MIB, DIVISIBLE_SOURCE);
    grow_past_a_neighbour(test);
    while (kh_buddy_alloc(test->buddy, 0) != KH_BUDDY_NO_FRAME)
        continue;
    CHECK(kh_pool_alloc_aligned(test->pool, FRAME, FRAME) != NULL);
}

static void a_whole_block_is_kept_whole(void)
{
    struct test_pool *test = usual_pool(MIB, WHOLE_SOURCE);
    void *block = kh_pool_alloc(test->pool, 257 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 100) == block && held(test) == 512 * KIB);
    CHECK(kh_pool_realloc(test->pool, block, 512 * KIB) == block);
    CHECK(!kh_pool_realloc(test->pool, block, 512 * KIB + 1) &&
          !kh_pool_realloc(test->pool, block, 0));
    expect_all_frames_back(test);
}

static void aligned_pages_waste_little(void)
{
    for (enum source_kind kind = 0; kind < SOURCE_KINDS; kind++) {
        struct test_pool *test = usual_pool(2 * MIB, kind);
        void *pages[400];
        for (size_t i = 0; i < COUNT_OF(pages); i++)
            CHECK((pages[i] = kh_pool_alloc_aligned(test->pool, FRAME, FRAME)) != NULL);
        CHECK(held(test) <= 408 * FRAME && test->source_calls == held(test) / FRAME);
        CHECK_EQUAL(kh_pool_get_stats(test->pool).arenas, 0);
        for (size_t i = 1; i < COUNT_OF(pages); i++)
            CHECK_EQUAL(kh_pool_free(test->pool, pages[i * 7 % COUNT_OF(pages)]), KH_OK);
        CHECK(kind == ONE_WAY_SOURCE || held(test) == FRAME);
    }
}

static void a_one_way_source_is_not_asked_twice(void)
{
    struct test_pool *test = usual_pool(2 * MIB, ONE_WAY_SOURCE);
    size_t count;
    for (int round = 0; round < 3; round++) {
        unsigned char *block = kh_pool_alloc(test->pool, 300000);
        CHECK(block == test->memory && kh_pool_realloc(test->pool, block, 100000) == block);
        CHECK(kh_pool_realloc(test->pool, block, 512 * KIB) == block &&
              kh_pool_free(test->pool, block) == KH_OK);
        CHECK_EQUAL(kh_pool_get_stats(test->pool).free_bytes, 512 * KIB);

        void *small[100];
        for (size_t i = 0; i < COUNT_OF(small); i++)
            small[i] = kh_pool_alloc_aligned(test->pool, 3000, i % 10 ? 1 : 8192);
        for (size_t i = 0; i < COUNT_OF(small); i++)
            kh_pool_free(test->pool, small[i]);
        kh_pool_trim(test->pool);
        CHECK(test->source_calls == 1 && held(test) == 512 * KIB);
    }

    /* With the source dry, the one aligned page is found behind many that are not. */
    void **chain = fill_pool(test->pool, FRAME, FRAME, &count);
    unsigned char *aligned = test->memory + 1536 * KIB;
    for (void **next; chain; chain = next) {
        next = *chain;
        if ((void *)chain == aligned || ((uintptr_t)chain % (4 * FRAME) == 2 * FRAME))
            kh_pool_free(test->pool, chain);
    }
    CHECK(kh_pool_alloc_aligned(test->pool, 8, 64 * KIB) == aligned);
}

static void the_buddy_source_copes_with_any_base(void)
{
    unsigned char *memory = test_memory(256 * KIB);
    struct kh_buddy_source source = {make_buddy(32, &spy_hooks), 0, FRAME};
    struct kh_pool_config config = {.alignment = 16};
    source.base = (uintptr_t)memory + -(uintptr_t)memory % (64 * KIB) + 3 * FRAME;
    CHECK(kh_buddy_source_connect(&source, &config) == KH_OK && config.alignment == 16 &&
          config.frame_bytes == FRAME);
    for (size_t bytes = FRAME; bytes <= 64 * KIB; bytes *= 2) {
        void *block = config.frames.alloc(config.frames.context, bytes);
        CHECK(block && (uintptr_t)block % bytes == 0 && (uintptr_t)block >= source.base);
        CHECK_EQUAL(kh_buddy_free_frames(source.buddy), 32 - bytes / FRAME);
        config.frames.free(config.frames.context, block, bytes);
    }
    CHECK(!config.frames.alloc(&source, 128 * KIB) && spy.reports == 0);

    /* Frames beyond the address space are never handed out, nor is the one at NULL. */
    source.base = UINTPTR_MAX - 2 * FRAME + 1;
    CHECK(config.frames.alloc(&source, 2 * FRAME) && !config.frames.alloc(&source, FRAME));
    source = (struct kh_buddy_source){make_buddy(2, NULL), 0, FRAME};
    CHECK(kh_buddy_source_connect(&source, &config) == KH_OK);
    CHECK(config.frames.alloc(&source, FRAME) == (void *)FRAME);

    const struct kh_buddy_source bad[] = {
        {NULL, 0, FRAME}, {source.buddy, 8, FRAME}, {source.buddy, 0, 3000}, {source.buddy, 0, 0}};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        source = bad[i];
        CHECK_EQUAL(kh_buddy_source_connect(&source, &config), KH_INVALID_ARGUMENT);
    }
}

SUITE(growth, TEST(exhaustion_is_quiet_and_every_frame_returns),
      TEST(lone_frames_serve_until_they_are_gone),
      TEST(small_frames_make_islands_and_then_large_blocks),
      TEST(huge_frames_need_no_frame_for_control_data),
      TEST(small_chunks_are_gathered_before_a_request_fails),
      TEST(a_pool_holds_little_more_than_its_objects),
      TEST(a_small_region_spends_what_the_manual_says),
      TEST(a_small_source_holds_nine_tenths_of_what_it_did_at_first),
      TEST(chunks_follow_the_request_and_the_config), TEST(no_thrashing_at_a_boundary),
      TEST(long_holes_go_back_but_for_the_latest), TEST(a_hole_is_long_from_exactly_16_pages),
      TEST(the_byte_before_a_large_block_is_foreign), TEST(one_survivor_pins_one_frame),
      TEST(a_large_block_wastes_under_a_frame), TEST(many_large_blocks_leave_the_arenas_alone),
      TEST(growing_by_small_steps_copies_little),
      TEST(headroom_counts_as_free_and_goes_back_when_wanted), TEST(a_whole_block_is_kept_whole),
      TEST(aligned_pages_waste_little), TEST(a_one_way_source_is_not_asked_twice),
      TEST(the_buddy_source_copes_with_any_base));
