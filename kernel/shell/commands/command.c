#include "shell/commands/command.h"

#include "lib/string.h"
#include "shell/platform.h"

#define LONGEST_NAME 12

const struct command *command_at(const struct script *script, size_t index)
{
    for (const struct command_set *set = script->sets; set->commands; set++) {
        for (const struct command *command = set->commands; command->name; command++) {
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

const struct command *command_find(const struct script *script, const char *word)
{
    const struct command *command = find_in(script->own_commands, word);
    for (const struct command_set *set = script->sets; set->commands && !command; set++) {
        if (!set->needs && (script->heap || !set->needs_heap))
            command = find_in(set->commands, word);
    }
    return command;
}

bool is_still_read(const struct sink *out)
{
    return !out->is_closed && !platform_interrupted();
}

void command_run(struct script *script, const struct command *command, const struct line *line)
{
    size_t arguments = line->count - 1;
    if (arguments >= command->least_arguments && arguments <= command->most_arguments) {
        script->errors->saw_work = true;
        if (!command->only_shows || !script->out->is_closed)
            command->run(script, line);
        return;
    }
    refuse(script->errors, "too %s arguments: the command is %s%s%s",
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

static const char *nearest_name(const struct script *script, const char *word)
{
    size_t length = strlen(word);
    size_t least = length > 4 ? 3 : 2;
    const char *nearest = NULL;
    const struct command *command;
    for (size_t i = 0; length <= LONGEST_NAME && (command = command_at(script, i)); i++) {
        size_t distance = edit_distance(word, command->name);
        if (distance < least && !command->does_harm && command->name[1] &&
            command_find(script, command->name)) {
            least = distance;
            nearest = command->name;
        }
    }
    return nearest;
}

/* The first from `set` on that has the command; else the empty one at the end. */
static const struct command_set *set_with(const struct command_set *set, const char *word)
{
    while (set->commands && !find_in(set->commands, word))
        set++;
    return set;
}

bool command_is_known(const struct script *script, const char *word)
{
    return set_with(script->sets, word)->commands != NULL;
}

bool command_is_header(const struct script *script, const char *word)
{
    return set_with(script->sets, word)->kind == HEADERS;
}

static void refuse_out_of_place(struct diagnostics *errors, const struct command_set *set,
                                const char *word)
{
    char text[224] = "";
    struct sink needs = {.buffer = text, .capacity = sizeof text - 1};
    for (; set->needs; set = set_with(set + 1, word))
        sink_printf(&needs, "%s%s", needs.used ? "; or " : "", set->needs);
    refuse(errors, "%s needs %s", word, text);
}

void refuse_unknown(struct script *script, const struct line *line, const char *word)
{
    struct diagnostics *errors = script->errors;
    const struct command_set *set = set_with(script->sets, word);
    const char *nearest;
    if (line->has_nul) {
        errors->saw_unknown = true;
        refuse(errors, "the line has NUL bytes: is this a binary file, or UTF-16 with no mark?");
    } else if (set->needs) {
        refuse_out_of_place(errors, set, word);
    } else if (set->needs_heap) {
        refuse(errors, "%s is not part of a %s script: select a heap with HEAP", word,
               script->view.kind);
    } else if ((nearest = nearest_name(script, word))) {
        refuse(errors, "unknown command '%.40s': did you mean %s?", word, nearest);
    } else {
        errors->saw_unknown = true;
        refuse(errors, "unknown command '%.40s'%s", word, errors->name ? "" : ": try HELP");
    }
}
