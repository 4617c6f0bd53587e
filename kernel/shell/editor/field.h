/* The line that is being typed, and how it stands on the screen. */
#ifndef SHELL_EDITOR_FIELD_H
#define SHELL_EDITOR_FIELD_H

#include "lib/sink.h"
#include "text/line.h"

struct field {
    struct sink *screen;
    char text[LINE_MAX_BYTES + 1];
    size_t length;
    size_t cursor;
    size_t shown; /* typed bytes wait here until they make a whole character */
    bool overflowed;
};

/* Empties it, and prints the prompt. */
void field_start(struct field *field);
void field_insert(struct field *field, char byte);
void field_redraw(struct field *field);

#endif
