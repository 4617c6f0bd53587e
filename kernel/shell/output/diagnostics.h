/* Messages about the input, as NAME:LINE: cause, and what they mean for the exit status. */
#ifndef SHELL_OUTPUT_DIAGNOSTICS_H
#define SHELL_OUTPUT_DIAGNOSTICS_H

#include "shell/output/events.h"

/* What the script has asked for, and lacked. shortage.h turns it into advice. */
struct demand {
    uint64_t latest; /* of the memories whose size is known */
    uint64_t most_at_once;
    uint64_t growing_heaps;
    uint64_t growing_bytes; /* of every block asked of them */
    uint64_t kmalloc_peak;
    uint64_t kmalloc_unmet;
    const char *short_of;
    uint32_t short_line;
    bool trace_is_too_large;
    uint64_t advised_mib;
};

struct diagnostics {
    struct sink *sink;
    struct sink *results; /* flushed first, to keep the two streams in order */
    struct events *events;
    const char *name; /* NULL at the prompt */
    uint32_t line;
    uint64_t refused_lines;
    uint64_t shown_errors;
    uint64_t hidden_errors;
    bool saw_unknown;
    bool saw_work;     /* a command or an operation, or a warning that there was none */
    bool saw_trace;    /* these two say whether an option can have had an effect */
    bool used_kmalloc; /* for an object of the script, or in a command of the kernel's own */
    bool damaged;      /* or a self-test failed */
    bool has_warned_of_thousands;
    const char *memory_option; /* by which the user gives the machine more memory */
    struct demand demand;
};

/* The refusals report bad input and return false, for `return refuse(...)`. */
bool refuse_at(struct diagnostics *errors, uint32_t line, const char *format, ...) PRINTF_LIKE(3);
#define refuse(errors, ...) refuse_at(errors, (errors)->line, __VA_ARGS__)

/* Something was left out, or may mislead. The status stays as it is. */
void warn_at(struct diagnostics *errors, uint32_t line, const char *format, ...) PRINTF_LIKE(3);

/* Lines of one kind, which get one warning between them. */
struct oddity {
    uint64_t count;
    uint32_t first_line;
};

static inline void note_oddity(struct oddity *oddity, uint32_t line, uint64_t count)
{
    if (!oddity->first_line || line < oddity->first_line)
        oddity->first_line = line;
    oddity->count += count < UINT64_MAX - oddity->count ? count : 0;
}

/* If there were any, warns of "COUNT NOUNs REST". */
void warn_of(struct diagnostics *errors, const struct oddity *oddity, const char *noun,
             const char *rest);

/* Begins a message that is not about bad input. The caller ends it with diagnostic_end. */
struct sink *diagnostic_begin(struct diagnostics *errors);
void diagnostic_end(struct diagnostics *errors);

/* Says what had to wait for the end of the input. */
void diagnostics_finish(struct diagnostics *errors);

#endif
