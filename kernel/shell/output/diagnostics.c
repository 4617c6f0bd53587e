/* Messages about the input, as NAME:LINE: cause. */
#include "lib/string.h"
#include "shell/commands/command.h"
#include "shell/platform.h"
#include "shell/session.h"

#define MOST_ERRORS_SHOWN 25
#define MIB               (UINT64_C(1) << 20)

static struct sink *begin_at(struct session *session, uint32_t line)
{
    struct sink *sink = session->config.diagnostics;
    sink_flush(session->config.results); /* keeps the two streams in order */
    if (session->config.name)
        sink_printf(sink, "%s:%u: ", session->config.name, MAX(line, 1U));
    return sink;
}

struct sink *diagnostic_begin(struct session *session)
{
    return begin_at(session, session->line_number);
}

void diagnostic_end(struct session *session)
{
    sink_flush(session->config.diagnostics);
}

static void report_bad_input(struct session *session, uint32_t line, const char *format,
                             va_list arguments)
{
    char buffer[256];
    struct sink cause = {.buffer = buffer, .capacity = sizeof buffer - 1};
    sink_vprintf(&cause, format, arguments);
    buffer[cause.used] = '\0';
    events_error(&session->events, buffer);

    if (++session->refused_lines > MOST_ERRORS_SHOWN && session->config.name)
        return;
    sink_printf(begin_at(session, line), "%s%s\n", session->config.name ? "" : "error: ", buffer);
    diagnostic_end(session);
}

bool refuse(struct session *session, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_bad_input(session, session->line_number, format, arguments);
    va_end(arguments);
    return false;
}

bool refuse_at(struct session *session, uint32_t line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report_bad_input(session, line, format, arguments);
    va_end(arguments);
    return false;
}

bool refuse_for_memory(struct session *session, const char *what, uint64_t bytes)
{
    /* The margin is for page tables, the frame allocator and the script's own tables. */
    uint64_t total = platform_total_bytes() / MIB + 1;
    uint64_t needed = total - platform_spare_bytes() / MIB + bytes / MIB + bytes / MIB / 16 + 64;
    if (needed <= total)
        needed = 2 * total;
    return refuse(session, "out of memory for %s: pass --memory %luM", what,
                  (needed + 63) / 64 * 64);
}

void diagnostics_finish(struct session *session)
{
    if (!session->config.name || session->refused_lines == 0)
        return;
    if (session->refused_lines > MOST_ERRORS_SHOWN) {
        uint64_t hidden = session->refused_lines - MOST_ERRORS_SHOWN;
        sink_printf(diagnostic_begin(session), "%lu more error%s not shown\n", hidden,
                    plural(hidden));
    }
    if (!session->understood_any && session->saw_unknown) {
        sink_text(diagnostic_begin(session), "the input fits no format. ");
        print_formats(session->config.diagnostics);
    }
    diagnostic_end(session);
}
