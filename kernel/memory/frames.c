#include "memory/frames.h"

#include "arch/layout.h"
#include "arch/paging.h"
#include "arch/spinlock.h"
#include "console/panic.h"

static struct kh_buddy *buddy;
static struct spinlock buddy_lock;
static uint64_t total_bytes;

static void reserve_region(struct memory_map *map, uint64_t start, uint64_t bytes,
                           enum region_kind kind)
{
    if (!memory_map_add(map, start, bytes, kind))
        panic("the memory map is too long");
}

/* Just past the last usable frame. Reserved entries far above RAM must not count. */
static uint64_t frame_limit(const struct memory_map *map)
{
    struct frame_run run;
    uint64_t limit = 0;
    while (memory_map_next_usable(map, limit, &run))
        limit = run.end;
    return limit;
}

/* Above the kernel, which leaves low memory for those who need it, and within the boot mapping. */
static void *place_metadata(struct memory_map *map, size_t bytes)
{
    struct frame_run run = {.end = (uintptr_t)kernel_end / PAGE_BYTES};
    while (memory_map_next_usable(map, run.end, &run)) {
        uint64_t start = run.first * PAGE_BYTES;
        if (bytes <= (run.end - run.first) * PAGE_BYTES && start + bytes <= BOOT_MAPPED_BYTES) {
            reserve_region(map, start, bytes, REGION_FRAME_METADATA);
            return (void *)start;
        }
    }
    panic("no room for the frame allocator's %zu bytes of metadata", bytes);
}

static void on_wrong_free(void *context, const struct kh_report *report)
{
    (void)context;
    panic("frame allocator: %s at 0x%lx", kh_status_name(report->kind),
          report->address * PAGE_BYTES);
}

void frames_init(struct memory_map *map)
{
    const struct kh_hooks hooks = {spin_lock, spin_unlock, on_wrong_free, &buddy_lock};
    reserve_region(map, 0, PAGE_BYTES, REGION_NULL_PAGE);
    reserve_region(map, (uintptr_t)kernel_start, (uintptr_t)kernel_end - (uintptr_t)kernel_start,
                   REGION_KERNEL);

    uint64_t limit = frame_limit(map);
    size_t bytes = kh_buddy_metadata_bytes(limit);
    buddy = kh_buddy_init(place_metadata(map, bytes), bytes, limit, &hooks);

    struct frame_run run;
    uint64_t done = 0;
    for (; memory_map_next_usable(map, done, &run); done = run.end)
        kh_buddy_reserve(buddy, done, run.first - done);
    kh_buddy_reserve(buddy, done, limit - done);
    total_bytes = kh_buddy_free_frames(buddy) * PAGE_BYTES;

    /* The tables for high memory come from low frames, because the lowest go first. */
    paging_use_frames((struct table_frames){frames_alloc, frames_free});
    for (done = 0; memory_map_next_usable(map, done, &run); done = run.end) {
        if (!paging_map_ram(run.first * PAGE_BYTES, run.end * PAGE_BYTES))
            panic("no frame for a page table");
    }
}

void *frames_alloc_below(unsigned order, uint64_t address_limit)
{
    uint64_t frame = kh_buddy_alloc_below(buddy, order, address_limit / PAGE_BYTES);
    return frame == KH_BUDDY_NO_FRAME ? NULL : (void *)(frame * PAGE_BYTES);
}

void *frames_alloc(unsigned order)
{
    return frames_alloc_below(order, UINT64_MAX);
}

void frames_free(void *frames, unsigned order)
{
    kh_buddy_free(buddy, (uintptr_t)frames / PAGE_BYTES, order);
}

struct kh_buddy *frames_buddy(void)
{
    return buddy;
}

uint64_t frames_total_bytes(void)
{
    return total_bytes;
}
