/* The editor's history. If memory runs out, a line is simply not remembered. */
#include <kheap/kmalloc.h>

#include "lib/string.h"
#include "shell/editor/editor.h"

static char *copy_line(const struct editor *editor)
{
    char *copy = kzalloc(editor->length + 1);
    return copy ? memcpy(copy, editor->text, editor->length) : NULL;
}

void history_add(struct editor *editor)
{
    char **history = editor->history;
    editor->text[editor->length] = '\0';
    if (editor->length == 0 || (history[1] && strcmp(history[1], editor->text) == 0))
        return;
    char *copy = copy_line(editor);
    if (!copy)
        return;
    kfree(history[HISTORY_LINES]);
    memmove(&history[2], &history[1], (HISTORY_LINES - 1) * sizeof history[0]);
    history[1] = copy;
}

void history_recall(struct editor *editor, bool older)
{
    char **history = editor->history;
    if (older ? editor->recalled == HISTORY_LINES || !history[editor->recalled + 1]
              : editor->recalled == 0)
        return;
    if (editor->recalled == 0) {
        kfree(history[0]);
        history[0] = copy_line(editor);
    }
    editor->recalled = older ? editor->recalled + 1 : editor->recalled - 1;
    const char *line = history[editor->recalled] ? history[editor->recalled] : "";
    editor->length = editor->cursor = strlen(line);
    editor->overflowed = false;
    memcpy(editor->text, line, editor->length);
    editor_redraw(editor);
}
