/* A script's calls, sent to the debug layer, the private heap or kmalloc. */
#include "shell/heap/script_heap.h"
#include "shell/heap/report.h"
#include "shell/platform.h"

struct object *space_object(struct space *space, uint64_t key, uint32_t id)
{
    struct object *object = objects_add(&space->objects, key);
    if (object)
        object->id = id;
    else
        refuse_for_memory(space->session, "the table of objects", 0);
    return object;
}

static uintptr_t act_on(struct space *space, const struct object *object)
{
    space->acting_id = object->id;
    return script_site(space->session->line_number, object->id);
}

/*
 * kmalloc has no `changed` hook, so a script's own objects are announced by hand. With caches they
 * may have no tags, so none are counted.
 */
static struct extent kernel_extent(const struct space *space, const struct object *object)
{
    bool wanted = !space->heap && space->session->events.enabled;
    struct kh_heap_block block = {object->memory, platform_has_caches() ? SIZE_MAX : 0,
                                  wanted ? ksize(object->memory) : 0, true};
    return space_extent(space, &block, object->id);
}

static void announce_on_kernel(struct space *space, struct extent extent, bool used)
{
    extent.used = used;
    if (!space->heap)
        events_block(&space->session->events, &extent);
}

void space_announce_objects(struct space *space)
{
    for (struct object *object = NULL; (object = objects_next(&space->objects, object));) {
        if (object->bytes)
            announce_on_kernel(space, kernel_extent(space, object), true);
    }
}

static bool record_failure(struct space *space, uint64_t bytes)
{
    uint64_t needs = bytes + (space->debug ? 2 * KH_DEBUG_RED_ZONE_BYTES : 0) + 7;
    space->tally.failures++;
    events_failure(&space->session->events, needs < bytes ? bytes : needs / 8 * 8);
    return false;
}

static bool record_success(struct space *space, struct object *object, void *memory, uint64_t bytes)
{
    uint64_t high_water = space->heap ? kh_heap_get_stats(space->heap).high_water : 0;
    tally_grow(&space->tally, bytes - object->bytes, high_water);
    object->memory = memory;
    object->bytes = bytes;
    object->line = space->session->line_number;
    if (!space->heap)
        announce_on_kernel(space, kernel_extent(space, object), true);
    return true;
}

static void *allocate(struct space *space, uint64_t bytes, uint64_t alignment, uintptr_t site)
{
    if (space->debug)
        return kh_debug_alloc(space->debug, bytes, alignment, site);
    if (alignment > 8)
        return space->heap ? kh_heap_alloc_aligned(space->heap, bytes, alignment)
                           : kmalloc_aligned(bytes, alignment);
    return space->heap ? kh_heap_alloc(space->heap, bytes) : kmalloc(bytes);
}

bool space_alloc(struct space *space, struct object *object, uint64_t bytes, uint64_t alignment)
{
    uintptr_t site = act_on(space, object);
    void *memory =
        kh_faults_strike(&space->faults) ? NULL : allocate(space, bytes, alignment, site);
    if (!memory)
        return record_failure(space, bytes);
    space->tally.allocations++;
    return record_success(space, object, memory, bytes);
}

static void *reallocate(struct space *space, void *memory, uint64_t bytes, uintptr_t site)
{
    if (space->debug)
        return kh_debug_realloc(space->debug, memory, bytes, 1, site);
    return space->heap ? kh_heap_realloc(space->heap, memory, bytes) : krealloc(memory, bytes);
}

bool space_realloc(struct space *space, struct object *object, uint64_t bytes)
{
    uintptr_t site = act_on(space, object);
    struct extent old = kernel_extent(space, object);
    void *memory =
        kh_faults_strike(&space->faults) ? NULL : reallocate(space, object->memory, bytes, site);
    if (!memory)
        return record_failure(space, bytes);
    announce_on_kernel(space, old, false);
    return record_success(space, object, memory, bytes);
}

static enum kh_status release(struct space *space, void *memory, uintptr_t site)
{
    if (space->debug)
        return kh_debug_free(space->debug, memory, site);
    if (space->heap)
        return kh_heap_free(space->heap, memory);
    kfree(memory);
    return KH_OK;
}

bool space_free(struct space *space, struct object *object, int64_t offset)
{
    struct extent old = kernel_extent(space, object);
    void *memory = (void *)((uintptr_t)object->memory + (uintptr_t)offset);
    if (release(space, memory, act_on(space, object)) != KH_OK)
        return false;
    announce_on_kernel(space, old, false);
    if (offset == 0) {
        space->tally.frees++;
        space->tally.live -= object->bytes;
        object->bytes = 0;
    }
    return true;
}

bool space_check(struct space *space)
{
    bool objects_sound = !space->debug || kh_debug_check(space->debug) == KH_OK;
    enum kh_status tags = space->heap ? kh_heap_check(space->heap) : kh_pool_check(platform_pool());
    space->unchecked_write = false;
    return objects_sound && tags == KH_OK;
}
