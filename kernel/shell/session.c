/* The way of a line, from the reader or the editor to the stage; and putting the parts together. */
#include "shell/session.h"

#include "shell/commands/handlers.h"
#include "shell/help.h"
#include "shell/input/foreign.h"
#include "shell/platform.h"

_Static_assert(MOST_COMMAND_SETS > 6 + 2 * MOST_FORMATS, "room for all that list_sets adds");

static struct command_set *add_set(struct command_set *end, struct command_set set)
{
    *end = set;
    return end + (set.commands != NULL);
}

static void list_sets(struct command_set *end, const struct command *kernel_commands)
{
    end = add_set(end, (struct command_set){heap_commands, .needs_heap = true});
    end = add_set(end, (struct command_set){view_commands});
    end = add_set(end, (struct command_set){misuse_commands, .needs_heap = true,
                                            .kind = OCCASIONAL_COMMANDS});
    end = add_set(
        end, (struct command_set){leak_commands, .needs_heap = true, .kind = OCCASIONAL_COMMANDS});
    for (const struct format *const *format = format_table; *format; format++)
        end = add_set(end, (*format)->own);
    end = add_set(end, (struct command_set){kernel_commands, .kind = OCCASIONAL_COMMANDS});
    for (const struct format *const *format = format_table; *format; format++)
        end = add_set(end, (struct command_set){(*format)->openers, .kind = HEADERS});
    add_set(end, (struct command_set){general_commands, .kind = OCCASIONAL_COMMANDS});
}

/* The rest of such a file would only give a flood of errors. */
static bool refuses_file(struct session *session, const char *text, size_t length)
{
    struct diagnostics *errors = &session->errors;
    const char *advice = errors->name ? foreign_file_advice(text, length) : NULL;
    if (advice) {
        refuse(errors, "%s", advice);
        session->stage.script.exiting = true;
    }
    return advice;
}

/* `text` has been split into the session's line, unless it is too long. */
static void run_command(struct session *session, const char *text, size_t length)
{
    struct diagnostics *errors = &session->errors;
    if (length <= LINE_MAX_BYTES && !stage_has_work(&session->stage, &session->line))
        return;

    uint64_t refused_before = errors->refused_lines;
    events_command(&session->events, errors->line, text, length <= LINE_MAX_BYTES ? length : 0);
    if (length > LINE_MAX_BYTES)
        refuse(errors, "the line is longer than %d bytes", LINE_MAX_BYTES);
    else
        stage_run(&session->stage, &session->line);
    if (errors->refused_lines == refused_before && session->stage.header.count == 0)
        session->understood_any = true;
    events_end(&session->events, session->stage.script.view.tally->live);
}

static void run_line(void *context, const char *text, size_t length)
{
    struct session *session = context;
    struct stage *stage = &session->stage;
    struct line *line = &session->line;
    if (stage->script.exiting)
        return;
    session->errors.line += session->errors.line < UINT32_MAX;
    if (session->errors.line == 1 && refuses_file(session, text, length))
        return;
    if (length <= LINE_MAX_BYTES)
        line_split(line, text, length);
    stage->part_of_line = 0;
    if (length > LINE_MAX_BYTES || !line->has_semicolon || !stage_cuts_at_semicolons(stage, line)) {
        run_command(session, text, length);
        return;
    }
    for (const char *end = text + length; text < end && !stage->script.exiting;
         stage->part_of_line++) {
        const char *command = text;
        length = line_take_command(&text, end);
        line_split(line, command, length);
        run_command(session, command, length);
    }
}

bool session_start(struct session *session, const struct session_config *config)
{
    struct stage *stage = &session->stage;
    *session = (struct session){
        .errors = {config->diagnostics, config->results, &session->events, config->name,
                   .memory_option = config->is_bare ? "QEMU's -m" : "--memory"}};
    struct sink *quoted =
        events_start(&session->events, config->results, config->events, config->brief);
    *stage = (struct stage){{config->events || config->figures ? quoted : config->results,
                             &session->errors, &session->events, config->colour, config->forces_fit,
                             config->fit, config->traces_use_kmalloc},
                            format_table,
                            .figures = config->figures ? config->results : NULL};
    session->warns_of_idle_options = config->warns_of_idle_options;
    list_sets(stage->script.sets, config->kernel_commands);
    reader_start(&session->reader, run_line, session);

    stage->kernel_heap = heap_of_kernel(&session->errors);
    if (stage->kernel_heap)
        format_enter_heap(&stage->script, format_table[0], NULL, stage->kernel_heap);
    stage->script.exiting = !stage->kernel_heap;
    return !stage->script.exiting;
}

void session_prompt(struct session *session)
{
    session->errors.name = NULL;
    editor_start(&session->editor, &session->stage, session->errors.results, run_line, session);
}

bool session_feed(struct session *session, const char *bytes, size_t count)
{
    decoder_feed(session->editor.stage ? &session->editor.decoder : &session->reader.decoder, bytes,
                 count);
    return !session->stage.script.exiting;
}

void session_end_input(struct session *session)
{
    reader_finish(&session->reader);
    reader_start(&session->reader, run_line, session);
}

static void warn_of_idle_options(struct session *session)
{
    struct diagnostics *errors = &session->errors;
    bool traces_use_kmalloc = session->stage.script.traces_use_kmalloc;
    const char *cause = errors->saw_trace
                            ? "a trace runs on a private heap unless you pass --kmalloc"
                            : "the input allocates nothing from kmalloc";
    if (!session->warns_of_idle_options || !errors->name || !errors->saw_work)
        return;
    if (traces_use_kmalloc && !errors->saw_trace)
        warn_at(errors, errors->line, "--kmalloc had no effect: the input is no trace or log");
    if (errors->used_kmalloc || (traces_use_kmalloc && errors->saw_trace))
        return;
    if (platform_has_caches())
        warn_at(errors, errors->line, "--caches had no effect: %s", cause);
    if (platform_debug())
        warn_at(errors, errors->line, "--debug-kmalloc had no effect: %s", cause);
}

enum exit_status session_finish(struct session *session)
{
    struct stage *stage = &session->stage;
    struct diagnostics *errors = &session->errors;
    session_end_input(session);
    if (session->editor.stage)
        editor_finish(&session->editor);
    if (stage->kernel_heap) {
        events_command(&session->events, 0, "", 0);
        stage_end_header(stage);
        uint64_t live = stage->script.view.tally->live;
        format_leave(&stage->script);
        heap_destroy(stage->kernel_heap);
        events_end(&session->events, live);
    }
    warn_of_idle_options(session);
    diagnostics_finish(errors);
    shortage_finish(errors);
    if (errors->name && errors->saw_unknown && !session->understood_any) {
        sink_text(diagnostic_begin(errors), "the input fits no format. ");
        print_formats(errors->sink);
        diagnostic_end(errors);
    }
    sink_flush(errors->results);

    if (errors->damaged)
        return EXIT_DAMAGE;
    return errors->refused_lines && errors->name ? EXIT_BAD_INPUT : EXIT_RAN;
}
