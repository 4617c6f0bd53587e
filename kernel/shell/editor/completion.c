/* Tab. Where there is nothing to complete it is a space, so scripts with tabs can be pasted. */
#include "lib/string.h"
#include "shell/commands/command.h"
#include "shell/editor/editor.h"

/* The start of the command name that ends at the cursor; NULL if Tab should be a space. */
static const char *partial_name(struct editor *editor)
{
    if (editor->cursor != editor->length)
        return NULL;
    editor->text[editor->length] = '\0';
    const char *word = editor->text;
    while (*word == ' ')
        word++;
    const char *topic = word_after(word, "HELP ");
    if (topic)
        word = topic;

    /* Single letters that are whole commands in a ring script or a trace. */
    bool in_trace = editor->session->geometry.grows;
    if (word_is(word, "m") || word_is(word, "f") || (in_trace && strlen(word) == 1))
        return NULL;
    return *word && !command_find(editor->session, word) ? word : NULL;
}

static const struct command *next_match(const struct session *session, const char *word,
                                        size_t *index)
{
    const struct command *command;
    while ((command = command_at(session, (*index)++))) {
        if (word_after(command->name, word) && command_find(session, command->name) == command)
            break;
    }
    return command;
}

static void list_matches(struct editor *editor, const char *word)
{
    const struct command *command;
    sink_put(editor->screen, '\n');
    for (size_t index = 0; (command = next_match(editor->session, word, &index));)
        sink_printf(editor->screen, "%s  ", command->name);
    sink_put(editor->screen, '\n');
    editor_redraw(editor);
}

void editor_complete(struct editor *editor)
{
    size_t index = 0;
    const char *word = partial_name(editor);
    const struct command *first = word ? next_match(editor->session, word, &index) : NULL;
    if (!first) {
        editor_insert(editor, ' ');
        return;
    }

    size_t typed = strlen(word);
    size_t shared = strlen(first->name);
    bool unique = true;
    for (const struct command *other; (other = next_match(editor->session, word, &index));) {
        size_t same = 0;
        while (same < shared && to_lower(other->name[same]) == to_lower(first->name[same]))
            same++;
        shared = same;
        unique = false;
    }
    if (shared == typed) {
        list_matches(editor, word);
        return;
    }
    bool lower = word[typed - 1] >= 'a';
    for (size_t i = typed; i < shared; i++)
        editor_insert(editor, (char)(lower ? to_lower(first->name[i]) : first->name[i]));
    if (unique)
        editor_insert(editor, ' ');
}
