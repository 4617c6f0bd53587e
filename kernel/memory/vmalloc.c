/* Each area begins with its guard page. The page after it is another's guard, or is not in use. */
#include "memory/vmalloc.h"

#include <kheap/range.h>

#include "arch/layout.h"
#include "arch/paging.h"
#include "arch/spinlock.h"
#include "console/panic.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/kernel_heap.h"

#define VMALLOC_START   (UINT64_C(1) << 46) /* above any RAM */
#define MOST_RUN_FRAMES 512U
#define VMALLOC_BYTES   (UINT64_C(1) << 45)

static struct kh_range *areas;
static struct spinlock vmalloc_lock; /* over the areas and their page tables */

void vmalloc_init(void)
{
    areas = kh_range_create(
        &(struct kh_range_config){.base = VMALLOC_START,
                                  .size = VMALLOC_BYTES,
                                  .nodes = kernel_records("vmalloc-area", KH_RANGE_NODE_BYTES)});
    if (!areas)
        panic("no memory to start vmalloc");
}

/* Frees what is mapped from `address` on, up to the first gap. */
static void unback(uintptr_t address, size_t pages)
{
    uint64_t physical;
    for (uintptr_t at = address; (physical = paging_translate(at)) != NOT_MAPPED;) {
        size_t count = kh_frames_count_at(kernel_frames(), physical);
        frames_free((void *)physical, count);
        at += count * PAGE_BYTES;
    }
    paging_unmap(address, pages);
}

/* Maps long runs while there are any, which keeps the work small. */
static bool back(uintptr_t address, size_t pages)
{
    for (size_t count = MOST_RUN_FRAMES; pages > 0;) {
        count = MIN(count, pages);
        void *frames = frames_alloc(count);
        if (!frames && (count /= 2) > 0)
            continue;
        if (!frames)
            return false;
        if (!paging_map(address, (uintptr_t)frames, count)) {
            paging_unmap(address, count);
            frames_free(frames, count);
            return false;
        }
        address += count * PAGE_BYTES;
        pages -= count;
    }
    return true;
}

void *vmalloc(size_t bytes)
{
    size_t pages = bytes / PAGE_BYTES + (bytes % PAGE_BYTES != 0);
    if (pages == 0 || pages > kh_frames_free_count(kernel_frames()))
        return NULL;

    void *memory = NULL;
    uint64_t guard;
    uintptr_t saved = spin_lock(&vmalloc_lock);
    if (kh_range_alloc(areas, (pages + 1) * PAGE_BYTES, 0, &guard) == KH_OK) {
        if (back(guard + PAGE_BYTES, pages)) {
            memory = (void *)(guard + PAGE_BYTES);
        } else {
            unback(guard + PAGE_BYTES, pages);
            kh_range_free(areas, guard, (pages + 1) * PAGE_BYTES);
        }
    }
    spin_unlock(&vmalloc_lock, saved);
    return memory;
}

void vfree(void *memory)
{
    struct kh_range_block area;
    uintptr_t guard = (uintptr_t)memory - PAGE_BYTES;
    if (!memory)
        return;
    uintptr_t saved = spin_lock(&vmalloc_lock);
    if (!kh_range_find(areas, guard, &area) || kh_range_free(areas, guard, area.size) != KH_OK)
        panic("vfree of 0x%lx, which vmalloc did not return", (uintptr_t)memory);
    unback((uintptr_t)memory, area.size / PAGE_BYTES - 1);
    spin_unlock(&vmalloc_lock, saved);
}
