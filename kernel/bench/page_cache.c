#include "bench/page_cache.h"

#include <kheap/kmalloc.h>

#include "lib/random.h"

#define FRAME_BYTES      UINT64_C(4096)
#define HUGE_FRAMES      512U
#define TURNOVERS        4U
#define LEAST_BYTES      16U
#define MOST_BYTES       512U
#define OBJECTS_PER_1000 546U /* frames; that makes 18 MiB of objects in 512 */

struct object {
    void *memory;
    size_t bytes;
};

struct machine {
    const struct page_cache_load *load;
    struct random dice;
    uint64_t *pages, *kept;
    struct object *objects;
    uint32_t page_count, kept_count, object_count;
    uint64_t live_bytes;
    bool has_failed;
};

static uint64_t most_objects(uint64_t frames)
{
    return frames * OBJECTS_PER_1000 / 1000;
}

size_t page_cache_table_bytes(uint64_t free_frames)
{
    return (size_t)(free_frames * sizeof(uint64_t) * 2 +
                    most_objects(free_frames) * sizeof(struct object));
}

static void note_call(const struct machine *machine, bool batch_goes_on)
{
    if (machine->load->note_call)
        machine->load->note_call(batch_goes_on);
}

static void take_frame(struct machine *machine, uint64_t *table, uint32_t *count)
{
    static const struct kh_frames_request lasting = {.count = 1, .flags = KH_LASTING};
    const struct page_cache_load *load = machine->load;
    table[*count] = table == machine->kept && load->alloc_with
                        ? load->alloc_with(load->frames, &lasting)
                        : kh_frames_alloc(load->frames, 1);
    note_call(machine, false);
    machine->has_failed |= table[*count] == KH_NO_ADDRESS;
    *count += !machine->has_failed;
}

static void fill_to(struct machine *machine, uint64_t pages)
{
    while (machine->page_count < pages && !machine->has_failed)
        take_frame(machine, machine->pages, &machine->page_count);
}

static void evict_to(struct machine *machine, uint64_t pages)
{
    while (machine->page_count > pages) {
        uint64_t *page = &machine->pages[random_below(&machine->dice, machine->page_count)];
        kh_frames_free(machine->load->frames, *page, 1);
        *page = machine->pages[--machine->page_count];
        note_call(machine, machine->page_count > pages);
    }
}

static void make_object(struct machine *machine, struct object *object)
{
    object->bytes = LEAST_BYTES + random_below(&machine->dice, MOST_BYTES - LEAST_BYTES + 1);
    object->memory = kmalloc(object->bytes);
    note_call(machine, false);
    machine->live_bytes += object->bytes;
    machine->has_failed |= !object->memory;
}

/* One object is replaced, and others are added until there are `count`. */
static void use_heap(struct machine *machine, uint64_t count)
{
    if (machine->object_count > 0) {
        struct object *old = &machine->objects[random_below(&machine->dice, machine->object_count)];
        kfree(old->memory);
        note_call(machine, false);
        machine->live_bytes -= old->bytes;
        make_object(machine, old);
    }
    while (machine->object_count < count && !machine->has_failed)
        make_object(machine, &machine->objects[machine->object_count++]);
}

/* The heap grows during the first half. Each eviction makes room for as many new pages. */
static void churn(struct machine *machine, uint64_t frames)
{
    const struct page_cache_load *load = machine->load;
    uint64_t pages = frames * load->fill_percent / 100;
    uint64_t steps = TURNOVERS * frames;
    if (load->heap_grows_late) {
        fill_to(machine, frames);
        evict_to(machine, pages);
    }
    for (uint64_t step = 1; step <= steps && !machine->has_failed; step++) {
        if (machine->page_count >= pages)
            evict_to(machine, pages > load->batch ? pages - load->batch : 0);
        take_frame(machine, machine->pages, &machine->page_count);
        if (random_below(&machine->dice, 1000) < load->kept_per_mille)
            take_frame(machine, machine->kept, &machine->kept_count);
        use_heap(machine, most_objects(frames) * (step < steps / 2 ? 2 * step : steps) / steps);
    }
}

uint64_t count_huge_pages(struct kh_frames *frames, uint64_t *table)
{
    uint64_t count = 0;
    while ((table[count] = kh_frames_alloc_within(frames, HUGE_FRAMES, HUGE_FRAMES * FRAME_BYTES,
                                                  UINT64_MAX)) != KH_NO_ADDRESS)
        count++;
    for (uint64_t i = 0; i < count; i++)
        kh_frames_free(frames, table[i], HUGE_FRAMES);
    return count;
}

bool play_page_cache(const struct page_cache_load *load, void *tables, struct huge_pages *result)
{
    uint64_t frames = kh_frames_free_count(load->frames);
    uint64_t *pages = tables;
    struct machine machine = {load, random_seeded(1), pages, pages + frames,
                              (struct object *)(pages + 2 * frames)};
    churn(&machine, frames);
    evict_to(&machine, 0);
    result->left = count_huge_pages(load->frames, pages);
    result->allowed =
        (frames - machine.kept_count - machine.live_bytes / FRAME_BYTES) / HUGE_FRAMES;
    while (machine.kept_count > 0)
        kh_frames_free(load->frames, machine.kept[--machine.kept_count], 1);
    while (machine.object_count > 0)
        kfree(machine.objects[--machine.object_count].memory);
    return !machine.has_failed;
}
