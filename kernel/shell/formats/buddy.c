/* Buddy scripts: kh_buddy, with the smallest block as its frame. */
#include <kheap/buddy.h>

#include "shell/commands/heap.h"
#include "shell/formats/formats.h"
#include "shell/platform.h"

struct buddy_script {
    struct kh_buddy *buddy;
    uint64_t unit;
    struct tally tally;
    unsigned char metadata[];
};

static const struct argument size_argument = {"size", DECIMAL_OR_HEX, 1, UINT64_MAX};
static const struct argument address_argument = {"address", DECIMAL_OR_HEX, 0, INT64_MAX};

static struct extent extent_of(const struct buddy_script *script,
                               const struct kh_buddy_block *block)
{
    return (struct extent){block->frame * script->unit, script->unit << block->order,
                           block->state == KH_BUDDY_USED, NO_OWNER, 0};
}

static bool walk_buddy(struct session *session, bool with_owners, extent_visitor *visit,
                       void *context)
{
    const struct buddy_script *script = session->state;
    struct kh_buddy_block block;
    (void)with_owners;
    for (uint64_t frame = 0; kh_buddy_find(script->buddy, frame, &block);) {
        struct extent extent = extent_of(script, &block);
        if (!visit(context, &extent))
            break;
        frame += UINT64_C(1) << block.order;
    }
    return true;
}

/* Announces the block at `frame` and, if it is in use, the buddies that were split off for it. */
static void announce(struct session *session, uint64_t frame)
{
    const struct buddy_script *script = session->state;
    struct kh_buddy_block block;
    if (!session->events.enabled || !kh_buddy_find(script->buddy, frame, &block))
        return;
    bool was_split = block.state == KH_BUDDY_USED;
    for (unsigned order = block.order;; order++) {
        struct extent extent = extent_of(script, &block);
        events_block(&session->events, &extent);
        if (!was_split || !kh_buddy_find(script->buddy, frame ^ UINT64_C(1) << order, &block) ||
            block.state != KH_BUDDY_FREE || block.order != order)
            return;
    }
}

static bool read_order(struct session *session, const char *word, unsigned *order)
{
    const struct buddy_script *script = session->state;
    uint64_t size;
    if (!read_number(session, word, &size_argument, &size))
        return false;
    *order = kh_buddy_order((size - 1) / script->unit + 1);
    return true;
}

/* An address that no block can have gives KH_BUDDY_NO_FRAME. */
static bool read_frame(struct session *session, const char *word, uint64_t *frame)
{
    const struct buddy_script *script = session->state;
    int64_t address;
    if (!read_signed(session, word, &address_argument, &address))
        return false;
    bool possible = address >= 0 && (uint64_t)address % script->unit == 0;
    *frame = possible ? (uint64_t)address / script->unit : KH_BUDDY_NO_FRAME;
    return true;
}

static void print_allocation(struct session *session, uint64_t frame, unsigned order)
{
    struct buddy_script *script = session->state;
    if (frame == KH_BUDDY_NO_FRAME) {
        bool overflows = order >= 64 || script->unit > UINT64_MAX >> order;
        script->tally.failures++;
        events_failure(&session->events, overflows ? UINT64_MAX : script->unit << order);
        sink_text(session->out, "-1\n");
        return;
    }
    script->tally.allocations++;
    tally_grow(&script->tally, script->unit << order,
               frame * script->unit + (script->unit << order));
    announce(session, frame);
    sink_printf(session->out, "%lu\n", frame * script->unit);
}

static void run_malloc(struct session *session, const struct line *line)
{
    const struct buddy_script *script = session->state;
    unsigned order;
    if (read_order(session, line->words[1], &order))
        print_allocation(session, kh_buddy_alloc(script->buddy, order), order);
}

static void run_malloc_at(struct session *session, const struct line *line)
{
    const struct buddy_script *script = session->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(session, line->words[1], &frame) ||
        !read_order(session, line->words[2], &order))
        return;
    bool taken = kh_buddy_alloc_at(script->buddy, frame, order) == KH_OK;
    print_allocation(session, taken ? frame : KH_BUDDY_NO_FRAME, order);
}

static void run_free_at(struct session *session, const struct line *line)
{
    struct buddy_script *script = session->state;
    uint64_t frame;
    unsigned order;
    if (!read_frame(session, line->words[1], &frame) ||
        !read_order(session, line->words[2], &order))
        return;
    if (kh_buddy_free(script->buddy, frame, order) != KH_OK) {
        print_invalid_access(session);
        return;
    }
    script->tally.frees++;
    script->tally.live -= script->unit << order;
    announce(session, frame);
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

static void print_layer(struct session *session, uint64_t size, bool used)
{
    struct layer layer = {session->out, size, used, false};
    sink_text(layer.out, used ? "; used" : " free");
    walk_buddy(session, false, print_if_in_layer, &layer);
    if (!layer.any)
        sink_text(layer.out, " -");
}

static void run_layers(struct session *session, const struct line *line)
{
    const struct buddy_script *script = session->state;
    (void)line;
    unsigned layers = kh_buddy_order(session->geometry.size / script->unit + 1);
    while (layers-- > 0 && !platform_interrupted()) {
        sink_printf(session->out, "size %lu:", script->unit << layers);
        print_layer(session, script->unit << layers, false);
        print_layer(session, script->unit << layers, true);
        sink_put(session->out, '\n');
    }
}

const struct command buddy_commands[] = {
    {"malloc", "SIZE", 1, 1, run_malloc, "Buddy: take the lowest block of that size",
     "BUDDY 64 4\nmalloc 8"},
    {"malloc_at", "ADDRESS SIZE", 2, 2, run_malloc_at, "Buddy: take the block at an address",
     "BUDDY 64 4\nmalloc_at 16 8"},
    {"free_at", "ADDRESS SIZE", 2, 2, run_free_at, "Buddy: free a block",
     "BUDDY 64 4\nmalloc 8\nfree_at 0 8"},
    {"SHOW", "", 0, 0, run_layers, "Buddy: list the blocks, layer by layer",
     "BUDDY 64 4\nmalloc 8\nSHOW"},
    {0},
};

static void close_buddy(struct session *session)
{
    platform_release(session->state);
}

static const struct format buddy_format = {"buddy",    buddy_commands, NULL,
                                           walk_buddy, NULL,           close_buddy};

void run_buddy(struct session *session, const struct line *line)
{
    static const struct argument ram_argument = {"RAM size", DECIMAL_OR_HEX, 1, INT64_MAX};
    static const struct argument unit_argument = {"smallest block", DECIMAL_OR_HEX, 1, INT64_MAX};
    uint64_t ram;
    uint64_t unit;
    if (!read_number(session, line->words[1], &ram_argument, &ram) ||
        !read_number(session, line->words[2], &unit_argument, &unit))
        return;
    if (ram % unit != 0) {
        refuse(session, "RAM size %lu is not a multiple of the smallest block, %lu", ram, unit);
        return;
    }
    size_t bytes = kh_buddy_metadata_bytes(ram / unit);
    if (bytes == 0) {
        refuse(session, "RAM holds too many smallest blocks: the most is %lu", KH_BUDDY_MAX_FRAMES);
        return;
    }
    struct buddy_script *script = platform_reserve(sizeof *script + bytes);
    if (!script) {
        refuse_for_memory(session, "this buddy allocator", bytes);
        return;
    }
    *script = (struct buddy_script){.unit = unit};
    script->buddy = kh_buddy_init(script->metadata, bytes, ram / unit, NULL);
    session_leave(session);
    session_enter(session, &buddy_format, script, &script->tally,
                  (struct geometry){.size = ram, .unit = unit});
}
