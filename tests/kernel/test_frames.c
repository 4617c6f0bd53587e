/* The real frame allocator, page tables and vmalloc. */
#include "arch/layout.h"
#include "arch/paging.h"
#include "lib/pattern.h"
#include "memory/frames.h"
#include "memory/vmalloc.h"
#include "startup/multiboot.h"
#include "unit/environment.h"
#include "unit/harness.h"

#define SCRIBBLED_LIMIT ((uint64_t)32 << 20) /* loaders put what they pass on far below this */

static struct kh_frames_stats settled_stats(void)
{
    settled_spare_bytes();
    kh_frames_flush_cpu(kernel_frames());
    return kh_frames_get_stats(kernel_frames());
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

/* In order of address within each zone, which a CPU's stack would not keep to. */
static struct taken_run *take_every_frame(void)
{
    struct taken_run *run = NULL;
    for (char *frame; (frame = frames_alloc_below(1, UINT64_MAX)); run->frames++) {
        if ((uintptr_t)frame < SCRIBBLED_LIMIT)
            memset(frame, 0xa5, PAGE_BYTES);
        if (!run || frame != (char *)run + run->frames * PAGE_BYTES) {
            *(struct taken_run *)frame = (struct taken_run){run, 0};
            run = (struct taken_run *)frame;
        }
    }
    return run;
}

/* Whether no frame of any run touches a region that is not usable. */
static bool avoid_reservations(const struct taken_run *run)
{
    const struct memory_map *map = &boot_info.memory;
    for (; run; run = run->previous) {
        for (const struct region *region = map->regions; region < map->regions + map->count;
             region++) {
            if (region->kind != REGION_USABLE && region->end > (uintptr_t)run &&
                region->start < (uintptr_t)run + run->frames * PAGE_BYTES)
                return false;
        }
    }
    return true;
}

/* Returns how many frames there were. */
static uint64_t give_back(struct taken_run *run)
{
    uint64_t total = 0;
    for (struct taken_run held; run; run = held.previous) {
        held = *run;
        for (uint64_t i = 0; i < held.frames; i++)
            frames_free((char *)run + i * PAGE_BYTES, 1);
        total += held.frames;
    }
    return total;
}

static void every_frame_can_be_taken_and_given_back(void)
{
    CHECK(!frames_alloc(SIZE_MAX)); /* which drains the other CPUs */
    struct kh_frames_stats before = settled_stats();
    uint64_t sum = sum_what_the_loader_gave();

    struct taken_run *runs = take_every_frame();
    uint64_t left = kh_frames_free_count(kernel_frames());
    bool none_is_reserved = avoid_reservations(runs);
    CHECK_EQUAL(give_back(runs), before.free_frames);
    CHECK(left == 0 && none_is_reserved);
    struct kh_frames_stats after = settled_stats();
    CHECK(memcmp(before.free_blocks, after.free_blocks, sizeof before.free_blocks) == 0);
    CHECK_EQUAL(sum_what_the_loader_gave(), sum);
    test_note("%lu frames", before.free_frames);
}

static void dma_frames_lie_below_their_limit(void)
{
    void *frames = frames_alloc_below(4, 16 << 20);
    CHECK(frames && (uintptr_t)frames + 4 * PAGE_BYTES <= 16 << 20);
    frames_free(frames, 4);
    CHECK(!frames_alloc_below(1, PAGE_BYTES));
}

static void frames_above_4_gib_are_real(void)
{
    char *high = frames_alloc(2);
    bool is_high = (uintptr_t)high >= BOOT_MAPPED_BYTES;
    pattern_fill(high, PAGE_BYTES, 1);
    bool is_real =
        pattern_holds(high, PAGE_BYTES, 1) && paging_translate((uintptr_t)high) == (uintptr_t)high;
    frames_free(high, 2);
    if (!is_high && frames_total_bytes() < BOOT_MAPPED_BYTES)
        test_skip("no RAM above 4 GiB");
    CHECK(is_high && is_real);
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
        frames[i] = frames_alloc(1);
    void *blocks = NULL;
    for (size_t count = (size_t)1 << 20; count > 0; count /= 2) {
        for (void **block; (block = frames_alloc(count)); blocks = block)
            *block = blocks;
    }
    for (size_t i = 0; i < COUNT_OF(frames); i += 2)
        frames_free(frames[i], 1);

    void *too_much = vmalloc((size_t)SPARE * PAGE_BYTES + 1);
    char *area = vmalloc(BYTES);
    uint64_t before = paging_translate((uintptr_t)area - 1);
    uint64_t after = paging_translate((uintptr_t)area + BYTES);
    if (area)
        pattern_fill(area, BYTES, 1);
    bool intact = area && pattern_holds(area, BYTES, 1);
    vfree(area);

    for (size_t i = 1; i < COUNT_OF(frames); i += 2)
        frames_free(frames[i], 1);
    for (void *next; blocks; blocks = next) {
        next = *(void **)blocks;
        frames_free(blocks, kh_frames_count_at(kernel_frames(), (uintptr_t)blocks));
    }
    CHECK(!too_much && intact && before == NOT_MAPPED && after == NOT_MAPPED);
    CHECK_EQUAL(paging_translate((uintptr_t)area), NOT_MAPPED);
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

/* No table lies under that entry of the root until vmalloc needs one. */
static void page_tables_lie_with_the_frames_that_last(void)
{
    extern uint64_t page_root[];
    settled_stats();
    char *area = vmalloc(PAGE_BYTES);
    uint64_t table = page_root[(uintptr_t)area >> 39] & UINT64_C(0x000ffffffffff000);
    uint64_t lowest = kh_frames_alloc_with(
        kernel_frames(), &(struct kh_frames_request){.count = 512, .flags = KH_LASTING});
    bool is_apart = table < lowest && lowest < paging_translate((uintptr_t)area);
    frames_free((void *)lowest, 512);
    vfree(area);
    CHECK(is_apart);
}

/* There are frames enough for the pages, but not for their tables too. */
static void a_failed_vmalloc_gives_everything_back(void)
{
    size_t spare = settled_spare_bytes();
    CHECK(!vmalloc(spare) && !vmalloc(0) && !vmalloc(SIZE_MAX));
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

SUITE(frames, TEST(every_frame_can_be_taken_and_given_back), TEST(dma_frames_lie_below_their_limit),
      TEST(frames_above_4_gib_are_real), TEST(page_0_and_the_stack_guards_are_unmapped),
      TEST(vmalloc_joins_scattered_frames_between_guards),
      TEST(page_tables_lie_with_the_frames_that_last),
      TEST(a_failed_vmalloc_gives_everything_back));
