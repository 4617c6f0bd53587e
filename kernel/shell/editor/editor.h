/* The line editor at the prompt: echo, cursor keys, history and completion. */
#ifndef SHELL_EDITOR_EDITOR_H
#define SHELL_EDITOR_EDITOR_H

#include "shell/editor/helpers.h"
#include "shell/input/decoder.h"

enum escape_state {
    NOT_IN_ESCAPE,
    AFTER_ESCAPE,
    IN_SEQUENCE
};

struct editor {
    struct stage *stage;
    line_taker *take_line;
    void *context;
    struct decoder decoder;
    struct field field;
    struct history history;
    char line_end; /* a CR or LF that the other may yet complete; else 0 */
    enum escape_state escape;
    unsigned escape_number;
};

/* Prints the first prompt. Keys then go to its decoder. */
void editor_start(struct editor *editor, struct stage *stage, struct sink *screen,
                  line_taker *take_line, void *context);
void editor_finish(struct editor *editor);

#endif
