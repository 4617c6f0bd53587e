#include "shell/editor/field.h"

#include "lib/string.h"
#include "text/utf8.h"

#define PROMPT "kheap> "

static const struct place after_prompt = {0, sizeof PROMPT - 1};

enum showing {
    MEASURE,
    ECHO, /* leaves wrapping to the terminal, so that a pasted line comes back as it was sent */
    DRAW  /* ends each row itself, so that the cursor's row is never in doubt */
};

static struct place next_row(const struct field *field, enum showing how, struct place at,
                             const char *text)
{
    if (how == DRAW)
        sink_text(field->screen, text);
    return (struct place){at.row + 1, 0};
}

/* Shows text[from, to) at `at`. Returns where it ends. */
static struct place show(const struct field *field, enum showing how, struct place at, size_t from,
                         size_t to)
{
    for (size_t step; from < to; from += step) {
        uint32_t code;
        step = utf8_decode(field->text + from, to - from, &code);
        bool safe = is_printable(code) && code != UTF8_REPLACEMENT;
        size_t width = safe ? columns_of(code) : 1;
        if (at.column + width > field->columns)
            at = next_row(field, how, at, "\x1b[K\n");
        if (how != MEASURE)
            sink_write(field->screen, safe ? field->text + from : "?", safe ? step : 1);
        at.column += width;
        if (at.column == field->columns && how != ECHO)
            at = next_row(field, how, at, "\n");
    }
    return at;
}

static void move(struct sink *screen, size_t count, char direction)
{
    if (count != 0)
        sink_printf(screen, "\x1b[%zu%c", count, direction);
}

void field_redraw(struct field *field)
{
    move(field->screen, field->at.row, 'A');
    sink_text(field->screen, "\r" PROMPT);
    struct place end = show(field, DRAW, after_prompt, 0, field->length);
    struct place at = show(field, MEASURE, after_prompt, 0, field->cursor);
    sink_text(field->screen, field->last_row > end.row ? "\x1b[J" : "\x1b[K");
    move(field->screen, end.row - at.row, 'A');
    move(field->screen, MAX(at.column, end.column) - MIN(at.column, end.column),
         at.column < end.column ? 'D' : 'C');
    field->at = at;
    field->last_row = end.row;
    field->shown = field->length;
}

void field_leave(struct field *field, const char *text)
{
    if (field->last_row != 0 && field->cursor < field->length) {
        field->cursor = field->length;
        field_redraw(field);
    }
    sink_text(field->screen, text);
    field->at = after_prompt;
    field->last_row = 0;
}

void field_insert(struct field *field, char byte)
{
    if (field->length == LINE_MAX_BYTES) {
        field->overflowed = true;
        return;
    }
    char *at = field->text + field->cursor;
    memmove(at + 1, at, field->length++ - field->cursor++);
    *at = byte;
    if (field->cursor < field->length) {
        field_redraw(field);
    } else if (field->length - field->shown >= utf8_announced(field->text[field->shown])) {
        field->at = show(field, ECHO, field->at, field->shown, field->length);
        field->last_row = field->at.row;
        field->shown = field->length;
    }
}

void field_start(struct field *field)
{
    field->length = field->cursor = field->shown = 0;
    field->overflowed = false;
    field->at = after_prompt;
    sink_text(field->screen, PROMPT);
}
