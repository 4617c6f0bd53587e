/* The real frame allocator, page tables and vmalloc. */
#include "arch/layout.h"
#include "arch/paging.h"
#include "lib/pattern.h"
#include "memory/frames.h"
#include "memory/vmalloc.h"
#include "startup/multiboot.h"
#include "unit/environment.h"
#include "unit/harness.h"

#define ORDERS          40
#define SCRIBBLED_LIMIT ((uint64_t)32 << 20) /* loaders put what they pass on far below this */

static void count_free_blocks(uint64_t counts[ORDERS])
{
    struct kh_buddy_block block;
    memset(counts, 0, ORDERS * sizeof counts[0]);
    for (uint64_t frame = 0; kh_buddy_find(frames_buddy(), frame, &block);
         frame += UINT64_C(1) << block.order)
        counts[block.order] += block.state == KH_BUDDY_FREE;
}

static uint64_t sum_what_the_loader_gave(void)
{
    const struct memory_map *map = &boot_info.memory;
    uint64_t sum = 0;
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        bool given = region->kind == REGION_BOOT_INFORMATION || region->kind == REGION_MODULE;
        for (uint64_t at = MAX(region->start, PAGE_BYTES); given && at < region->end; at++)
            sum = sum * 31 + *(const uint8_t *)at;
    }
    return sum;
}

/*
 * Takes every frame, one at a time, and writes on the low ones. The runs are remembered in the
 * frames themselves: touching them all would make the host commit all of the guest's memory.
 */
struct taken_run {
    struct taken_run *previous;
    uint64_t frames;
};

static struct taken_run *take_every_frame(void)
{
    struct taken_run *run = NULL;
    for (char *frame; (frame = frames_alloc(0)); run->frames++) {
        if ((uintptr_t)frame < SCRIBBLED_LIMIT)
            memset(frame, 0xa5, PAGE_BYTES);
        if (!run || frame != (char *)run + run->frames * PAGE_BYTES) {
            *(struct taken_run *)frame = (struct taken_run){run, 0};
            run = (struct taken_run *)frame;
        }
    }
    return run;
}

/* Returns how many frames there were. */
static uint64_t give_back(struct taken_run *run)
{
    uint64_t total = 0;
    for (struct taken_run held; run; run = held.previous) {
        held = *run;
        for (uint64_t i = 0; i < held.frames; i++)
            frames_free((char *)run + i * PAGE_BYTES, 0);
        total += held.frames;
    }
    return total;
}

static void every_frame_can_be_taken_and_given_back(void)
{
    uint64_t before[ORDERS];
    uint64_t after[ORDERS];
    uint64_t free_frames = kh_buddy_free_frames(frames_buddy());
    uint64_t sum = sum_what_the_loader_gave();
    count_free_blocks(before);

    struct taken_run *runs = take_every_frame();
    uint64_t left = kh_buddy_free_frames(frames_buddy());
    CHECK_EQUAL(give_back(runs), free_frames);
    CHECK_EQUAL(left, 0);
    count_free_blocks(after);
    CHECK(memcmp(before, after, sizeof before) == 0);
    CHECK_EQUAL(sum_what_the_loader_gave(), sum);
    test_note("%lu frames", free_frames);
}

static void nothing_reserved_can_be_allocated(void)
{
    const struct memory_map *map = &boot_info.memory;
    struct kh_buddy_block block;
    for (const struct region *region = map->regions; region < map->regions + map->count; region++) {
        uint64_t frame = region->start / PAGE_BYTES;
        for (; region->kind != REGION_USABLE && frame * PAGE_BYTES < region->end &&
               kh_buddy_find(frames_buddy(), frame, &block);
             frame++)
            CHECK_EQUAL(block.state, KH_BUDDY_RESERVED);
    }
    CHECK_EQUAL(kh_buddy_alloc_at(frames_buddy(), (uintptr_t)kernel_start / PAGE_BYTES, 0),
                KH_NO_SPACE);
}

static void dma_frames_lie_below_their_limit(void)
{
    void *frames = frames_alloc_below(2, 16 << 20);
    CHECK(frames && (uintptr_t)frames + 4 * PAGE_BYTES <= 16 << 20);
    CHECK(!frames_alloc_below(2, (uintptr_t)frames + 4 * PAGE_BYTES));
    frames_free(frames, 2);
}

static void frames_above_4_gib_are_real(void)
{
    uint64_t frame = (BOOT_MAPPED_BYTES + (uintptr_t)kernel_start) / PAGE_BYTES;
    if (kh_buddy_alloc_at(frames_buddy(), frame, 0) != KH_OK)
        test_skip("no RAM above 4 GiB");
    void *high = (void *)(frame * PAGE_BYTES);
    pattern_fill(high, PAGE_BYTES, 1);
    CHECK(pattern_holds(high, PAGE_BYTES, 1) && !pattern_holds(kernel_start, PAGE_BYTES, 1));
    frames_free(high, 0);
}

static void page_0_and_the_stack_guards_are_unmapped(void)
{
    CHECK_EQUAL(paging_translate(0), NOT_MAPPED);
    CHECK_EQUAL(paging_translate((uintptr_t)boot_stack), NOT_MAPPED);
    CHECK_EQUAL(paging_translate((uintptr_t)boot_fault_stack), NOT_MAPPED);
    CHECK_EQUAL(paging_translate((uintptr_t)boot_stack + PAGE_BYTES),
                (uintptr_t)boot_stack + PAGE_BYTES);
}

static void vmalloc_joins_scattered_frames_between_guards(void)
{
    enum {
        SPARE = 64,
        BYTES = 40 * PAGE_BYTES
    };
    size_t spare = settled_spare_bytes();
    void *frames[2 * SPARE];
    for (size_t i = 0; i < COUNT_OF(frames); i++)
        frames[i] = frames_alloc(0);
    void *blocks = NULL;
    for (uint64_t largest; (largest = kh_buddy_largest_free(frames_buddy()));) {
        void **block = frames_alloc(kh_buddy_order(largest));
        *block = blocks;
        blocks = block;
    }
    for (size_t i = 0; i < COUNT_OF(frames); i += 2)
        frames_free(frames[i], 0);

    void *too_much = vmalloc((size_t)SPARE * PAGE_BYTES + 1);
    char *area = vmalloc(BYTES);
    uint64_t before = paging_translate((uintptr_t)area - 1);
    uint64_t after = paging_translate((uintptr_t)area + BYTES);
    if (area)
        pattern_fill(area, BYTES, 1);
    bool intact = area && pattern_holds(area, BYTES, 1);
    vfree(area);

    for (size_t i = 1; i < COUNT_OF(frames); i += 2)
        frames_free(frames[i], 0);
    for (struct kh_buddy_block block;
         blocks && kh_buddy_find(frames_buddy(), (uintptr_t)blocks / PAGE_BYTES, &block);) {
        void *next = *(void **)blocks;
        frames_free(blocks, block.order);
        blocks = next;
    }
    CHECK(!too_much && intact && before == NOT_MAPPED && after == NOT_MAPPED);
    CHECK_EQUAL(paging_translate((uintptr_t)area), NOT_MAPPED);
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

/* There are frames enough for the pages, but not for their tables too. */
static void a_failed_vmalloc_gives_everything_back(void)
{
    size_t spare = settled_spare_bytes();
    CHECK(!vmalloc(spare) && !vmalloc(0) && !vmalloc(SIZE_MAX));
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

SUITE(frames, TEST(every_frame_can_be_taken_and_given_back),
      TEST(nothing_reserved_can_be_allocated), TEST(dma_frames_lie_below_their_limit),
      TEST(frames_above_4_gib_are_real), TEST(page_0_and_the_stack_guards_are_unmapped),
      TEST(vmalloc_joins_scattered_frames_between_guards),
      TEST(a_failed_vmalloc_gives_everything_back));
