/* The line that is being typed, and how it stands on the screen. */
#ifndef SHELL_EDITOR_FIELD_H
#define SHELL_EDITOR_FIELD_H

#include "lib/sink.h"
#include "text/line.h"

#define USUAL_COLUMNS 80
#define LEAST_COLUMNS 10

struct place {
    size_t row; /* from the prompt's */
    size_t column;
};

struct field {
    struct sink *screen;
    size_t columns;
    struct place at; /* of the screen's cursor */
    size_t last_row;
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

/* Prints `text`, which ends the row, so that what follows it lies below the whole field. */
void field_leave(struct field *field, const char *text);

#endif
