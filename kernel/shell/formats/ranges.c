#include "shell/formats/ranges.h"

struct range_walk {
    const struct view *view;
    extent_visitor *visit;
    void *context;
};

static bool present(const struct view *view, const struct kh_range_block *block,
                    struct extent *extent)
{
    const struct range_script *state = view->subject;
    *extent = (struct extent){block->address - view->geometry.base, block->size, block->used,
                              block->owner ? block->owner : NO_OWNER, 0};
    if (state->present && !state->present(state, extent))
        return false;
    if (state->is_mirrored)
        extent->start = view->geometry.size - extent->start - extent->size;
    return true;
}

static bool visit_range_block(void *context, const struct kh_range_block *block)
{
    const struct range_walk *walk = context;
    struct extent extent;
    return !present(walk->view, block, &extent) || walk->visit(walk->context, &extent);
}

static bool walk_ranges(const struct view *view, bool with_owners, extent_visitor *visit,
                        void *context)
{
    const struct range_script *state = view->subject;
    struct range_walk walk = {view, visit, context};
    (void)with_owners;
    if (!state->is_mirrored) {
        kh_range_walk(state->range, visit_range_block, &walk);
        return true;
    }
    struct kh_range_block block = {.address = view->geometry.size};
    while (kh_range_find(state->range, block.address - 1, &block) &&
           visit_range_block(&walk, &block))
        continue;
    return true;
}

void *range_script_create(struct script *script, size_t state_bytes, struct kh_range_config config)
{
    config.nodes = kmalloc_allocator;
    config.fit = script_fit(script, config.fit);
    struct range_script *state = kzalloc(state_bytes);
    if (state && (state->range = kh_range_create(&config))) {
        state->fit = config.fit;
        return state;
    }
    kfree(state);
    refuse_for_memory(script->errors, "the script");
    return NULL;
}

void range_script_destroy(struct range_script *state)
{
    kh_range_destroy(state->range);
    kfree(state);
}

void range_script_enter(struct script *script, const struct format *format,
                        struct range_script *state, struct geometry geometry)
{
    geometry.fit = fit_names[state->fit];
    format_leave(script);
    format_enter(script, format, state, (struct view){walk_ranges, state, &state->tally, geometry});
}

void range_script_close(struct script *script)
{
    range_script_destroy(script->state);
}

void range_script_announce(struct script *script, uint64_t address, bool used)
{
    const struct range_script *state = script->state;
    struct kh_range_block block;
    struct extent extent;
    if (script->events->enabled && kh_range_find(state->range, address, &block) &&
        block.used == used && present(&script->view, &block, &extent))
        events_block(script->events, &extent);
}

/*
 * Asks once to see which hole the fit chooses, and then again for all of it. Each fit chooses the
 * same hole the second time. `size` becomes the hole's.
 */
static enum kh_status take_whole_hole(struct kh_range *range, struct range_request *request,
                                      uint64_t *address)
{
    struct kh_range_block rest;
    enum kh_status status =
        kh_range_alloc_fit(range, request->fit, request->size, request->owner, address);
    if (status != KH_OK || !kh_range_find(range, *address + request->size, &rest) || rest.used)
        return status;
    kh_range_free(range, *address, request->size);
    request->size += rest.size;
    return kh_range_alloc_fit(range, request->fit, request->size, request->owner, address);
}

static enum kh_status take(const struct range_script *state, struct range_request *request,
                           uint64_t *address)
{
    if (state->takes_whole_holes)
        return take_whole_hole(state->range, request, address);
    if (!request->has_address)
        return kh_range_alloc_fit(state->range, request->fit, request->size, request->owner,
                                  address);
    enum kh_status status =
        kh_range_alloc_at(state->range, *address, request->size, request->owner);
    return status == KH_INVALID_ARGUMENT ? KH_NO_SPACE : status;
}

enum kh_status range_script_alloc(struct script *script, uint64_t size, uint64_t owner,
                                  uint64_t *address)
{
    const struct range_script *state = script->state;
    return range_script_place(script, (struct range_request){size, owner, state->fit}, address);
}

enum kh_status range_script_place(struct script *script, struct range_request request,
                                  uint64_t *address)
{
    struct range_script *state = script->state;
    struct extent extent;
    uint64_t requested = request.size;
    enum kh_status status = take(state, &request, address);
    uint64_t size = request.size;
    if (status == KH_NO_METADATA) {
        refuse_for_memory(script->errors, "the list of regions");
    } else if (status == KH_NO_SPACE) {
        state->tally.failures++;
        events_failure(script->events, size);
    } else if (status == KH_OK) {
        present(&script->view, &(struct kh_range_block){*address, size, request.owner, true},
                &extent);
        state->tally.allocations++;
        tally_grow(&state->tally, requested,
                   state->is_mirrored ? *address + size : extent.start + size);
        range_script_announce(script, *address - 1,
                              false); /* a free neighbour is what is left of the hole */
        range_script_announce(script, *address, true);
        range_script_announce(script, *address + size, false);
    }
    return status;
}

enum kh_status range_script_free(struct script *script, uint64_t address, uint64_t size, bool whole)
{
    struct range_script *state = script->state;
    struct kh_range_block block = {.size = size};
    if (state->takes_whole_holes)
        kh_range_find(state->range, address, &block);
    enum kh_status status =
        (whole ? kh_range_free : kh_range_free_part)(state->range, address, block.size);
    if (status == KH_NO_METADATA) {
        refuse_for_memory(script->errors, "the list of regions");
    } else if (status == KH_OK) {
        state->tally.frees++;
        state->tally.live -= size;
        range_script_announce(script, address, false);
        if (!whole)
            range_script_announce(script, address + size, true);
    }
    return status;
}
