/* Messages about the input, as NAME:LINE: cause, and what they mean for the exit status. */
#ifndef SHELL_OUTPUT_DIAGNOSTICS_H
#define SHELL_OUTPUT_DIAGNOSTICS_H

#include "shell/output/events.h"

struct diagnostics {
    struct sink *sink;
    struct sink *results; /* flushed first, to keep the two streams in order */
    struct events *events;
    const char *name; /* NULL at the prompt */
    uint32_t line;
    uint64_t refused_lines;
    bool saw_unknown;
    bool damaged; /* or a self-test failed */
};

/* The refusals report bad input and return false, for `return refuse(...)`. */
bool refuse_at(struct diagnostics *errors, uint32_t line, const char *format, ...) PRINTF_LIKE(3);
#define refuse(errors, ...) refuse_at(errors, (errors)->line, __VA_ARGS__)

/* `what` needs `bytes` more than is spare, or just more if `bytes` is 0: names the --memory. */
bool refuse_for_memory(struct diagnostics *errors, const char *what, uint64_t bytes);

/* Begins a message that is not about bad input. The caller ends it with diagnostic_end. */
struct sink *diagnostic_begin(struct diagnostics *errors);
void diagnostic_end(struct diagnostics *errors);

/* Counts the errors that were not shown. */
void diagnostics_finish(struct diagnostics *errors);

#endif
