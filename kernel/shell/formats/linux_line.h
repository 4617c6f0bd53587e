/* What a line of a Linux trace is, whether ftrace, trace-cmd, perf or atrace printed it. */
#ifndef SHELL_FORMATS_LINUX_LINE_H
#define SHELL_FORMATS_LINUX_LINE_H

#include "shell/commands/arguments.h"
#include "text/line.h"

enum linux_kind {
    NOT_LINUX,
    PREAMBLE,
    CALL_STACK,
    LOST_EVENTS,
    OTHER_EVENT,
    SLAB_ALLOC,
    SLAB_FREE,
    PAGE_ALLOC,
    PAGE_FREE
};

struct linux_line {
    enum linux_kind kind;
    uint64_t lost; /* 0 if the tool did not say how many */
    bool is_call;  /* as `perf trace` prints it: NAME(FIELD: VALUE, ...), less those that are 0 */
    const char *joined;       /* what follows the event's name in the same word */
    const char *const *words; /* those after it */
    size_t count;
};

/* Within a trace more will pass for a part of one. `previous` is NOT_LINUX outside one. */
struct linux_line linux_line_of(const struct line *line, enum linux_kind previous);

/* Whether a line that is all comment is a trace's after all. */
bool is_linux_comment(const struct line *line);

/* The argument's name is the field's, with its equals sign. False after refusing the line. */
bool read_linux_field(struct diagnostics *errors, const struct linux_line *event,
                      const struct argument *argument, uint64_t *value);

#endif
