/* A script heap's blocks, with the ids of the objects in them. */
#include "shell/heap/walk.h"

#include "shell/platform.h"

struct heap_walk {
    struct script_heap *heap;
    struct objects owners; /* keyed by the address of a block's payload */
    bool out_of_memory;
    struct extent free_slots; /* those met last, not yet passed on */
    extent_visitor *visit;
    void *context;
};

static void note_owner(struct heap_walk *walk, const void *payload, uint32_t id)
{
    struct object *entry = objects_add(&walk->owners, (uintptr_t)payload);
    if (entry)
        entry->id = id;
    else
        walk->out_of_memory = true;
}

static void note_debug_owner(void *walk, const struct kh_debug_object *object)
{
    if (is_script_site(object->alloc_site))
        note_owner(walk, object->block, site_id(object->alloc_site));
}

static void count_debug_object(void *count, const struct kh_debug_object *object)
{
    *(size_t *)count += is_script_site(object->alloc_site);
}

static void find_owners(struct heap_walk *walk)
{
    struct script_heap *heap = walk->heap;
    if (!heap->debug) {
        for (struct object *object = NULL; (object = objects_next(&heap->objects, object));) {
            if (object->bytes)
                note_owner(walk, object->memory, object->id);
        }
        return;
    }
    /* The table must not grow during the walk, which may hold kmalloc's own lock. */
    size_t count = 0;
    kh_debug_walk(heap->debug, count_debug_object, &count);
    walk->out_of_memory = !objects_reserve(&walk->owners, count);
    if (!walk->out_of_memory)
        kh_debug_walk(heap->debug, note_debug_owner, walk);
}

static bool pass_free_slots(struct heap_walk *walk)
{
    struct extent slots = walk->free_slots;
    walk->free_slots.slots = 0;
    return slots.slots == 0 || walk->visit(walk->context, &slots);
}

static bool visit_block(void *context, const struct kh_heap_block *block)
{
    struct heap_walk *walk = context;
    const struct object *owner = objects_find(&walk->owners, (uintptr_t)block->payload);
    struct extent extent = heap_extent(walk->heap, block, owner ? owner->id : NO_OWNER);
    struct extent *run = &walk->free_slots;
    bool is_free_slot = block->is_slot && !block->used;
    if (is_free_slot && run->slots && run->start + run->size == extent.start) {
        run->size += extent.size;
        run->slots++;
        return true;
    }
    if (!pass_free_slots(walk))
        return false;
    if (is_free_slot)
        *run = extent;
    return is_free_slot || walk->visit(walk->context, &extent);
}

bool heap_walk(const struct view *view, bool with_owners, extent_visitor *visit, void *context)
{
    struct heap_walk walk = {.heap = view->subject, .visit = visit, .context = context};
    bool walked;

    if (with_owners)
        find_owners(&walk);
    if (walk.out_of_memory)
        walked = refuse_for_memory(walk.heap->errors, "the list of blocks");
    else if (walk.heap->own)
        walked = kh_heap_walk(walk.heap->own, visit_block, &walk) == KH_OK;
    else
        walked = kh_pool_walk(platform_pool(), visit_block, &walk) == KH_OK;
    pass_free_slots(&walk);
    objects_clear(&walk.owners);
    return walked;
}
