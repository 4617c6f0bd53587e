#include "shell/commands/command.h"

#include "lib/string.h"
#include "shell/formats/formats.h"

#define LONGEST_NAME 12

const char *const fit_names[] = {"first", "next", "best", "worst", NULL};

const struct command *command_at(const struct session *session, size_t index)
{
    const struct command *const tables[] = {
        heap_commands,    view_commands,  misuse_commands,
        leak_commands,    buddy_commands, session->config.kernel_commands,
        general_commands,
    };
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        for (const struct command *command = tables[i]; command && command->name; command++) {
            if (index-- == 0)
                return command;
        }
    }
    return NULL;
}

static const struct command *find_in(const struct command *table, const char *word)
{
    for (; table && table->name; table++) {
        if (word_is(word, table->name))
            return table;
    }
    return NULL;
}

const struct command *command_find(const struct session *session, const char *word)
{
    bool tagged = session->heap != NULL;
    const struct command *const tables[] = {
        session->format->commands,
        tagged ? heap_commands : NULL,
        view_commands,
        tagged ? misuse_commands : NULL,
        tagged ? leak_commands : NULL,
        session->config.kernel_commands,
        general_commands,
    };
    const struct command *command = NULL;
    for (size_t i = 0; i < COUNT_OF(tables) && !command; i++)
        command = find_in(tables[i], word);
    return command;
}

void command_run(struct session *session, const struct command *command, const struct line *line)
{
    size_t arguments = line->count - 1;
    if (arguments >= command->least_arguments && arguments <= command->most_arguments) {
        command->run(session, line);
        return;
    }
    refuse(session, "too %s arguments: the command is %s%s%s",
           arguments < command->least_arguments ? "few" : "many", command->name,
           *command->arguments ? " " : "", command->arguments);
}

/* Insertions, deletions, changes and swaps of neighbours. Both are at most LONGEST_NAME long. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1];
    size_t rows = strlen(a);
    size_t columns = strlen(b);
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t best = cost[i - 1][j - 1] + (to_lower(a[i - 1]) != to_lower(b[j - 1]));
            best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && to_lower(a[i - 1]) == to_lower(b[j - 2]) &&
                to_lower(a[i - 2]) == to_lower(b[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[rows][columns];
}

static const char *nearest_name(const struct session *session, const char *word)
{
    size_t length = strlen(word);
    size_t least = length > 4 ? 3 : 2;
    const char *nearest = NULL;
    const struct command *command;
    for (size_t i = 0; length <= LONGEST_NAME && (command = command_at(session, i)); i++) {
        size_t distance = edit_distance(word, command->name);
        if (distance < least && command_find(session, command->name)) {
            least = distance;
            nearest = command->name;
        }
    }
    return nearest;
}

void refuse_unknown(struct session *session, const char *word)
{
    const char *nearest;
    if (session->line.has_nul) {
        session->saw_unknown = true;
        refuse(session, "the line has NUL bytes: is this a binary file, or UTF-16 with no mark?");
    } else if (find_in(buddy_commands, word) && !word_is(word, "SHOW")) {
        refuse(session, "%s needs a buddy allocator: start with BUDDY RAM SMALLEST", word);
    } else if (find_in(heap_commands, word) || find_in(misuse_commands, word) ||
               find_in(leak_commands, word)) {
        refuse(session, "%s is not part of a %s script: select a heap with HEAP", word,
               session->format->name);
    } else if ((nearest = nearest_name(session, word))) {
        refuse(session, "unknown command '%.40s': did you mean %s?", word, nearest);
    } else {
        session->saw_unknown = true;
        refuse(session, "unknown command '%.40s'%s", word,
               session->config.name ? "" : ": try HELP");
    }
}

int read_choice(struct session *session, const char *what, const char *word,
                const char *const *choices)
{
    char buffer[128] = "";
    struct sink list = {.buffer = buffer, .capacity = sizeof buffer - 1};
    for (int i = 0; choices[i]; i++) {
        if (word_is(word, choices[i]))
            return i;
        if (i > 0)
            sink_text(&list, choices[i + 1] ? ", " : " or ");
        sink_text(&list, choices[i]);
    }
    refuse(session, "%s must be %s, not '%.40s'", what, buffer, word);
    return -1;
}
