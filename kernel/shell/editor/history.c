/* The editor's history. If memory runs out, a line is simply not remembered. */
#include "lib/string.h"
#include "shell/editor/helpers.h"

static char *copy_line(const struct field *field)
{
    char *copy = kzalloc(field->length + 1);
    return copy ? memcpy(copy, field->text, field->length) : NULL;
}

void history_add(struct history *history, struct field *field)
{
    char **lines = history->lines;
    field->text[field->length] = '\0';
    if (field->length == 0 || (lines[1] && strcmp(lines[1], field->text) == 0))
        return;
    char *copy = copy_line(field);
    if (!copy)
        return;
    kfree(lines[HISTORY_LINES]);
    memmove(&lines[2], &lines[1], (HISTORY_LINES - 1) * sizeof lines[0]);
    lines[1] = copy;
}

void history_recall(struct history *history, struct field *field, bool older)
{
    char **lines = history->lines;
    if (older ? history->recalled == HISTORY_LINES || !lines[history->recalled + 1]
              : history->recalled == 0)
        return;
    if (history->recalled == 0) {
        kfree(lines[0]);
        lines[0] = copy_line(field);
    }
    history->recalled = older ? history->recalled + 1 : history->recalled - 1;
    const char *line = lines[history->recalled] ? lines[history->recalled] : "";
    field->length = field->cursor = strlen(line);
    field->overflowed = false;
    memcpy(field->text, line, field->length);
    field_redraw(field);
}
