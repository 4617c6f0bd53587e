/* A script's calls, sent to the debug layer, the private heap or kmalloc. */
#include "shell/heap/script_heap.h"

#include "shell/platform.h"

#define BLOCK_TAG_BYTES     (2 * KH_HEAP_TAG_BYTES)
#define MOST_BLOCK_OVERHEAD 16 /* tags and rounding */
#define FEW_FREED_OBJECTS   100

static void note_demand(struct script_heap *heap, uint64_t bytes, bool met)
{
    struct demand *demand = &heap->errors->demand;
    if (heap->grows && bytes < KH_HEAP_MAX_BYTES)
        demand_more(&demand->growing_bytes, bytes + MOST_BLOCK_OVERHEAD);
    else if (!heap->own && met)
        demand->kmalloc_peak = heap->tally.peak_live;
    else if (!heap->own)
        demand_more(&demand->kmalloc_unmet, bytes);
}

struct object *heap_object(struct script_heap *heap, uint64_t key, uint32_t id, uint64_t bytes)
{
    struct object *object = objects_add(&heap->objects, key);
    if (object) {
        object->id = id;
    } else {
        note_demand(heap, bytes, false);
        refuse_for_memory(heap->errors, "the table of objects");
    }
    return object;
}

void heap_forget_if_gone(struct script_heap *heap, struct object *object)
{
    if (!object->bytes && (!heap->own || !object->memory))
        objects_remove(&heap->objects, object);
}

void heap_make_room(struct script_heap *heap)
{
    struct objects *objects = &heap->objects;
    uint64_t live = heap->tally.allocations - heap->tally.frees;
    bool is_worth_a_pass = objects->count > live + live / 4 + FEW_FREED_OBJECTS;
    if (!is_worth_a_pass || objects_reserve(objects, objects->count + 1))
        return;
    heap->forgot_freed = true;
    for (struct object *object = NULL; (object = objects_next(objects, object));) {
        while (object->line && !object->bytes) /* another may move into its slot */
            objects_remove(objects, object);
    }
}

static uintptr_t act_on(struct script_heap *heap, const struct object *object)
{
    heap->acting_id = object->id;
    heap->errors->used_kmalloc |= !heap->own;
    return script_site(heap->errors->line, object->id);
}

struct extent heap_extent(const struct script_heap *heap, const struct kh_heap_block *block,
                          uint64_t owner)
{
    uintptr_t payload = (uintptr_t)block->payload;
    if (block->offset == SIZE_MAX)
        return (struct extent){payload, block->bytes, block->used, owner, 0, block->is_slot};
    return (struct extent){payload - KH_HEAP_TAG_BYTES - (uintptr_t)heap->blocks,
                           block->bytes + BLOCK_TAG_BYTES, block->used, owner, BLOCK_TAG_BYTES};
}

/*
 * kmalloc has no `changed` hook, so a script's own objects are announced by hand. With caches they
 * may have no tags, so none are counted.
 */
static struct extent kernel_extent(const struct script_heap *heap, const struct object *object)
{
    bool wanted = !heap->own && heap->errors->events->enabled;
    struct kh_heap_block block = {object->memory, platform_has_caches() ? SIZE_MAX : 0,
                                  wanted ? ksize(object->memory) : 0, true};
    return heap_extent(heap, &block, object->id);
}

static void announce_on_kernel(struct script_heap *heap, struct extent extent, bool used)
{
    extent.used = used;
    if (!heap->own)
        events_block(heap->errors->events, &extent);
}

void heap_announce_objects(struct script_heap *heap)
{
    for (struct object *object = NULL; (object = objects_next(&heap->objects, object));) {
        if (object->bytes)
            announce_on_kernel(heap, kernel_extent(heap, object), true);
    }
}

static bool record_failure(struct script_heap *heap, uint64_t bytes)
{
    uint64_t needs = bytes + (heap->debug ? 2 * KH_DEBUG_RED_ZONE_BYTES : 0) + 7;
    heap->tally.failures++;
    note_demand(heap, bytes, false);
    events_failure(heap->errors->events, needs < bytes ? bytes : needs / 8 * 8);
    return false;
}

static uint64_t look_at_holdings(struct script_heap *heap)
{
    return heap->holdings.are_watched ? holdings_look(&heap->holdings, heap->errors->events) : 0;
}

static bool record_success(struct script_heap *heap, struct object *object, void *memory,
                           uint64_t bytes)
{
    uint64_t high_water =
        heap->own ? kh_heap_get_stats(heap->own).high_water : look_at_holdings(heap);
    tally_grow(&heap->tally, bytes - object->bytes, high_water);
    note_demand(heap, bytes, true);
    object->memory = memory;
    object->bytes = bytes;
    object->line = heap->errors->line;
    if (!heap->own)
        announce_on_kernel(heap, kernel_extent(heap, object), true);
    return true;
}

static void *allocate(struct script_heap *heap, uint64_t bytes, uint64_t alignment, uintptr_t site)
{
    if (heap->debug)
        return kh_debug_alloc(heap->debug, bytes, alignment, site);
    if (alignment > 8)
        return heap->own ? kh_heap_alloc_aligned(heap->own, bytes, alignment)
                         : kmalloc_aligned(bytes, alignment);
    return heap->own ? kh_heap_alloc(heap->own, bytes) : kmalloc(bytes);
}

bool heap_alloc(struct script_heap *heap, struct object *object, uint64_t bytes, uint64_t alignment)
{
    uintptr_t site = act_on(heap, object);
    void *memory = kh_faults_strike(&heap->faults) ? NULL : allocate(heap, bytes, alignment, site);
    if (!memory)
        return record_failure(heap, bytes);
    heap->tally.allocations++;
    return record_success(heap, object, memory, bytes);
}

static void *reallocate(struct script_heap *heap, void *memory, uint64_t bytes, uintptr_t site)
{
    if (heap->debug)
        return kh_debug_realloc(heap->debug, memory, bytes, 1, site);
    return heap->own ? kh_heap_realloc(heap->own, memory, bytes) : krealloc(memory, bytes);
}

bool heap_realloc(struct script_heap *heap, struct object *object, uint64_t bytes)
{
    uintptr_t site = act_on(heap, object);
    struct extent old = kernel_extent(heap, object);
    void *memory =
        kh_faults_strike(&heap->faults) ? NULL : reallocate(heap, object->memory, bytes, site);
    if (!memory)
        return record_failure(heap, bytes);
    announce_on_kernel(heap, old, false);
    return record_success(heap, object, memory, bytes);
}

static enum kh_status release(struct script_heap *heap, void *memory, uintptr_t site)
{
    if (heap->debug)
        return kh_debug_free(heap->debug, memory, site);
    if (heap->own)
        return kh_heap_free(heap->own, memory);
    kfree(memory);
    return KH_OK;
}

bool heap_free(struct script_heap *heap, struct object *object, int64_t offset)
{
    struct extent old = kernel_extent(heap, object);
    void *memory = (void *)((uintptr_t)object->memory + (uintptr_t)offset);
    if (release(heap, memory, act_on(heap, object)) != KH_OK)
        return false;
    announce_on_kernel(heap, old, false);
    look_at_holdings(heap);
    if (offset == 0) {
        heap->tally.frees++;
        heap->tally.live -= object->bytes;
        object->bytes = 0;
    }
    return true;
}

bool heap_check(struct script_heap *heap)
{
    bool objects_sound = !heap->debug || kh_debug_check(heap->debug) == KH_OK;
    enum kh_status tags = heap->own ? kh_heap_check(heap->own) : kh_pool_check(platform_pool());
    heap->unchecked_write = false;
    return objects_sound && tags == KH_OK;
}
