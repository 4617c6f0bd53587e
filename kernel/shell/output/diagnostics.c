#include "shell/output/diagnostics.h"

#include "lib/string.h"

#define MOST_ERRORS_SHOWN 25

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

    errors->refused_lines++;
    if (errors->name && errors->shown_errors == MOST_ERRORS_SHOWN) {
        errors->hidden_errors++;
        return false;
    }
    errors->shown_errors++;
    sink_printf(begin_at(errors, line), "%s%s\n", errors->name ? "" : "error: ", buffer);
    diagnostic_end(errors);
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

void diagnostics_finish(struct diagnostics *errors)
{
    uint64_t hidden = errors->hidden_errors;
    if (hidden)
        sink_printf(diagnostic_begin(errors), "%lu more error%s not shown\n", hidden,
                    plural(hidden));
    if (errors->name && !errors->saw_work && !errors->refused_lines)
        warn_at(errors, errors->line, "the input has no command");
    diagnostic_end(errors);
}
