/*
 * One memory with addresses, in which jobs come and go and can be compacted. The commands of the
 * contiguous-allocation project in Silberschatz's book are other names for the same things.
 */
#include "shell/formats/regions.h"

#define PROJECT_BYTES 1048576

extern const struct format memory_format;

/* False after refusing the line. */
static bool start_memory(struct script *script, struct size size, enum kh_fit fit, bool is_from_top)
{
    struct regions *regions = regions_create(script, 1, size.bytes, fit);
    if (!regions || !regions_add(script, regions, size.bytes, false))
        return false;
    note_header_size(&regions->exercise, &size);
    regions->unit_shift = size.unit_shift;
    regions->has_addresses = true;
    regions->ranges.is_mirrored = is_from_top;
    regions_enter(script, &memory_format, regions);
    return true;
}

static void run_memory(struct script *script, const struct line *line)
{
    static const char *const ends[] = {"bottom", "top", NULL};
    struct diagnostics *errors = script->errors;
    struct items items = items_from(line, 1);
    struct size size;
    int fit = -1;
    int end = -1;
    bool is_sound = read_size(errors, &items, &exercise_size, &size);
    while (is_sound && !is_at_end(items)) {
        if (fit < 0 && is_at_fit(items))
            is_sound = (fit = read_fit(errors, &items, fit_names)) >= 0;
        else if (end < 0 && take_word(&items, "FROM"))
            is_sound = (end = read_choice(errors, "FROM", take_item(&items).text, ends)) >= 0;
        else
            is_sound =
                refuse(errors, "the command is MEMORY SIZE [FIT first|next|best|worst] [FROM top]");
    }
    if (is_sound)
        start_memory(script, size, fit < 0 ? KH_FIRST_FIT : (enum kh_fit)fit, end == 1);
}

/* Its old place is freed first, so that the two may overlap. False after refusing the line. */
static bool slide_down(struct script *script, const struct kh_range_block *block, uint64_t to)
{
    struct regions *regions = script->state;
    struct object *object = object_in(regions, block);
    kh_range_free(regions->ranges.range, block->address, block->size);
    if (kh_range_alloc_at(regions->ranges.range, to, block->size, block->owner) != KH_OK) {
        regions->ranges.tally.live -= block->size;
        objects_remove(&regions->exercise.live, object);
        return refuse_for_memory(script->errors, "the list of regions");
    }
    object->memory = (void *)to;
    range_script_announce(script, to, true);
    return true;
}

/* It never looks at the objects that it left packed last time. False after refusing the line. */
static bool compact(struct script *script, uint64_t *moved)
{
    struct regions *regions = script->state;
    struct kh_range_block block;
    if (regions->count > 1 || regions->ranges.takes_whole_holes)
        return refuse(script->errors, "given holes cannot be compacted: start with MEMORY SIZE");
    bool is_sound = true;
    *moved = 0;
    for (uint64_t at = regions->packed_end; is_sound && at < regions->ends[0];
         at = block.address + block.size) {
        kh_range_find(regions->ranges.range, at, &block);
        if (!block.used)
            continue;
        if (block.address != regions->packed_end) {
            is_sound = slide_down(script, &block, regions->packed_end);
            *moved += block.size;
        }
        regions->packed_end += is_sound ? block.size : 0;
    }
    if (*moved != 0)
        range_script_announce(script, regions->packed_end, false);
    return is_sound;
}

static void run_compact(struct script *script, const struct line *line)
{
    uint64_t moved;
    (void)line;
    if (!compact(script, &moved))
        return;
    sink_text(script->out, "moved ");
    print_size(script->out, moved, script->view.geometry.unit_shift);
    sink_put(script->out, '\n');
}

/* The letter is taken off first, so that a B is no unit. */
static void run_project_request(struct script *script, const struct line *line)
{
    static const char usage[] = "the command is RQ ID SIZE F|B|W";
    static const char *const letters[] = {"F", "B", "W", NULL};
    static const enum kh_fit fits[] = {KH_FIRST_FIT, KH_BEST_FIT, KH_WORST_FIT};
    struct regions *regions = script->state;
    struct items items = items_from(line, 1);
    struct request request;
    int letter = read_choice(script->errors, "the fit", *--items.end, letters);
    if (letter >= 0 && read_request(script, &regions->exercise, &items, usage, &request) &&
        (is_at_end(items) || refuse(script->errors, "%s", usage)))
        regions_place(script, &request, (struct placing){fits[letter], .is_quiet = true});
}

static void run_project_release(struct script *script, const struct line *line)
{
    struct regions *regions = script->state;
    struct object *object = regions_release(script, line);
    if (object)
        objects_remove(&regions->exercise.live, object);
}

static void run_project_compact(struct script *script, const struct line *line)
{
    uint64_t moved;
    (void)line;
    compact(script, &moved);
}

static bool print_addresses(void *context, const struct extent *block)
{
    struct sink *out = context;
    bool has_owner = block->used && (block->name || block->owner != NO_OWNER);
    sink_printf(out, "Addresses [%lu:%lu] %s", block->start, block->start + block->size - 1,
                has_owner     ? "Process "
                : block->used ? "Used"
                              : "Unused");
    print_owner(out, block);
    sink_put(out, '\n');
    return is_still_read(out);
}

static void run_project_status(struct script *script, const struct line *line)
{
    (void)line;
    view_walk(&script->view, true, print_addresses, script->out);
}

/* In a file another script may follow. */
static void run_project_exit(struct script *script, const struct line *line)
{
    (void)line;
    script->exiting = !script->errors->name;
    skip_to_header(script, "X ended the script", script->errors->line);
}

static bool recognise_project(struct script *script, struct line *line)
{
    const struct stage *stage = stage_of(script);
    if (!word_is(line->words[0], "RQ") || stage->format != stage->formats[0] || script->heap->own)
        return false;
    drop_header(script);
    if (start_memory(script, (struct size){PROJECT_BYTES}, KH_FIRST_FIT, false))
        command_run(script, command_find(script, "RQ"), line);
    return true;
}

static const struct command memory_commands[] = {
    EXERCISE_COMMANDS("MEMORY 640K", "ID SIZE [AT ADDRESS | FIT POLICY]", run_region_alloc,
                      "Place an object, and give its address", run_region_free),
    {"COMPACT", "", 0, 0, run_compact, "Slide the objects together",
     "MEMORY 640K\nALLOC A 100K AT 200K\nCOMPACT"},
    {"RQ", "ID SIZE F|B|W", 3, 4, run_project_request,
     "Place a process by first, best or worst fit", "RQ P0 40000 W"},
    {"RL", "ID", 1, 1, run_project_release, "Release a process", "RQ P0 40000 W\nRL P0"},
    {"C", "", 0, 0, run_project_compact, "The same as COMPACT, but it prints nothing",
     "RQ P0 40000 W\nC", .is_minor = true},
    {"STAT", "", 0, 0, run_project_status, "List the addresses of each process and hole",
     "RQ P0 40000 W\nSTAT", true},
    {"X", "", 0, 0, run_project_exit, "End the script, or at the prompt power off",
     "RQ P0 40000 W\nX", .is_minor = true, .does_harm = true},
    {0},
};

static const struct command memory_openers[] = {
    {"MEMORY", "SIZE [FIT first|next|best|worst] [FROM top]", 1, MANY_ARGUMENTS, run_memory,
     "One memory, with addresses and compaction", "MEMORY 640K FIT best\nALLOC A 130K\nBLOCKS"},
    {"allocator", "SIZE", 1, 2, run_memory, "The same as MEMORY; it may be typed as ./allocator",
     "./allocator 1048576\nRQ P0 40000 W\nSTAT", .is_minor = true},
    {0},
};

const struct format memory_format = {
    "memory",
    "one memory        MEMORY 640K ; ALLOC A 130K ; COMPACT   or: RQ P0 4000 W",
    .openers = memory_openers,
    .own = {memory_commands, .needs = "one memory: start with MEMORY SIZE"},
    .recognise = recognise_project,
    .close = regions_close};
