#include "shell/output/diagnostics.h"

#include "lib/string.h"
#include "shell/platform.h"

#define MOST_ERRORS_SHOWN 25
#define MIB               (UINT64_C(1) << 20)

static struct sink *begin_at(struct diagnostics *errors, uint32_t line)
{
    sink_flush(errors->results);
    if (errors->name)
        sink_printf(errors->sink, "%s:%u: ", errors->name, MAX(line, 1U));
    return errors->sink;
}

struct sink *diagnostic_begin(struct diagnostics *errors)
{
    return begin_at(errors, errors->line);
}

void diagnostic_end(struct diagnostics *errors)
{
    sink_flush(errors->sink);
}

bool refuse_at(struct diagnostics *errors, uint32_t line, const char *format, ...)
{
    char buffer[256];
    struct sink cause = {.buffer = buffer, .capacity = sizeof buffer - 1};
    va_list arguments;
    va_start(arguments, format);
    sink_vprintf(&cause, format, arguments);
    va_end(arguments);
    buffer[cause.used] = '\0';
    events_error(errors->events, buffer);

    if (++errors->refused_lines <= MOST_ERRORS_SHOWN || !errors->name) {
        sink_printf(begin_at(errors, line), "%s%s\n", errors->name ? "" : "error: ", buffer);
        diagnostic_end(errors);
    }
    return false;
}

void warn_at(struct diagnostics *errors, uint32_t line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    sink_text(begin_at(errors, line), "warning: ");
    sink_vprintf(errors->sink, format, arguments);
    va_end(arguments);
    sink_put(errors->sink, '\n');
    diagnostic_end(errors);
}

void warn_of(struct diagnostics *errors, const struct oddity *oddity, const char *noun,
             const char *rest)
{
    if (oddity->count)
        warn_at(errors, oddity->first_line, "%lu %s%s %s", oddity->count, noun,
                plural(oddity->count), rest);
}

bool refuse_for_memory(struct diagnostics *errors, const char *what, uint64_t bytes)
{
    /* The margin is for page tables, the frame allocator and the script's own tables. */
    uint64_t total = platform_total_bytes() / MIB + 1;
    uint64_t needed = total - platform_spare_bytes() / MIB + bytes / MIB + bytes / MIB / 16 + 64;
    if (needed <= total)
        needed = 2 * total;
    return refuse(errors, "out of memory for %s: pass --memory %luM", what,
                  (needed + 63) / 64 * 64);
}

void diagnostics_finish(struct diagnostics *errors)
{
    uint64_t hidden = errors->refused_lines - MIN(errors->refused_lines, MOST_ERRORS_SHOWN);
    if (errors->name && hidden)
        sink_printf(diagnostic_begin(errors), "%lu more error%s not shown\n", hidden,
                    plural(hidden));
    if (errors->name && !errors->saw_work && !errors->refused_lines)
        warn_at(errors, errors->line, "the input has no command");
    diagnostic_end(errors);
}
