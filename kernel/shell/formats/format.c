/* Whose line is this? And changing from one format to the next. */
#include "shell/formats/format.h"

#include "lib/string.h"
#include "shell/heap/walk.h"
#include "shell/platform.h"

void format_leave(struct script *script)
{
    struct stage *stage = stage_of(script);
    if (stage->format->finish)
        stage->format->finish(script);
    if (stage->figures)
        print_figures_as_json(stage->figures, &script->view);
    if (stage->format->close)
        stage->format->close(script);
    else
        kfree(script->state);
    if (script->heap != stage->kernel_heap)
        heap_destroy(script->heap);
    script->heap = NULL;
    stage->filter = NULL;
}

static bool announce_extent(void *events, const struct extent *extent)
{
    events_block(events, extent);
    return true;
}

void format_enter(struct script *script, const struct format *format, void *state, struct view view)
{
    stage_of(script)->format = format;
    stage_of(script)->skipping.cause = NULL;
    script->own_commands = format->own.commands;
    script->state = state;
    script->view = view;
    script->view.kind = format->name;
    if (!script->events->enabled)
        return;
    bool is_kmalloc = script->heap && !script->heap->own;
    events_memory(script->events, is_kmalloc ? "kmalloc" : format->name, &view.geometry,
                  script->heap && !(is_kmalloc && platform_has_caches()));
    if (is_kmalloc)
        heap_announce_objects(script->heap);
    else
        view.walk(&view, true, announce_extent, script->events);
}

void format_enter_heap(struct script *script, const struct format *format, void *state,
                       struct script_heap *heap)
{
    struct geometry geometry = {
        .size = heap->bytes, .grows = heap->grows, .fit = fit_names[heap->fit]};
    script->heap = heap;
    format_enter(script, format, state, (struct view){heap_walk, heap, &heap->tally, geometry});
}

bool format_open_heap(struct script *script, const struct format *format, size_t state_bytes,
                      const char *what, struct heap_options options)
{
    void *state = kzalloc(state_bytes);
    if (!state)
        return refuse_for_memory(script->errors, what);
    options.fit = script_fit(script, options.fit);
    struct script_heap *heap = heap_create(script->errors, options);
    if (!heap) {
        kfree(state);
        return false;
    }
    format_leave(script);
    format_enter_heap(script, format, state, heap);
    return true;
}

void drop_header(struct script *script)
{
    struct stage *stage = stage_of(script);
    if (stage->header.count == 0)
        return;
    char text[200] = "";
    struct sink hints = {.buffer = text, .capacity = sizeof text - 1};
    for (const struct format *const *format = stage->formats; *format; format++)
        sink_text(&hints, (*format)->header_hint ? (*format)->header_hint : "");
    script->errors->saw_unknown = true;
    refuse_at(script->errors, stage->header.lines[0], "incomplete header: %s", text);
    stage->header.count = 0;
}

static void offer_header(struct stage *stage, bool at_end)
{
    for (const struct format *const *format = stage->formats; *format; format++) {
        if ((*format)->take_header)
            (*format)->take_header(&stage->script, at_end);
    }
    if (at_end || stage->header.count == COUNT_OF(stage->header.values))
        drop_header(&stage->script);
}

void stage_end_header(struct stage *stage)
{
    offer_header(stage, true);
}

static void hold_number(struct stage *stage, const char *word)
{
    static const struct argument argument = {"header number", DECIMAL, 0, INT64_MAX};
    struct header *header = &stage->header;
    if (!read_signed(stage->script.errors, word, &argument, &header->values[header->count]))
        return;
    header->lines[header->count++] = stage->script.errors->line;
    offer_header(stage, false);
}

static bool is_recognised(struct stage *stage, struct line *line, bool only_logs)
{
    for (const struct format *const *format = stage->formats; *format; format++) {
        if ((*format)->recognise && ((*format)->is_log || !only_logs) &&
            (*format)->recognise(&stage->script, line))
            return true;
    }
    return false;
}

void skip_to_header(struct script *script, const char *cause, uint32_t line)
{
    struct stage *stage = stage_of(script);
    stage->skipping.cause = script->errors->name ? cause : NULL;
    stage->skipping.line = line;
    stage->skipping.has_warned = false;
}

void skip_refused_script(struct script *script, uint32_t header_line)
{
    skip_to_header(script, "the header was refused", header_line);
}

/* A header is a command, or up to three numbers. A partition script's ends with its first request.
 */
static bool may_be_header(const struct stage *stage, const struct line *line)
{
    size_t numbers = 0;
    while (numbers < line->count && is_number(line->words[numbers], SIZE_NOTATION))
        numbers++;
    if (numbers > 0)
        return (numbers == line->count && numbers <= 3) || stage->header.count == 2;
    return command_is_header(&stage->script, line->words[0]);
}

/* Returns whether the line has been dealt with. */
static bool skip_line(struct stage *stage, struct line *line)
{
    struct diagnostics *errors = stage->script.errors;
    if (may_be_header(stage, line) || word_is(line->words[0], "EXIT") || !errors->name)
        return false;
    if ((stage->format->is_log && stage->format->claim(&stage->script, line)) ||
        is_recognised(stage, line, true))
        return true;
    if (!stage->skipping.has_warned)
        warn_at(errors, errors->line,
                "%s on line %u, so the commands from here to the next header are skipped",
                stage->skipping.cause, stage->skipping.line);
    stage->skipping.has_warned = true;
    events_error(errors->events, "skipped");
    return true;
}

/* The first word may have the ';' in it, as in "COMPACT;BLOCKS". */
bool stage_cuts_at_semicolons(const struct stage *stage, const struct line *line)
{
    char word[16] = "";
    for (size_t i = 0; line->count > 0 && i < sizeof word - 1; i++) {
        if (!line->words[0][i] || line->words[0][i] == ';')
            break;
        word[i] = line->words[0][i];
    }
    bool is_at_start = stage->format == stage->formats[0];
    return command_is_header(&stage->script, word) ||
           ((is_at_start || !stage->format->claim) && command_is_known(&stage->script, word));
}

bool stage_has_work(const struct stage *stage, struct line *line)
{
    for (const struct format *const *format = stage->formats;
         line->count == 0 && line->count_with_comment > 0 && *format; format++) {
        if ((*format)->owns_comment && (*format)->owns_comment(line))
            line->count = line->count_with_comment;
    }
    return line->count > 0;
}

void stage_run(struct stage *stage, struct line *line)
{
    struct script *script = &stage->script;
    if (stage->filter && !stage->filter(line, &stage->filter_notes))
        return;
    if (stage->skipping.cause && skip_line(stage, line))
        return;
    if (stage->format->claim && stage->format->claim(script, line))
        return;
    /* In a file it may be a traced program's own output. */
    bool quits = !script->errors->name && word_is(line->words[0], "QUIT");
    const struct command *command = command_find(script, quits ? "EXIT" : line->words[0]);
    if (command) {
        drop_header(script);
        script->errors->used_kmalloc |= script->heap && !script->heap->own && command->only_shows;
        const struct tally *tally = script->view.tally; /* which a new memory replaces */
        uint64_t refused_before = script->errors->refused_lines;
        command_run(script, command, line);
        if (script->errors->refused_lines != refused_before &&
            command_is_header(script, command->name) && script->view.tally == tally)
            skip_refused_script(script, script->errors->line);
    } else if (is_lone_number(line)) {
        hold_number(stage, line->words[0]);
    } else if (!is_recognised(stage, line, false)) {
        refuse_unknown(script, line, line->words[0]);
    }
}
