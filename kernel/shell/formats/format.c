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

static bool is_recognised(struct stage *stage, struct line *line)
{
    for (const struct format *const *format = stage->formats; *format; format++) {
        if ((*format)->recognise && (*format)->recognise(&stage->script, line))
            return true;
    }
    return false;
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
    if (stage->filter && !stage->filter(script, line, &stage->filter_notes))
        return;
    if (stage->format->claim && stage->format->claim(script, line))
        return;
    /* In a file it may be a traced program's own output. */
    bool quits = !script->errors->name && word_is(line->words[0], "QUIT");
    const struct command *command = command_find(script, quits ? "EXIT" : line->words[0]);
    if (command) {
        drop_header(script);
        script->errors->used_kmalloc |= script->heap && !script->heap->own && command->only_shows;
        command_run(script, command, line);
    } else if (is_lone_number(line)) {
        hold_number(stage, line->words[0]);
    } else if (!is_recognised(stage, line)) {
        refuse_unknown(script, line, line->words[0]);
    }
}
