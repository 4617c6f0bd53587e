#include "shell/formats/ranges.h"

struct range_walk {
    uint64_t base;
    extent_visitor *visit;
    void *context;
};

static struct extent extent_of(uint64_t base, const struct kh_range_block *block)
{
    return (struct extent){block->address - base, block->size, block->used,
                           block->owner ? block->owner : NO_OWNER, 0};
}

static bool visit_range_block(void *context, const struct kh_range_block *block)
{
    const struct range_walk *walk = context;
    struct extent extent = extent_of(walk->base, block);
    return walk->visit(walk->context, &extent);
}

static bool walk_ranges(const struct view *view, bool with_owners, extent_visitor *visit,
                        void *context)
{
    const struct range_script *state = view->subject;
    struct range_walk walk = {view->geometry.base, visit, context};
    (void)with_owners;
    kh_range_walk(state->range, visit_range_block, &walk);
    return true;
}

bool range_script_start(struct script *script, const struct format *format,
                        struct kh_range_config config)
{
    config.nodes = kmalloc_allocator;
    config.fit = script_fit(script, config.fit);
    struct range_script *state = kzalloc(sizeof *state);
    if (!state || !(state->range = kh_range_create(&config))) {
        kfree(state);
        return refuse_for_memory(script->errors, "the script");
    }
    format_leave(script);
    format_enter(script, format, state,
                 (struct view){walk_ranges, state, &state->tally, {config.base, config.size}});
    return true;
}

void range_script_close(struct script *script)
{
    struct range_script *state = script->state;
    kh_range_destroy(state->range);
    kfree(state);
}

/* Announces the block at `address`, if there is one in the state `used`. */
static void announce(struct script *script, uint64_t address, bool used)
{
    const struct range_script *state = script->state;
    struct kh_range_block block;
    if (script->events->enabled && kh_range_find(state->range, address, &block) &&
        block.used == used) {
        struct extent extent = extent_of(script->view.geometry.base, &block);
        events_block(script->events, &extent);
    }
}

enum kh_status range_script_alloc(struct script *script, uint64_t size, uint64_t owner)
{
    struct range_script *state = script->state;
    uint64_t address;
    enum kh_status status = kh_range_alloc(state->range, size, owner, &address);
    if (status == KH_NO_METADATA) {
        refuse_for_memory(script->errors, "the list of regions");
    } else if (status == KH_NO_SPACE) {
        state->tally.failures++;
        events_failure(script->events, size);
    } else if (status == KH_OK) {
        state->tally.allocations++;
        tally_grow(&state->tally, size, address - script->view.geometry.base + size);
        announce(script, address - 1, false); /* a free neighbour is what is left of the hole */
        announce(script, address, true);
        announce(script, address + size, false);
    }
    return status;
}

enum kh_status range_script_free(struct script *script, uint64_t address, uint64_t size, bool whole)
{
    struct range_script *state = script->state;
    enum kh_status status =
        (whole ? kh_range_free : kh_range_free_part)(state->range, address, size);
    if (status == KH_NO_METADATA) {
        refuse_for_memory(script->errors, "the list of regions");
    } else if (status == KH_OK) {
        state->tally.frees++;
        state->tally.live -= size;
        announce(script, address, false);
        if (!whole)
            announce(script, address + size, true);
    }
    return status;
}
