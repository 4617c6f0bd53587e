/* The line editor at the prompt: echo, cursor keys, history and completion. */
#ifndef SHELL_EDITOR_EDITOR_H
#define SHELL_EDITOR_EDITOR_H

#include "shell/input/decoder.h"
#include "shell/session.h"

#define HISTORY_LINES 32

enum escape_state {
    NOT_IN_ESCAPE,
    AFTER_ESCAPE,
    IN_SEQUENCE
};

struct editor {
    struct session *session;
    struct sink *screen;
    struct decoder decoder;

    char text[LINE_MAX_BYTES + 1];
    size_t length;
    size_t cursor;
    size_t shown; /* typed bytes wait here until they make a whole character */
    bool overflowed;
    bool after_cr;
    enum escape_state escape;
    unsigned escape_number;

    char *history[HISTORY_LINES + 1]; /* on kmalloc; newest first, after the unfinished line */
    size_t recalled;
};

/* Prints the first prompt. */
void editor_start(struct editor *editor, struct session *session, struct sink *screen);
void editor_feed(struct editor *editor, const char *bytes, size_t count);
void editor_finish(struct editor *editor);

/* Between editor.c and its helpers. */
void editor_insert(struct editor *editor, char byte);
void editor_redraw(struct editor *editor);
void editor_complete(struct editor *editor);
void history_add(struct editor *editor);
void history_recall(struct editor *editor, bool older);

#endif
