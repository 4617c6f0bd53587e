/*
 * Given holes, the textbook exercise. They lie end to end in one kh_range, each followed by a
 * used unit, a wall, that keeps it from joining the next. The script never sees the walls.
 */
#include "shell/commands/handlers.h"
#include "shell/formats/ranges.h"
#include "shell/formats/size_list.h"

#define WALL_OWNER UINT64_MAX /* an object's is its id + 1 */

struct holes {
    struct range_script ranges;
    struct objects objects; /* the live ones; `memory` is an address in the range */
    unsigned unit_shift;    /* of the first hole */
    size_t count;
    uint64_t ends[]; /* as the script sees them, so the wall of hole i is at ends[i] + i */
};

extern const struct format holes_format;

static void print_size(struct sink *out, const struct holes *holes, uint64_t bytes)
{
    unsigned shift = bytes % (UINT64_C(1) << holes->unit_shift) ? 0 : holes->unit_shift;
    sink_printf(out, "%lu", bytes >> shift);
    if (shift)
        sink_put(out, "KMG"[shift / 10 - 1]);
}

/* From 0. */
static size_t hole_at(const struct holes *holes, uint64_t address)
{
    size_t low = 0;
    for (size_t high = holes->count - 1; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (address > holes->ends[middle] + middle)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool present_without_walls(const struct range_script *state, struct extent *extent)
{
    bool is_wall = extent->used && extent->owner == WALL_OWNER;
    extent->start -= hole_at((const struct holes *)state, extent->start);
    extent->owner -= extent->used;
    return !is_wall;
}

/* `hole` counts from 1, and is 0 if the object got none. */
static void report_placement(struct script *script, uint64_t id, uint64_t bytes, size_t hole)
{
    struct sink *figures = stage_of(script)->figures;
    if (!figures)
        return;
    sink_printf(figures, "{\"kind\":\"placement\",\"line\":%u,\"object\":%lu,\"size\":\"",
                script->errors->line, id);
    print_size(figures, script->state, bytes);
    sink_printf(figures, "\",\"hole\":%zu}\n", hole);
}

static void place(struct script *script, struct object *object, uint64_t bytes)
{
    struct holes *holes = script->state;
    struct kh_range_block rest;
    uint64_t address;
    uint64_t id = object->key;
    enum kh_status status = range_script_alloc(script, bytes, id + 1, &address);
    if (status != KH_OK) {
        objects_remove(&holes->objects, object);
        if (status == KH_NO_SPACE) {
            print_outcome(script, false, "alloc", id);
            report_placement(script, id, bytes, 0);
        }
        return;
    }
    *object = (struct object){id, (void *)address, bytes, (uint32_t)id, script->errors->line};
    size_t hole = hole_at(holes, address) + 1;
    kh_range_find(holes->ranges.range, address + bytes, &rest);
    sink_printf(script->out, "object %lu in hole %zu, ", id, hole);
    print_size(script->out, holes, rest.used ? 0 : rest.size);
    sink_text(script->out, " left\n");
    report_placement(script, id, bytes, hole);
}

static void run_alloc(struct script *script, const struct line *line)
{
    struct holes *holes = script->state;
    struct items items = items_from(line, 2);
    struct size size = {0};
    uint64_t id;
    if (!read_number(script->errors, line->words[1], &id_argument, &id) ||
        (!is_at_end(items) && !read_size(script->errors, &items, &size)))
        return;
    if (!size.bytes || !is_at_end(items)) {
        refuse(script->errors, "among given holes the command is ALLOC ID SIZE");
        return;
    }
    struct object *object = objects_add(&holes->objects, id);
    if (!object)
        refuse_for_memory(script->errors, "the table of objects");
    else if (object->bytes)
        refuse_live_id(script, object);
    else
        place(script, object, size.bytes);
}

static void run_free(struct script *script, const struct line *line)
{
    struct holes *holes = script->state;
    int64_t id;
    if (!read_signed(script->errors, line->words[1], &id_argument, &id))
        return;
    struct object *object = objects_find(&holes->objects, (uint64_t)id);
    if (!object) {
        print_invalid_access(script);
        return;
    }
    range_script_free(script, (uintptr_t)object->memory, object->bytes, true);
    objects_remove(&holes->objects, object);
    print_outcome(script, true, "free", (uint64_t)id);
}

/* What a HOLES line says. Its sizes are read again once there is room for them. */
struct plan {
    size_t count;
    uint64_t total;
    enum kh_fit fit;
};

static bool read_fit(struct diagnostics *errors, struct items *items, enum kh_fit *fit)
{
    char word[SIZE_LENGTH + 1] = "";
    take_item(items, &(struct sink){.buffer = word, .capacity = SIZE_LENGTH});
    if (!take_item(items, &(struct sink){.buffer = word, .capacity = SIZE_LENGTH}))
        return refuse(errors, "FIT needs a value");
    int choice = read_choice(errors, "FIT", word, fit_names);
    *fit = (enum kh_fit)choice;
    return choice >= 0 && (is_at_end(*items) || refuse(errors, "FIT must come after the sizes"));
}

static bool read_plan(struct diagnostics *errors, struct items items, struct plan *plan)
{
    struct size size = {0};
    *plan = (struct plan){.fit = KH_FIRST_FIT};
    for (; !next_item_is(items, (const char *const[]){"", "FIT", NULL}); plan->count++) {
        if (!read_size(errors, &items, &size))
            return false;
        if ((plan->total += size.bytes) > MOST_TOTAL)
            return refuse(errors, "the holes do not fit: the most in all is %lu", MOST_TOTAL);
    }
    if (plan->count == 0)
        return refuse(errors, "HOLES needs the size of at least one hole");
    return is_at_end(items) || read_fit(errors, &items, &plan->fit);
}

static bool build_walls(struct script *script, struct holes *holes, struct items items)
{
    struct size size = {0};
    uint64_t end = 0;
    for (size_t i = 0; i < holes->count; i++) {
        read_size(script->errors, &items, &size);
        holes->ends[i] = end += size.bytes;
        holes->unit_shift = i == 0 ? size.unit_shift : holes->unit_shift;
        if (kh_range_alloc_at(holes->ranges.range, end + i, 1, WALL_OWNER) != KH_OK)
            return refuse_for_memory(script->errors, "the holes");
    }
    return true;
}

static void run_holes(struct script *script, const struct line *line)
{
    struct plan plan;
    if (!read_plan(script->errors, items_from(line, 1), &plan))
        return;
    struct holes *holes = range_script_create(
        script, sizeof *holes + plan.count * sizeof holes->ends[0],
        (struct kh_range_config){.size = plan.total + plan.count, .fit = plan.fit});
    if (!holes)
        return;
    holes->ranges.present = present_without_walls;
    holes->count = plan.count;
    if (build_walls(script, holes, items_from(line, 1)))
        range_script_enter(script, &holes_format, &holes->ranges,
                           (struct geometry){.size = plan.total});
    else
        range_script_destroy(&holes->ranges);
}

static void close_holes(struct script *script)
{
    objects_clear(&((struct holes *)script->state)->objects);
    range_script_close(script);
}

static const struct command holes_commands[] = {
    {"ALLOC", "ID SIZE", 2, 3, run_alloc, "Holes: place an object, and name its hole",
     "HOLES 100K 500K\nALLOC 1 212K"},
    {"FREE", "ID", 1, 1, run_free, "Holes: free an object", "HOLES 100K\nALLOC 1 20K\nFREE 1"},
    {0},
};

static const struct command holes_openers[] = {
    {"HOLES", "SIZE... [FIT first|next|best|worst]", 1, LINE_MAX_BYTES, run_holes,
     "Start from given holes", "HOLES 100K, 500K, 200K FIT best\nALLOC 1 112K"},
    {0},
};

const struct format holes_format = {
    "holes", "given holes       HOLES 100K 500K FIT best ; ALLOC 1 212K", .openers = holes_openers,
    .own = {holes_commands, .needs = "given holes: start with HOLES SIZE..."},
    .close = close_holes};
