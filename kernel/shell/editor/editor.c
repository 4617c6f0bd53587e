#include "shell/editor/editor.h"

#include "lib/string.h"

#define CTRL(letter) ((letter) - '@')
#define ESCAPE       0x1b
#define DELETE       0x7f

static size_t character_before(const struct field *field, size_t at)
{
    while (at > 0 && (field->text[--at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t character_after(const struct field *field, size_t at)
{
    while (at < field->length && ++at < field->length && (field->text[at] & 0xc0) == 0x80)
        continue;
    return at;
}

static size_t word_before(const struct field *field, size_t at)
{
    while (at > 0 && field->text[at - 1] == ' ')
        at--;
    while (at > 0 && field->text[at - 1] != ' ')
        at--;
    return at;
}

static void erase(struct field *field, size_t from, size_t to)
{
    memmove(field->text + from, field->text + to, field->length - to);
    field->length -= to - from;
    field->cursor = from;
    field->overflowed &= field->length > 0;
    field_redraw(field);
}

static void move_to(struct field *field, size_t at)
{
    field->cursor = at;
    field_redraw(field);
}

static void start_line(struct editor *editor)
{
    editor->history.recalled = 0;
    editor->field.length = 0;
    if (!editor->stage->script.exiting)
        field_start(&editor->field);
}

static void submit(struct editor *editor)
{
    field_leave(&editor->field, "\n");
    sink_flush(editor->field.screen);
    history_add(&editor->history, &editor->field);
    editor->take_line(editor->context, editor->field.text,
                      editor->field.length + editor->field.overflowed);
    start_line(editor);
}

static void end_or_delete(struct editor *editor)
{
    if (editor->field.length > 0) {
        erase(&editor->field, editor->field.cursor,
              character_after(&editor->field, editor->field.cursor));
        return;
    }
    sink_put(editor->field.screen, '\n');
    editor->stage->script.exiting = true;
}

static void take_control_key(struct editor *editor, char key)
{
    struct field *field = &editor->field;
    switch (key) {
    case '\r':
    case '\n':
        submit(editor);
        break;
    case '\t':
        complete_command(editor->stage, field);
        break;
    case '\b':
    case DELETE:
        erase(field, character_before(field, field->cursor), field->cursor);
        break;
    case CTRL('A'):
        move_to(field, 0);
        break;
    case CTRL('B'):
        move_to(field, character_before(field, field->cursor));
        break;
    case CTRL('C'):
        field_leave(field, "^C\n");
        start_line(editor);
        break;
    case CTRL('D'):
        end_or_delete(editor);
        break;
    case CTRL('E'):
        move_to(field, field->length);
        break;
    case CTRL('F'):
        move_to(field, character_after(field, field->cursor));
        break;
    case CTRL('K'):
        erase(field, field->cursor, field->length);
        break;
    case CTRL('N'):
    case CTRL('P'):
        history_recall(&editor->history, field, key == CTRL('P'));
        break;
    case CTRL('U'):
        erase(field, 0, field->cursor);
        break;
    case CTRL('W'):
        erase(field, word_before(field, field->cursor), field->cursor);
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
    if (byte == 't' && editor->escape_number >= LEAST_COLUMNS) /* ESC [ 8 ; rows ; columns t */
        editor->field.columns = editor->escape_number;
    char key = key_for_sequence(editor->escape_number, byte);
    if (key != CTRL('D') || editor->field.length > 0) /* Delete on an empty line must not exit */
        take_control_key(editor, key);
    return true;
}

static void take_keys(void *context, const char *text, size_t length)
{
    struct editor *editor = context;
    for (size_t i = 0; i < length && !editor->stage->script.exiting; i++) {
        char byte = text[i];
        bool ends_line = byte == '\r' || byte == '\n';
        bool completes_pair = ends_line && editor->line_end && editor->line_end != byte;
        editor->line_end = (char)(ends_line && !completes_pair ? byte : 0);
        if (completes_pair || (editor->escape != NOT_IN_ESCAPE && take_escape_byte(editor, byte)))
            continue;
        if ((unsigned char)byte < ' ' || byte == DELETE)
            take_control_key(editor, byte);
        else
            field_insert(&editor->field, byte);
    }
}

void editor_start(struct editor *editor, struct stage *stage, struct sink *screen,
                  line_taker *take_line, void *context)
{
    *editor =
        (struct editor){stage, take_line, context, {take_keys, editor}, {screen, USUAL_COLUMNS}};
    start_line(editor);
}

void editor_finish(struct editor *editor)
{
    if (editor->field.length > 0 && !editor->stage->script.exiting)
        submit(editor);
    for (size_t i = 0; i < COUNT_OF(editor->history.lines); i++)
        kfree(editor->history.lines[i]);
}
