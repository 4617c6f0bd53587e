#include "shell/editor/editor.h"

#include <kheap/kmalloc.h>

#include "lib/string.h"
#include "text/utf8.h"

#define PROMPT       "kheap> "
#define CTRL(letter) ((letter) - '@')
#define ESCAPE       0x1b
#define DELETE       0x7f

#define FIRST_WIDE_CHARACTER 0x2e80 /* near enough: CJK and full-width forms take two columns */

/* Prints text[from, to), or only measures it if `screen` is NULL. Returns its columns. */
static size_t show(const struct editor *editor, struct sink *screen, size_t from, size_t to)
{
    size_t columns = 0;
    for (size_t step; from < to; from += step) {
        uint32_t code;
        step = utf8_decode(editor->text + from, to - from, &code);
        bool safe = is_printable(code) && code != UTF8_REPLACEMENT;
        if (screen)
            sink_write(screen, safe ? editor->text + from : "?", safe ? step : 1);
        columns += safe && code >= FIRST_WIDE_CHARACTER ? 2 : 1;
    }
    return columns;
}

void editor_redraw(struct editor *editor)
{
    sink_text(editor->screen, "\r" PROMPT);
    show(editor, editor->screen, 0, editor->length);
    sink_text(editor->screen, "\x1b[K");
    if (editor->cursor < editor->length)
        sink_printf(editor->screen, "\x1b[%zuD",
                    show(editor, NULL, editor->cursor, editor->length));
    editor->shown = editor->length;
}

void editor_insert(struct editor *editor, char byte)
{
    if (editor->length == LINE_MAX_BYTES) {
        editor->overflowed = true;
        return;
    }
    char *at = editor->text + editor->cursor;
    memmove(at + 1, at, editor->length++ - editor->cursor++);
    *at = byte;
    if (editor->cursor < editor->length) {
        editor_redraw(editor);
    } else if (editor->length - editor->shown >= utf8_announced(editor->text[editor->shown])) {
        show(editor, editor->screen, editor->shown, editor->length);
        editor->shown = editor->length;
    }
}

static size_t character_before(const struct editor *editor, size_t at)
{
    while (at > 0 && (editor->text[--at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t character_after(const struct editor *editor, size_t at)
{
    while (at < editor->length && ++at < editor->length && (editor->text[at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t word_before(const struct editor *editor, size_t at)
{
    while (at > 0 && editor->text[at - 1] == ' ')
        at--;
    while (at > 0 && editor->text[at - 1] != ' ')
        at--;
    return at;
}

static void erase(struct editor *editor, size_t from, size_t to)
{
    memmove(editor->text + from, editor->text + to, editor->length - to);
    editor->length -= to - from;
    editor->cursor = from;
    editor->overflowed &= editor->length > 0;
    editor_redraw(editor);
}

static void move_to(struct editor *editor, size_t at)
{
    editor->cursor = at;
    editor_redraw(editor);
}

static void start_line(struct editor *editor)
{
    editor->length = editor->cursor = editor->shown = editor->recalled = 0;
    editor->overflowed = false;
    if (!editor->session->exiting)
        sink_text(editor->screen, PROMPT);
}

static void submit(struct editor *editor)
{
    sink_put(editor->screen, '\n');
    sink_flush(editor->screen);
    history_add(editor);
    session_run(editor->session, editor->text, editor->length + editor->overflowed);
    start_line(editor);
}

static void end_or_delete(struct editor *editor)
{
    if (editor->length > 0) {
        erase(editor, editor->cursor, character_after(editor, editor->cursor));
        return;
    }
    sink_put(editor->screen, '\n');
    editor->session->exiting = true;
}

static void take_control_key(struct editor *editor, char key)
{
    switch (key) {
    case '\r':
    case '\n':
        submit(editor);
        break;
    case '\t':
        editor_complete(editor);
        break;
    case '\b':
    case DELETE:
        erase(editor, character_before(editor, editor->cursor), editor->cursor);
        break;
    case CTRL('A'):
        move_to(editor, 0);
        break;
    case CTRL('B'):
        move_to(editor, character_before(editor, editor->cursor));
        break;
    case CTRL('C'):
        sink_text(editor->screen, "^C\n");
        start_line(editor);
        break;
    case CTRL('D'):
        end_or_delete(editor);
        break;
    case CTRL('E'):
        move_to(editor, editor->length);
        break;
    case CTRL('F'):
        move_to(editor, character_after(editor, editor->cursor));
        break;
    case CTRL('K'):
        erase(editor, editor->cursor, editor->length);
        break;
    case CTRL('N'):
    case CTRL('P'):
        history_recall(editor, key == CTRL('P'));
        break;
    case CTRL('U'):
        erase(editor, 0, editor->cursor);
        break;
    case CTRL('W'):
        erase(editor, word_before(editor, editor->cursor), editor->cursor);
        break;
    case ESCAPE:
        editor->escape = AFTER_ESCAPE;
        break;
    default:
        break;
    }
}

/* The control key that does the same as the sequence ESC [ number last; 0 if none does. */
static char key_for_sequence(unsigned number, char last)
{
    static const struct {
        unsigned char number;
        char last;
        char key;
    } keys[] = {
        {0, 'A', CTRL('P')}, {0, 'B', CTRL('N')}, {0, 'C', CTRL('F')}, {0, 'D', CTRL('B')},
        {0, 'H', CTRL('A')}, {1, '~', CTRL('A')}, {7, '~', CTRL('A')}, {0, 'F', CTRL('E')},
        {4, '~', CTRL('E')}, {8, '~', CTRL('E')}, {3, '~', CTRL('D')},
    };
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i].last == last && (last != '~' || keys[i].number == number))
            return keys[i].key;
    }
    return 0;
}

/* False if the byte is no part of the escape sequence, which then ends. */
static bool take_escape_byte(struct editor *editor, char byte)
{
    enum escape_state state = editor->escape;
    editor->escape = NOT_IN_ESCAPE;
    if (byte < ' ' || (state == AFTER_ESCAPE && byte != '[' && byte != 'O'))
        return false;
    if (state == AFTER_ESCAPE || byte < '@') {
        bool is_digit = byte >= '0' && byte <= '9';
        editor->escape_number = is_digit ? editor->escape_number * 10 + (unsigned)(byte - '0') : 0;
        editor->escape = IN_SEQUENCE;
        return true;
    }
    char key = key_for_sequence(editor->escape_number, byte);
    if (key != CTRL('D') || editor->length > 0) /* Delete on an empty line must not exit */
        take_control_key(editor, key);
    return true;
}

static void take_keys(void *context, const char *text, size_t length)
{
    struct editor *editor = context;
    for (size_t i = 0; i < length && !editor->session->exiting; i++) {
        char byte = text[i];
        bool completes_crlf = editor->after_cr && byte == '\n';
        editor->after_cr = byte == '\r';
        if (completes_crlf || (editor->escape != NOT_IN_ESCAPE && take_escape_byte(editor, byte)))
            continue;
        if ((unsigned char)byte < ' ' || byte == DELETE)
            take_control_key(editor, byte);
        else
            editor_insert(editor, byte);
    }
}

void editor_start(struct editor *editor, struct session *session, struct sink *screen)
{
    *editor = (struct editor){.session = session, .screen = screen, .decoder = {take_keys, editor}};
    start_line(editor);
}

void editor_feed(struct editor *editor, const char *bytes, size_t count)
{
    decoder_feed(&editor->decoder, bytes, count);
}

void editor_finish(struct editor *editor)
{
    if (editor->length > 0 && !editor->session->exiting)
        submit(editor);
    for (size_t i = 0; i < COUNT_OF(editor->history); i++)
        kfree(editor->history[i]);
}
