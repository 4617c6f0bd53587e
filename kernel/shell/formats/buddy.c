/* Buddy scripts: kh_buddy, with the smallest block as its frame. */
#include <kheap/buddy.h>

#include "shell/commands/handlers.h"
#include "shell/formats/format.h"
#include "shell/platform.h"

struct buddy_script {
    struct kh_buddy *buddy;
    uint64_t unit;
    struct tally tally;
    unsigned char metadata[];
};

extern const struct format buddy_format;

static const struct argument size_argument = {"size", DECIMAL_OR_HEX, 1, UINT64_MAX};
static const struct argument address_argument = {"address", DECIMAL_OR_HEX, 0, INT64_MAX};

static struct extent extent_of(const struct buddy_script *state, const struct kh_buddy_block *block)
{
    return (struct extent){block->frame * state->unit, state->unit << block->order,
                           block->state == KH_BUDDY_USED, NO_OWNER, 0};
}

static bool walk_buddy(const struct view *view, bool with_owners, extent_visitor *visit,
                       void *context)
{
    const struct buddy_script *state = view->subject;
    struct kh_buddy_block block;
    (void)with_owners;
    for (uint64_t frame = 0; kh_buddy_find(state->buddy, frame, &block);) {
        struct extent extent = extent_of(state, &block);
        if (!visit(context, &extent))
            break;
        frame += UINT64_C(1) << block.order;
    }
    return true;
}

/* Announces the block at `frame` and, if it is in use, the buddies that were split off for it. */
static void announce(struct script *script, uint64_t frame)
{
    const struct buddy_script *state = script->state;
    struct kh_buddy_block block;
    if (!script->events->enabled || !kh_buddy_find(state->buddy, frame, &block))
        return;
    bool was_split = block.state == KH_BUDDY_USED;
    for (unsigned order = block.order;; order++) {
        struct extent extent = extent_of(state, &block);
        events_block(script->events, &extent);
        if (!was_split || !kh_buddy_find(state->buddy, frame ^ UINT64_C(1) << order, &block) ||
            block.state != KH_BUDDY_FREE || block.order != order)
            return;
    }
}

static bool read_order(struct script *script, const char *word, unsigned *order)
{
    const struct buddy_script *state = script->state;
    uint64_t size;
    if (!read_number(script->errors, word, &size_argument, &size))
        return false;
    *order = kh_buddy_order((size - 1) / state->unit + 1);
    return true;
}

/* An address that no block can have gives KH_BUDDY_NO_FRAME. */
static bool read_frame(struct script *script, const char *word, uint64_t *frame)
{
    const struct buddy_script *state = script->state;
    int64_t address;
    if (!read_signed(script->errors, word, &address_argument, &address))
        return false;
    bool possible = address >= 0 && (uint64_t)address % state->unit == 0;
    *frame = possible ? (uint64_t)address / state->unit : KH_BUDDY_NO_FRAME;
    return true;
}

static void print_allocation(struct script *script, uint64_t frame, unsigned order)
{
    struct buddy_script *state = script->state;
    if (frame == KH_BUDDY_NO_FRAME) {
        bool overflows = order >= 64 || state->unit > UINT64_MAX >> order;
        state->tally.failures++;
        events_failure(script->events, overflows ? UINT64_MAX : state->unit << order);
        sink_text(script->out, "-1\n");
        return;
    }
    state->tally.allocations++;
    tally_grow(&state->tally, state->unit << order, frame * state->unit + (state->unit << order));
    announce(script, frame);
    sink_printf(script->out, "%lu\n", frame * state->unit);
}

static void run_malloc(struct script *script, const struct line *line)
{
    const struct buddy_script *state = script->state;
    unsigned order;
    if (read_order(script, line->words[1], &order))
        print_allocation(script, kh_buddy_alloc(state->buddy, order), order);
}

static void run_malloc_at(struct script *script, const struct line *line)
{
    const struct buddy_script *state = script->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(script, line->words[1], &frame) || !read_order(script, line->words[2], &order))
        return;
    bool taken = kh_buddy_alloc_at(state->buddy, frame, order) == KH_OK;
    print_allocation(script, taken ? frame : KH_BUDDY_NO_FRAME, order);
}

static void run_free_at(struct script *script, const struct line *line)
{
    struct buddy_script *state = script->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(script, line->words[1], &frame) || !read_order(script, line->words[2], &order))
        return;
    if (kh_buddy_free(state->buddy, frame, order) != KH_OK) {
        print_invalid_access(script);
        return;
    }
    state->tally.frees++;
    state->tally.live -= state->unit << order;
    announce(script, frame);
}

struct layer {
    struct sink *out;
    uint64_t size;
    bool used;
    bool any;
};

static bool print_if_in_layer(void *context, const struct extent *block)
{
    struct layer *layer = context;
    if (block->size == layer->size && block->used == layer->used) {
        sink_printf(layer->out, " %lu", block->start);
        layer->any = true;
    }
    return true;
}

static void print_layer(struct script *script, uint64_t size, bool used)
{
    struct layer layer = {script->out, size, used, false};
    sink_text(layer.out, used ? "; used" : " free");
    walk_buddy(&script->view, false, print_if_in_layer, &layer);
    if (!layer.any)
        sink_text(layer.out, " -");
}

static void run_layers(struct script *script, const struct line *line)
{
    const struct buddy_script *state = script->state;
    (void)line;
    unsigned layers = kh_buddy_order(script->view.geometry.size / state->unit + 1);
    while (layers-- > 0 && is_still_read(script->out)) {
        sink_printf(script->out, "size %lu:", state->unit << layers);
        print_layer(script, state->unit << layers, false);
        print_layer(script, state->unit << layers, true);
        sink_put(script->out, '\n');
    }
}

static const struct command buddy_commands[] = {
    {"malloc", "SIZE", 1, 1, run_malloc, "Buddy: take the lowest block of that size",
     "BUDDY 64 4\nmalloc 8"},
    {"malloc_at", "ADDRESS SIZE", 2, 2, run_malloc_at, "Buddy: take the block at an address",
     "BUDDY 64 4\nmalloc_at 16 8"},
    {"free_at", "ADDRESS SIZE", 2, 2, run_free_at, "Buddy: free a block",
     "BUDDY 64 4\nmalloc 8\nfree_at 0 8"},
    {"SHOW", "", 0, 0, run_layers, "Buddy: list the blocks, layer by layer",
     "BUDDY 64 4\nmalloc 8\nSHOW", true},
    {0},
};

static void close_buddy(struct script *script)
{
    platform_release(script->state);
}

static void run_buddy(struct script *script, const struct line *line)
{
    static const struct argument ram_argument = {"RAM size", DECIMAL_OR_HEX, 1, INT64_MAX};
    static const struct argument unit_argument = {"smallest block", DECIMAL_OR_HEX, 1, INT64_MAX};
    uint64_t ram;
    uint64_t unit;
    if (!read_number(script->errors, line->words[1], &ram_argument, &ram) ||
        !read_number(script->errors, line->words[2], &unit_argument, &unit))
        return;
    if (ram % unit != 0) {
        refuse(script->errors, "RAM size %lu is not a multiple of the smallest block, %lu", ram,
               unit);
        return;
    }
    size_t bytes = kh_buddy_metadata_bytes(ram / unit);
    if (bytes == 0) {
        refuse(script->errors, "RAM holds too many smallest blocks: the most is %lu",
               KH_BUDDY_MAX_FRAMES);
        return;
    }
    demand_memory(&script->errors->demand, bytes);
    struct buddy_script *state = platform_reserve(sizeof *state + bytes);
    if (!state) {
        refuse_memory(script->errors, "this buddy allocator");
        return;
    }
    *state = (struct buddy_script){.unit = unit};
    state->buddy = kh_buddy_init(state->metadata, bytes, ram / unit, NULL);
    format_leave(script);
    format_enter(script, &buddy_format, state,
                 (struct view){walk_buddy, state, &state->tally, {.size = ram, .unit = unit}});
}

static const struct command buddy_openers[] = {
    {"BUDDY", "RAM SMALLEST", 2, 2, run_buddy, "Start a buddy script",
     "BUDDY 64 4\nmalloc 8\nSHOW"},
    {0},
};

const struct format buddy_format = {
    "buddy", "buddy script      BUDDY 64 4 ; malloc 8 ; free_at 0 8", .openers = buddy_openers,
    .own = {buddy_commands, .needs = "a buddy allocator: start with BUDDY RAM SMALLEST"},
    .close = close_buddy};
