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

#define VMALLOC_START (UINT64_C(1) << 46) /* above any RAM */
#define VMALLOC_BYTES (UINT64_C(1) << 45)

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
    struct kh_buddy_block block;
    uint64_t physical;
    for (uintptr_t at = address; (physical = paging_translate(at)) != NOT_MAPPED;) {
        kh_buddy_find(frames_buddy(), physical / PAGE_BYTES, &block);
        frames_free((void *)physical, block.order);
        at += (uintptr_t)PAGE_BYTES << block.order;
    }
    paging_unmap(address, pages);
}

/* Maps the largest blocks that there are, which keeps the work small. */
static bool back(uintptr_t address, size_t pages)
{
    while (pages > 0) {
        uint64_t most = MIN(pages, kh_buddy_largest_free(frames_buddy()));
        unsigned order = kh_buddy_order(most / 2 + 1);
        void *frames = frames_alloc(order);
        if (!frames)
            return false;
        if (!paging_map(address, (uintptr_t)frames, (size_t)1 << order)) {
            paging_unmap(address, (size_t)1 << order);
            frames_free(frames, order);
            return false;
        }
        address += (uintptr_t)PAGE_BYTES << order;
        pages -= (size_t)1 << order;
    }
    return true;
}

void *vmalloc(size_t bytes)
{
    size_t pages = bytes / PAGE_BYTES + (bytes % PAGE_BYTES != 0);
    if (pages == 0 || pages > kh_buddy_free_frames(frames_buddy()))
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
