/* What fills in the field besides typing: history.c and completion.c. */
#ifndef SHELL_EDITOR_HELPERS_H
#define SHELL_EDITOR_HELPERS_H

#include "shell/editor/field.h"
#include "shell/formats/format.h"

#define HISTORY_LINES 32

struct history {
    char *lines[HISTORY_LINES + 1]; /* on kmalloc; newest first, after the unfinished line */
    size_t recalled;
};

void history_add(struct history *history, struct field *field);
void history_recall(struct history *history, struct field *field, bool older);
void complete_command(const struct stage *stage, struct field *field);

#endif
