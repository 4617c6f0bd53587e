/* The way of a line: split, then offered to the format, the command tables and the recogniser. */
#include "shell/session.h"

#include "shell/commands/command.h"
#include "shell/formats/formats.h"
#include "shell/heap/script_heap.h"
#include "shell/output/figures.h"
#include "shell/platform.h"

bool session_start(struct session *session, const struct session_config *config)
{
    *session = (struct session){.config = *config};
    session->out = events_start(&session->events, config->results, config->mode == OUTPUT_EVENTS);
    if (config->mode == OUTPUT_RESULTS)
        session->out = config->results;

    session->kernel_heap = heap_of_kernel(session);
    if (session->kernel_heap)
        heap_enter(session->kernel_heap, &native_format, NULL);
    session->exiting = !session->kernel_heap;
    return !session->exiting;
}

void session_leave(struct session *session)
{
    if (session->format->finish)
        session->format->finish(session);
    if (session->config.mode == OUTPUT_FIGURES)
        print_figures_as_json(session);
    if (session->format->close)
        session->format->close(session);
    if (session->heap != session->kernel_heap)
        heap_destroy(session->heap);
    session->heap = NULL;
    session->numbered = false;
}

void session_free_state(struct session *session)
{
    kfree(session->state);
}

static bool announce_extent(void *events, const struct extent *extent)
{
    events_block(events, extent);
    return true;
}

void session_enter(struct session *session, const struct format *format, void *state,
                   struct tally *tally, struct geometry geometry)
{
    session->format = format;
    session->state = state;
    session->tally = tally;
    session->geometry = geometry;
    if (!session->events.enabled)
        return;
    bool is_kmalloc = session->heap && !session->heap->own;
    events_memory(&session->events, is_kmalloc ? "kmalloc" : format->name, &geometry,
                  session->heap && !(is_kmalloc && platform_has_caches()));
    if (is_kmalloc)
        heap_announce_objects(session->heap);
    else
        format->walk(session, true, announce_extent, &session->events);
}

static void dispatch(struct session *session, struct line *line)
{
    if (!prepare_tag_line(session, line))
        return;
    if (session->format->claim && session->format->claim(session, line))
        return;
    const struct command *command = command_find(session, line->words[0]);
    if (command) {
        drop_held_numbers(session);
        command_run(session, command, line);
    } else if (!recognise_format(session, line)) {
        refuse_unknown(session, line->words[0]);
    }
}

void session_run(struct session *session, const char *text, size_t length)
{
    if (session->exiting)
        return;
    session->line_number += session->line_number < UINT32_MAX;
    if (length <= LINE_MAX_BYTES) {
        line_split(&session->line, text, length);
        if (session->line.count == 0)
            return;
    }

    uint64_t refused_before = session->refused_lines;
    events_command(&session->events, session->line_number, text,
                   length <= LINE_MAX_BYTES ? length : 0);
    if (length > LINE_MAX_BYTES)
        refuse(session, "the line is longer than %d bytes", LINE_MAX_BYTES);
    else
        dispatch(session, &session->line);
    if (session->refused_lines == refused_before && session->held.count == 0)
        session->understood_any = true;
    events_end(&session->events, session->tally->live);
}

enum exit_status session_finish(struct session *session)
{
    if (session->kernel_heap) {
        events_command(&session->events, 0, "", 0);
        finish_held_numbers(session);
        uint64_t live = session->tally->live;
        session_leave(session);
        heap_destroy(session->kernel_heap);
        events_end(&session->events, live);
    }
    diagnostics_finish(session);
    sink_flush(session->config.results);

    if (session->damaged)
        return EXIT_DAMAGE;
    return session->refused_lines && session->config.name ? EXIT_BAD_INPUT : EXIT_RAN;
}
