/* One run of the shell: a script or an interactive sitting. Lines go in, results come out. */
#ifndef SHELL_SESSION_H
#define SHELL_SESSION_H

#include <kheap/base.h>

#include "lib/exit_status.h"
#include "lib/sink.h"
#include "shell/formats/format.h"
#include "shell/output/events.h"

enum output_mode {
    OUTPUT_RESULTS,
    OUTPUT_EVENTS, /* a JSON line for each command */
    OUTPUT_FIGURES /* a JSON line for each heap, when it is done with */
};

struct session_config {
    struct sink *results;
    struct sink *diagnostics;
    const char *name; /* diagnostics begin NAME:LINE; NULL at the prompt */
    enum output_mode mode;
    bool colour;
    bool forces_fit; /* `fit` overrides whatever scripts ask for */
    enum kh_fit fit;
    const struct command *kernel_commands; /* may be NULL */
};

/* Lines of one number, held until it is clear whose header they are. */
struct held_numbers {
    size_t count;
    int64_t values[4];
    uint32_t lines[4];
};

struct script_heap;

struct session {
    struct session_config config;
    struct sink *out; /* where commands print */
    struct events events;

    /* The format in force, and the memory that it manages. */
    const struct format *format;
    void *state;
    struct script_heap *heap; /* NULL unless that memory is a tagged heap */
    struct tally *tally;
    struct geometry geometry;

    struct script_heap *kernel_heap; /* outlives the formats that come and go */
    struct held_numbers held;
    bool numbered;       /* lines begin with their number */
    uint32_t skip_lines; /* of a tag script whose header was refused */
    bool skip_count;

    struct line line;
    uint32_t line_number;
    uint64_t refused_lines;
    bool understood_any;
    bool saw_unknown;
    bool damaged; /* or a self-test failed */
    bool exiting;
};

/* False if there is no memory for it, which is reported; session_finish must still be called. */
bool session_start(struct session *session, const struct session_config *config);

/* `text` is UTF-8 or any 8-bit encoding. A `length` over LINE_MAX_BYTES is refused unread. */
void session_run(struct session *session, const char *text, size_t length);

enum exit_status session_finish(struct session *session);

/* Ends the format in force. The caller then sets up the next and calls session_enter. */
void session_leave(struct session *session);
void session_enter(struct session *session, const struct format *format, void *state,
                   struct tally *tally, struct geometry geometry);

/* The `close` of a format whose state is one block on kmalloc. */
void session_free_state(struct session *session);

static inline enum kh_fit session_fit(const struct session *session, enum kh_fit asked)
{
    return session->config.forces_fit ? session->config.fit : asked;
}

/* diagnostics.c. The refusals report bad input and return false, for `return refuse(...)`. */
bool refuse(struct session *session, const char *format, ...) PRINTF_LIKE(2);
bool refuse_at(struct session *session, uint32_t line, const char *format, ...) PRINTF_LIKE(3);

/* `what` needs `bytes` more than is spare, or just more if `bytes` is 0: names the --memory. */
bool refuse_for_memory(struct session *session, const char *what, uint64_t bytes);

/* Begins a message that is not about bad input. The caller ends it with diagnostic_end. */
struct sink *diagnostic_begin(struct session *session);
void diagnostic_end(struct session *session);

/* Counts the errors that were not shown, and lists the formats if nothing made sense. */
void diagnostics_finish(struct session *session);

#endif
