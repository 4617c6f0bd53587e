#include "shell/formats/ranges.h"

#include "shell/heap/script_heap.h"

struct range_walk {
    uint64_t base;
    extent_visitor *visit;
    void *context;
};

bool range_script_start(struct session *session, const struct format *format,
                        struct kh_range_config config)
{
    config.nodes = kmalloc_allocator;
    config.fit = session_fit(session, config.fit);
    struct range_script *script = kzalloc(sizeof *script);
    if (!script || !(script->range = kh_range_create(&config))) {
        kfree(script);
        return refuse_for_memory(session, "the script", 0);
    }
    session_leave(session);
    session_enter(session, format, script, &script->tally,
                  (struct geometry){.base = config.base, .size = config.size});
    return true;
}

void range_script_close(struct session *session)
{
    struct range_script *script = session->state;
    kh_range_destroy(script->range);
    kfree(script);
}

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

bool range_script_walk(struct session *session, bool with_owners, extent_visitor *visit,
                       void *context)
{
    const struct range_script *script = session->state;
    struct range_walk walk = {session->geometry.base, visit, context};
    (void)with_owners;
    kh_range_walk(script->range, visit_range_block, &walk);
    return true;
}

/* Announces the block at `address`, if there is one in the state `used`. */
static void announce(struct session *session, uint64_t address, bool used)
{
    const struct range_script *script = session->state;
    struct kh_range_block block;
    if (session->events.enabled && kh_range_find(script->range, address, &block) &&
        block.used == used) {
        struct extent extent = extent_of(session->geometry.base, &block);
        events_block(&session->events, &extent);
    }
}

enum kh_status range_script_alloc(struct session *session, uint64_t size, uint64_t owner)
{
    struct range_script *script = session->state;
    uint64_t address;
    enum kh_status status = kh_range_alloc(script->range, size, owner, &address);
    if (status == KH_NO_METADATA) {
        refuse_for_memory(session, "the list of regions", 0);
    } else if (status == KH_NO_SPACE) {
        script->tally.failures++;
        events_failure(&session->events, size);
    } else if (status == KH_OK) {
        script->tally.allocations++;
        tally_grow(&script->tally, size, address - session->geometry.base + size);
        announce(session, address - 1, false); /* a free neighbour is what is left of the hole */
        announce(session, address, true);
        announce(session, address + size, false);
    }
    return status;
}

enum kh_status range_script_free(struct session *session, uint64_t address, uint64_t size,
                                 bool whole)
{
    struct range_script *script = session->state;
    enum kh_status status =
        (whole ? kh_range_free : kh_range_free_part)(script->range, address, size);
    if (status == KH_NO_METADATA) {
        refuse_for_memory(session, "the list of regions", 0);
    } else if (status == KH_OK) {
        script->tally.frees++;
        script->tally.live -= size;
        announce(session, address, false);
        if (!whole)
            announce(session, address + size, true);
    }
    return status;
}
