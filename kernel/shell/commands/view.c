/* Commands that show the memory of any format. */
#include "lib/string.h"
#include "shell/commands/handlers.h"
#include "shell/platform.h"
#include "text/utf8.h"

#define MAP_COLUMNS          64
#define MOST_LABELLED_BLOCKS 16

#define USED_COLOUR  "\x1b[33m"
#define FREE_COLOUR  "\x1b[36m"
#define PLAIN_COLOUR "\x1b[0m"

static bool print_block_line(void *context, const struct extent *block)
{
    const struct script *script = context;
    struct sink *out = script->out;
    unsigned unit_shift =
        script->view.geometry.lists_in_units ? script->view.geometry.unit_shift : 0;
    print_size(out, block->start, unit_shift);
    sink_put(out, ' ');
    print_size(out, block->size - block->tag_bytes, unit_shift);
    sink_text(out, block->used ? " used " : " free");
    if (block->used && !print_owner(out, block))
        sink_put(out, '-');
    sink_put(out, '\n');
    return is_still_read(out);
}

static void run_blocks(struct script *script, const struct line *line)
{
    (void)line;
    view_walk(&script->view, true, print_block_line, script);
}

struct map {
    struct script *script;
    uint64_t blocks;
    uint64_t total;
    uint64_t position;
    bool has[MAP_COLUMNS][2]; /* free, used */
};

static bool measure_block(void *context, const struct extent *block)
{
    struct map *map = context;
    map->blocks++;
    map->total += block->size;
    return true;
}

/* `bytes` of the whole, in columns, rounded down. */
static size_t columns_for(const struct map *map, uint64_t bytes)
{
    unsigned shift = map->total > UINT64_MAX / MAP_COLUMNS ? 6 : 0;
    return (size_t)((bytes >> shift) * MAP_COLUMNS / (map->total >> shift));
}

static void set_colour(const struct map *map, const char *colour)
{
    if (map->script->colour)
        sink_text(map->script->out, colour);
}

static bool draw_labelled(void *context, const struct extent *block)
{
    struct map *map = context;
    struct sink *out = map->script->out;
    char text[ITEM_LENGTH + 24];
    struct sink label = {.buffer = text, .capacity = sizeof text};
    if (print_owner(&label, block) && block->requested) {
        sink_put(&label, ':');
        print_size(&label, block->size, map->script->view.geometry.unit_shift);
    }

    size_t label_width = text_columns(text, label.used);
    size_t width = MAX(columns_for(map, block->size), MAX(label_width, 1U) + 1) - 1;
    sink_put(out, '|');
    set_colour(map, block->used ? USED_COLOUR : FREE_COLOUR);
    sink_write(out, text, label.used);
    sink_repeat(out, block->used ? '#' : '.', width - label_width);
    set_colour(map, PLAIN_COLOUR);
    return true;
}

static bool shade_columns(void *context, const struct extent *block)
{
    struct map *map = context;
    size_t column = columns_for(map, map->position);
    map->position += block->size;
    size_t last = map->position == map->total ? MAP_COLUMNS : columns_for(map, map->position - 1);
    for (; column <= last && column < MAP_COLUMNS; column++)
        map->has[column][block->used] = true;
    return true;
}

static void draw_shaded(const struct map *map)
{
    struct sink *out = map->script->out;
    sink_put(out, '|');
    for (size_t column = 0; column < MAP_COLUMNS; column++) {
        const bool *has = map->has[column];
        set_colour(map, has[true] ? USED_COLOUR : FREE_COLOUR);
        sink_put(out, "..#+"[has[true] * 2 + has[false]]);
    }
    set_colour(map, PLAIN_COLOUR);
}

static void run_map(struct script *script, const struct line *line)
{
    struct map map = {.script = script};
    (void)line;
    if (!view_walk(&script->view, false, measure_block, &map))
        return;
    bool labelled = map.blocks <= MOST_LABELLED_BLOCKS;
    if (!view_walk(&script->view, labelled, labelled ? draw_labelled : shade_columns, &map))
        return;
    if (!labelled)
        draw_shaded(&map);
    const char *label = script->view.tally->counts_waste ? "ID:SIZE# used" : "ID# used";
    sink_printf(script->out, "|\n%lu bytes in %lu block%s: %s, . free\n", map.total, map.blocks,
                plural(map.blocks), labelled ? label : "# used, + partly used");
}

static void run_stats(struct script *script, const struct line *line)
{
    struct census census;
    struct sink *out = script->out;
    const struct tally *tally = script->view.tally;
    (void)line;
    if (!view_count(&script->view, &census))
        return;

    sink_printf(out, "used bytes: %lu\nfree bytes: %lu\n", census.bytes[true], census.bytes[false]);
    if (script->heap)
        sink_printf(out, "tag bytes: %lu\n", census.tag_bytes);
    if (tally->counts_waste)
        sink_printf(out, "wasted bytes: %lu\n", census.wasted_bytes);
    sink_printf(out, "used blocks: %lu\nfree blocks: %lu\nlargest free block: %lu\nfragmentation: ",
                census.blocks[true], census.blocks[false], census.largest_free);
    print_fragmentation(out, &census);
    sink_printf(out, "\nallocations: %lu\nfrees: %lu\n", tally->allocations, tally->frees);
    if (!script->heap || script->heap->own) {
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

const struct command view_commands[] = {
    {"BLOCKS", "", 0, 0, run_blocks, "List blocks: offset, payload, state, id",
     "HEAP 64\nALLOC 1 8\nBLOCKS", true},
    {"MAP", "", 0, 0, run_map, "Draw the memory as a bar", "HEAP 256\nALLOC 1 50\nALLOC 2 20\nMAP",
     true},
    {"STATS", "", 0, 0, run_stats, "Print sizes, fragmentation and counts", "ALLOC 1 100\nSTATS",
     true},
    {0},
};
