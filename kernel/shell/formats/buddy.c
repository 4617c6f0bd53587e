/*
 * Buddy scripts: kh_buddy, with the smallest block as its frame. `malloc` and its kin deal in
 * addresses, and ALLOC and FREE in objects, as textbooks do.
 */
#include <kheap/buddy.h>

#include "shell/commands/handlers.h"
#include "shell/formats/exercise.h"
#include "shell/platform.h"

#define USUAL_MOST_BLOCKS (UINT64_C(1) << 20)

struct buddy_script {
    struct kh_buddy *buddy;
    struct kh_buddy_best *best; /* made for the first request by best fit */
    void *best_memory;
    uint64_t unit;
    bool has_fit; /* without one, ALLOC uses best fit and malloc first fit */
    enum kh_fit fit;
    struct exercise exercise; /* an object's `memory` is its frame */
    struct objects owners;    /* by frame; `bytes` is the key of the object there */
    struct tally tally;
    unsigned char metadata[];
};

extern const struct format buddy_format;

static const struct argument address_argument = {"address", SIZE_NOTATION, 0, INT64_MAX};

/* NULL unless an ALLOC took the block that starts there. */
static struct object *object_at(const struct buddy_script *state, uint64_t frame)
{
    const struct object *owner = objects_find(&state->owners, frame);
    return owner ? objects_find(&state->exercise.live, owner->bytes) : NULL;
}

static struct extent extent_of(const struct buddy_script *state, const struct kh_buddy_block *block)
{
    struct extent extent = {block->frame * state->unit, state->unit << block->order,
                            block->state == KH_BUDDY_USED, NO_OWNER, 0};
    const struct object *object = object_at(state, block->frame);
    if (object) {
        label_extent(&state->exercise.names, object->key, &extent);
        extent.requested = object->bytes;
    }
    return extent;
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

static unsigned order_for(const struct buddy_script *state, uint64_t bytes)
{
    return kh_buddy_order((bytes - 1) / state->unit + 1);
}

/* Reads the size that ends the line, from its `word`th word. */
static bool read_order(struct script *script, const struct line *line, size_t word, unsigned *order)
{
    struct buddy_script *state = script->state;
    static const struct argument argument = {"size", SIZE_NOTATION, 1, UINT64_MAX};
    struct items items = items_from(line, word);
    struct size size;
    if (!read_size(script->errors, &items, &argument, &size))
        return false;
    *order = order_for(state, size.bytes);
    if (!is_at_end(items))
        return refuse(script->errors, "too many arguments: nothing may follow the size");
    check_units(script, &state->exercise, &size);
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

/* Makes the index that best fit needs, if there is none yet. False after refusing the line. */
static bool prepare_for(struct script *script, enum kh_fit fit)
{
    struct buddy_script *state = script->state;
    if (fit != KH_BEST_FIT || state->best)
        return true;
    size_t bytes = kh_buddy_best_bytes(state->buddy);
    demand_addition(&script->errors->demand, bytes);
    state->best_memory = platform_reserve(bytes);
    state->best = kh_buddy_best_init(state->best_memory, bytes, state->buddy);
    return state->best || refuse_memory(script->errors, "best fit's index");
}

static uint64_t take_block(const struct buddy_script *state, enum kh_fit fit, unsigned order)
{
    return fit == KH_BEST_FIT ? kh_buddy_best_alloc(state->best, order)
                              : kh_buddy_alloc(state->buddy, order);
}

static void note_change(struct script *script, uint64_t frame)
{
    const struct buddy_script *state = script->state;
    if (state->best)
        kh_buddy_best_update(state->best, frame);
    announce(script, frame);
}

/* The bytes that count as live: those requested by an ALLOC, or else the whole block. */
static uint64_t live_bytes_at(const struct buddy_script *state, uint64_t frame, unsigned order)
{
    const struct object *object = object_at(state, frame);
    return object ? object->bytes : state->unit << order;
}

/* Returns whether there was a block. */
static bool count_allocation(struct script *script, uint64_t frame, unsigned order)
{
    struct buddy_script *state = script->state;
    if (frame == KH_BUDDY_NO_FRAME) {
        bool overflows = order >= 64 || state->unit > UINT64_MAX >> order;
        state->tally.failures++;
        events_failure(script->events, overflows ? UINT64_MAX : state->unit << order);
        return false;
    }
    state->tally.allocations++;
    tally_grow(&state->tally, live_bytes_at(state, frame, order),
               frame * state->unit + (state->unit << order));
    note_change(script, frame);
    return true;
}

/* False unless that is exactly a live block. Its object, if it has one, is the caller's to drop. */
static bool free_block(struct script *script, uint64_t frame, unsigned order)
{
    struct buddy_script *state = script->state;
    if (kh_buddy_free(state->buddy, frame, order) != KH_OK)
        return false;
    state->tally.frees++;
    state->tally.live -= live_bytes_at(state, frame, order);
    struct object *owner = objects_find(&state->owners, frame);
    if (owner)
        objects_remove(&state->owners, owner);
    note_change(script, frame);
    return true;
}

static void print_allocation(struct script *script, uint64_t frame, unsigned order)
{
    const struct buddy_script *state = script->state;
    if (count_allocation(script, frame, order))
        sink_printf(script->out, "%lu\n", frame * state->unit);
    else
        sink_text(script->out, "-1\n");
}

static void run_malloc(struct script *script, const struct line *line)
{
    const struct buddy_script *state = script->state;
    enum kh_fit fit = state->has_fit ? state->fit : KH_FIRST_FIT;
    unsigned order;
    if (read_order(script, line, 1, &order) && prepare_for(script, fit))
        print_allocation(script, take_block(state, fit, order), order);
}

static void run_malloc_at(struct script *script, const struct line *line)
{
    const struct buddy_script *state = script->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(script, line->words[1], &frame) || !read_order(script, line, 2, &order))
        return;
    bool taken = kh_buddy_alloc_at(state->buddy, frame, order) == KH_OK;
    print_allocation(script, taken ? frame : KH_BUDDY_NO_FRAME, order);
}

static void run_free_at(struct script *script, const struct line *line)
{
    struct buddy_script *state = script->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(script, line->words[1], &frame) || !read_order(script, line, 2, &order))
        return;
    struct object *object = object_at(state, frame);
    if (!free_block(script, frame, order))
        print_invalid_access(script);
    else if (object)
        objects_remove(&state->exercise.live, object);
}

static void print_placement(struct script *script, const struct object *object, struct size size)
{
    const struct buddy_script *state = script->state;
    uint64_t block_bytes = state->unit << order_for(state, size.bytes);
    char place[32] = "";
    print_size(&(struct sink){.buffer = place, .capacity = sizeof place - 1},
               (uintptr_t)object->memory * state->unit, size.unit_shift);
    print_object(script->out, &state->exercise, object->key);
    sink_printf(script->out, " at %s, block ", place);
    print_size(script->out, block_bytes, size.unit_shift);
    sink_text(script->out, ", ");
    print_size(script->out, block_bytes - size.bytes, size.unit_shift);
    sink_text(script->out, " wasted\n");
    report_placement(script, &state->exercise, object->key, size, place);
}

static void run_alloc(struct script *script, const struct line *line)
{
    static const char usage[] = "in a buddy script the command is ALLOC ID SIZE";
    struct buddy_script *state = script->state;
    struct items items = items_from(line, 1);
    struct request request;
    if (!read_request(script, &state->exercise, &items, usage, &request) ||
        !(is_at_end(items) || refuse(script->errors, "%s", usage)))
        return;
    struct size size = request.size;
    struct object *object = add_requested(script, &state->exercise, &request);
    if (!object)
        return;
    if (!prepare_for(script, state->fit) ||
        !(objects_reserve(&state->owners, state->owners.count + 1) ||
          refuse_for_memory(script->errors, "the table of objects"))) {
        objects_remove(&state->exercise.live, object);
        return;
    }
    state->tally.counts_waste = script->view.is_comparable_buddy = true;
    unsigned order = order_for(state, size.bytes);
    uint64_t frame = take_block(state, state->fit, order);
    if (frame != KH_BUDDY_NO_FRAME) {
        object->memory = (void *)frame;
        objects_add(&state->owners, frame)->bytes = object->key;
    }
    if (count_allocation(script, frame, order))
        print_placement(script, object, size);
    else
        drop_failed(script, &state->exercise, object, size);
}

static void run_free(struct script *script, const struct line *line)
{
    struct buddy_script *state = script->state;
    struct object *object = find_released(script, &state->exercise, line);
    if (object && free_block(script, (uintptr_t)object->memory, order_for(state, object->bytes)))
        drop_freed(script, &state->exercise, object);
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
    EXERCISE_COMMANDS("BUDDY 1M", "ID SIZE", run_alloc,
                      "Give an object the smallest block that serves", run_free),
    {"malloc", "SIZE", 1, 2, run_malloc, "Take the lowest block of that size",
     "BUDDY 64 4\nmalloc 8"},
    {"malloc_at", "ADDRESS SIZE", 2, 3, run_malloc_at, "Take the block at an address",
     "BUDDY 64 4\nmalloc_at 16 8"},
    {"free_at", "ADDRESS SIZE", 2, 3, run_free_at, "Free a block",
     "BUDDY 64 4\nmalloc 8\nfree_at 0 8"},
    {"SHOW", "", 0, 0, run_layers, "List the blocks, layer by layer", "BUDDY 64 4\nmalloc 8\nSHOW",
     true},
    {0},
};

static void close_buddy(struct script *script)
{
    struct buddy_script *state = script->state;
    exercise_clear(&state->exercise);
    objects_clear(&state->owners);
    platform_release(state->best_memory);
    platform_release(state);
}

/* Sets all but the allocator itself. False after refusing the line. */
static bool read_header(struct script *script, struct items items, struct buddy_script *state,
                        struct size *ram)
{
    static const char *const fits[] = {"first", "best", NULL};
    static const struct argument ram_argument = {"RAM size", SIZE_NOTATION, 1, MOST_TOTAL};
    static const struct argument block_argument = {"smallest block", SIZE_NOTATION, 1, MOST_TOTAL};
    struct size smallest = {1};
    if (!read_listed_size(script->errors, &items, &ram_argument, ram))
        return false;
    note_header_size(&state->exercise, ram);
    while (ram->bytes > smallest.bytes * USUAL_MOST_BLOCKS)
        smallest.bytes *= 2;
    if (!is_at_end(items) && !is_at_fit(items)) {
        if (!read_size(script->errors, &items, &block_argument, &smallest))
            return false;
        note_header_size(&state->exercise, &smallest);
    }
    state->unit = smallest.bytes;
    state->has_fit = is_at_fit(items);
    int choice = state->has_fit ? read_fit(script->errors, &items, fits) : 1;
    state->fit = script_fit(script, choice == 0 ? KH_FIRST_FIT : KH_BEST_FIT);
    if (choice >= 0 && !is_at_end(items))
        return refuse(script->errors, "the command is BUDDY RAM [SMALLEST] [FIT first|best]");
    return choice >= 0 &&
           (ram->bytes % state->unit == 0 ||
            refuse(script->errors, "RAM size %lu is not a multiple of the smallest block, %lu",
                   ram->bytes, state->unit));
}

static void run_buddy(struct script *script, const struct line *line)
{
    struct buddy_script header = {0};
    struct size ram;
    if (!read_header(script, items_from(line, 1), &header, &ram))
        return;
    size_t bytes = kh_buddy_metadata_bytes(ram.bytes / header.unit);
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
    *state = header;
    state->buddy = kh_buddy_init(state->metadata, bytes, ram.bytes / state->unit, NULL);
    struct geometry geometry = {.size = ram.bytes,
                                .unit = state->unit,
                                .fit = state->has_fit ? fit_names[state->fit] : NULL,
                                .unit_shift = ram.unit_shift};
    format_leave(script);
    format_enter(script, &buddy_format, state,
                 (struct view){walk_buddy, state, &state->tally, geometry,
                               .is_comparable_buddy = state->has_fit});
    check_units(script, &state->exercise, NULL);
}

static const struct command buddy_openers[] = {
    {"BUDDY", "RAM [SMALLEST] [FIT first|best]", 1, 6, run_buddy, "Start a buddy script",
     "BUDDY 1M\nALLOC A 100K\nMAP"},
    {0},
};

const struct format buddy_format = {
    "buddy", "buddy script      BUDDY 1M ; ALLOC A 100K   or: BUDDY 64 4 ; malloc 8",
    .openers = buddy_openers,
    .own = {buddy_commands, .needs = "a buddy allocator: start with BUDDY RAM SMALLEST"},
    .close = close_buddy};
