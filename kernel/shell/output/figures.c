#include "shell/output/figures.h"

#include "lib/string.h"
#include "shell/heap/script_heap.h"
#include "shell/platform.h"

struct census {
    uint64_t blocks[2]; /* free, used */
    uint64_t bytes[2];  /* of payload */
    uint64_t tag_bytes;
    uint64_t largest_free;
};

struct clipped_walk {
    uint64_t end;
    extent_visitor *visit;
    void *context;
};

static bool visit_clipped(void *context, const struct extent *extent)
{
    const struct clipped_walk *walk = context;
    if (extent->start >= walk->end)
        return false;
    struct extent clipped = *extent;
    clipped.size = MIN(extent->size, walk->end - extent->start);
    return walk->visit(walk->context, &clipped);
}

bool walk_in_use(struct session *session, bool with_owners, extent_visitor *visit, void *context)
{
    struct clipped_walk walk = {session->tally->high_water, visit, context};
    if (session->geometry.grows)
        return session->format->walk(session, with_owners, visit_clipped, &walk);
    return session->format->walk(session, with_owners, visit, context);
}

static bool count_block(void *context, const struct extent *block)
{
    struct census *census = context;
    uint64_t payload = block->size - block->tag_bytes;
    uint64_t blocks = MAX(block->slots, 1U);
    census->blocks[block->used] += blocks;
    census->bytes[block->used] += payload;
    census->tag_bytes += block->tag_bytes;
    if (!block->used)
        census->largest_free = MAX(census->largest_free, payload / blocks);
    return true;
}

static void print_fragmentation(struct sink *out, const struct census *census)
{
    sink_percent(out, census->bytes[false] - census->largest_free, census->bytes[false]);
}

static void print_demand(struct sink *out, const struct tally *tally)
{
    sink_printf(out, "failed: %lu\npeak live bytes: %lu\n", tally->failures, tally->peak_live);
}

void print_packing(struct sink *out, const struct tally *tally)
{
    print_demand(out, tally);
    sink_printf(out, "high water: %lu\nutilisation: ", tally->high_water);
    sink_percent(out, tally->peak_live, tally->high_water);
    sink_put(out, '\n');
}

void run_stats(struct session *session, const struct line *line)
{
    struct census census = {.largest_free = 0};
    struct sink *out = session->out;
    const struct tally *tally = session->tally;
    (void)line;
    if (!walk_in_use(session, false, count_block, &census))
        return;

    sink_printf(out, "used bytes: %lu\nfree bytes: %lu\n", census.bytes[true], census.bytes[false]);
    if (session->heap)
        sink_printf(out, "tag bytes: %lu\n", census.tag_bytes);
    sink_printf(out, "used blocks: %lu\nfree blocks: %lu\nlargest free block: %lu\nfragmentation: ",
                census.blocks[true], census.blocks[false], census.largest_free);
    print_fragmentation(out, &census);
    sink_printf(out, "\nallocations: %lu\nfrees: %lu\n", tally->allocations, tally->frees);
    if (!session->heap || session->heap->own) {
        print_packing(out, tally);
        return;
    }
    struct kh_pool_stats pool = kh_pool_get_stats(platform_pool());
    print_demand(out, tally);
    sink_printf(out, "arenas: %zu\nbytes of frames: %zu\npeak bytes of frames: %zu\n", pool.arenas,
                pool.held_bytes, pool.peak_held_bytes);
    if (platform_has_caches())
        sink_printf(out, "slabs: %zu\nbytes of slabs: %zu\n", pool.slabs, pool.slab_bytes);
}

void print_figures_as_json(struct session *session)
{
    struct census census = {.largest_free = 0};
    struct sink *json = session->config.results;
    const struct tally *tally = session->tally;
    if (tally->allocations + tally->failures == 0)
        return;
    walk_in_use(session, false, count_block, &census);
    sink_printf(json, "{\"kind\":\"%s\",\"failed\":%lu,\"high water\":%lu,\"utilisation\":\"",
                session->format->name, tally->failures, tally->high_water);
    sink_percent(json, tally->peak_live, tally->high_water);
    sink_text(json, "\",\"fragmentation\":\"");
    print_fragmentation(json, &census);
    sink_text(json, "\"}\n");
}
