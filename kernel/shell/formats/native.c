/* Native commands: no header, or HEAP to choose the heap that they work on. */
#include "shell/formats/format.h"

extern const struct format native_format;

/* kmalloc has one policy, so under a forced fit a heap that grows takes its place. */
static bool claim_native(struct script *script, struct line *line)
{
    if (!script->forces_fit || script->heap->own || !word_is(line->words[0], "ALLOC"))
        return false;
    struct script_heap *stand_in =
        heap_create(script->errors, (struct heap_options){.fit = script->fit, .grows = true});
    if (!stand_in)
        return true;
    heap_destroy(stage_of(script)->kernel_heap);
    stage_of(script)->kernel_heap = stand_in;
    format_enter_heap(script, &native_format, NULL, stand_in);
    return false;
}

static bool read_option(struct diagnostics *errors, struct items *items,
                        struct heap_options *options)
{
    enum {
        FIT,
        MERGE,
        DEBUG
    };
    static const char *const names[] = {"FIT", "MERGE", "DEBUG", NULL};
    static const char *const switches[] = {"off", "on", NULL};

    int option = read_choice(errors, "an option of HEAP", take_item(items).text, names);
    if (option < 0)
        return false;
    if (is_at_end(*items))
        return refuse(errors, "%s needs a value", names[option]);
    int choice = read_choice(errors, names[option], take_item(items).text,
                             option == FIT ? fit_names : switches);
    if (option == FIT)
        options->fit = (enum kh_fit)choice;
    else if (option == MERGE)
        options->no_merge = !choice;
    else
        options->debug = choice;
    return choice >= 0;
}

static struct script_heap *heap_asked_for(struct script *script, const struct line *line)
{
    if (word_is(line->words[1], "kernel")) {
        if (line->count > 2)
            refuse(script->errors, "HEAP kernel takes no options");
        return line->count > 2 ? NULL : stage_of(script)->kernel_heap;
    }
    struct heap_options options = {.fit = KH_FIRST_FIT};
    struct items items = items_from(line, 1);
    if (!read_heap_bytes(script->errors, &items, &options.bytes))
        return NULL;
    while (!is_at_end(items)) {
        if (!read_option(script->errors, &items, &options))
            return NULL;
    }
    options.fit = script_fit(script, options.fit);
    return heap_create(script->errors, options);
}

static void run_heap(struct script *script, const struct line *line)
{
    struct script_heap *heap = heap_asked_for(script, line);
    if (heap) {
        format_leave(script);
        format_enter_heap(script, &native_format, NULL, heap);
    }
}

static const struct command native_openers[] = {
    {"HEAP", "BYTES|kernel [FIT first|next|best|worst] [MERGE on|off] [DEBUG on|off]", 1, 8,
     run_heap, "Select a fresh private heap, or kmalloc", "HEAP 4K FIT best\nALLOC 1 100\nBLOCKS"},
    {0},
};

const struct format native_format = {
    "native", "native commands   ALLOC 1 100 ; FREE 1    or first: HEAP 4096",
    .openers = native_openers, .claim = claim_native};
