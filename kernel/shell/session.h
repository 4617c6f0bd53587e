/* One run of the shell: a script or an interactive sitting. Bytes go in, results come out. */
#ifndef SHELL_SESSION_H
#define SHELL_SESSION_H

#include "lib/exit_status.h"
#include "shell/editor/editor.h"
#include "shell/input/reader.h"

struct session_config {
    struct sink *results;
    struct sink *diagnostics;
    const char *name; /* diagnostics begin NAME:LINE; NULL at the prompt */
    bool events;      /* a JSON line for each command, in place of results */
    bool figures;     /* or one for each heap, when it is done with */
    bool brief;       /* events may cut long results short */
    bool colour;
    bool forces_fit; /* `fit` overrides whatever scripts ask for */
    enum kh_fit fit;
    bool traces_use_kmalloc;
    bool warns_of_idle_options;
    bool is_bare;                          /* there is no runner, and so none of its options */
    const struct command *kernel_commands; /* may be NULL */
};

struct session {
    struct stage stage;
    struct diagnostics errors;
    struct events events;
    struct reader reader;
    struct editor editor; /* in the reader's place, once there is a prompt */
    struct line line;
    bool understood_any;
    bool warns_of_idle_options;
};

/* False if there is no memory for it, which is reported; session_finish must still be called. */
bool session_start(struct session *session, const struct session_config *config);

/* From now on, input is keys. */
void session_prompt(struct session *session);

/* Returns whether the session wants more. */
bool session_feed(struct session *session, const char *bytes, size_t count);

/* Ends one stream of input, and runs its last line. Another may follow. */
void session_end_input(struct session *session);

enum exit_status session_finish(struct session *session);

#endif
