#include "shell/editor/field.h"

#include "lib/string.h"
#include "text/utf8.h"

#define PROMPT               "kheap> "
#define FIRST_WIDE_CHARACTER 0x2e80 /* near enough: CJK and full-width forms take two columns */

/* Prints text[from, to), or only measures it if `screen` is NULL. Returns its columns. */
static size_t show(const struct field *field, struct sink *screen, size_t from, size_t to)
{
    size_t columns = 0;
    for (size_t step; from < to; from += step) {
        uint32_t code;
        step = utf8_decode(field->text + from, to - from, &code);
        bool safe = is_printable(code) && code != UTF8_REPLACEMENT;
        if (screen)
            sink_write(screen, safe ? field->text + from : "?", safe ? step : 1);
        columns += safe && code >= FIRST_WIDE_CHARACTER ? 2 : 1;
    }
    return columns;
}

void field_redraw(struct field *field)
{
    sink_text(field->screen, "\r" PROMPT);
    show(field, field->screen, 0, field->length);
    sink_text(field->screen, "\x1b[K");
    if (field->cursor < field->length)
        sink_printf(field->screen, "\x1b[%zuD", show(field, NULL, field->cursor, field->length));
    field->shown = field->length;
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
        show(field, field->screen, field->shown, field->length);
        field->shown = field->length;
    }
}

void field_start(struct field *field)
{
    field->length = field->cursor = field->shown = 0;
    field->overflowed = false;
    sink_text(field->screen, PROMPT);
}
