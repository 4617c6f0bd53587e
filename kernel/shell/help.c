/* HELP and EXIT. */
#include "shell/help.h"

#include "lib/string.h"

#define USAGE_COLUMN 27
#define LAST_COLUMN  79

void print_formats(struct sink *sink)
{
    sink_text(sink, "A script begins in one of these ways (';' stands for a new line):\n");
    for (const struct format *const *format = format_table; *format; format++)
        sink_printf(sink, "  %s\n", (*format)->example);
}

/* The parts of the list, in order. The first two have a line for each command. */
enum part {
    WORKS_NOW,
    STARTS_AFRESH,
    ALSO_WORKS,
    WORKS_ELSEWHERE,
    PARTS
};

/* Of the commands that have that name, the one that applies now, or else the first. */
static const struct command *command_named(const struct script *script, const char *name)
{
    const struct command *command = command_find(script, name);
    for (size_t i = 0; !command && command_at(script, i); i++) {
        if (word_is(name, command_at(script, i)->name))
            command = command_at(script, i);
    }
    return command;
}

static enum part part_for(const struct script *script, const struct command_set *set,
                          const struct command *command)
{
    if (command != command_named(script, command->name) || word_is(command->name, "HELP"))
        return PARTS;
    if (!command_find(script, command->name))
        return WORKS_ELSEWHERE;
    if (command->is_minor || set->kind == OCCASIONAL_COMMANDS)
        return ALSO_WORKS;
    return set->kind == HEADERS ? STARTS_AFRESH : WORKS_NOW;
}

/* Arguments that do not fit are cut at their first option. */
static void list_in_full(struct sink *out, const struct command *command)
{
    const char *arguments = command->arguments;
    size_t lead = 3 + strlen(command->name);
    size_t length = strlen(arguments);
    bool is_cut = lead + length >= USAGE_COLUMN;
    for (size_t i = length; is_cut && i-- > 0;)
        length = arguments[i] == '[' ? i : length;
    sink_printf(out, "  %s ", command->name);
    sink_write(out, arguments, length);
    sink_text(out, is_cut ? "[...]" : "");
    sink_repeat(out, ' ', USAGE_COLUMN - lead - length - (is_cut ? 5 : 0));
    sink_printf(out, "%s\n", command->summary);
}

/* `column` is how far the line has got. */
static void list_name(struct sink *out, const char *name, size_t *column)
{
    if (*column + 1 + strlen(name) > LAST_COLUMN) {
        sink_text(out, "\n ");
        *column = 1;
    }
    sink_printf(out, " %s", name);
    *column += 1 + strlen(name);
}

static void list_set(struct script *script, const struct command_set *set, enum part part,
                     size_t *column)
{
    for (const struct command *command = set->commands; command->name; command++) {
        if (part_for(script, set, command) == part && part < ALSO_WORKS)
            list_in_full(script->out, command);
        else if (part_for(script, set, command) == part)
            list_name(script->out, command->name, column);
    }
}

/* In each part, the commands of the format in force come first. */
static void list_commands(struct script *script)
{
    static const char *const titles[] = {"These work now:\n", "These start afresh:\n",
                                         "Also:", "In other scripts:"};
    for (enum part part = WORKS_NOW; part < PARTS; part++) {
        size_t column = strlen(titles[part]);
        sink_text(script->out, titles[part]);
        for (int is_own = 1; is_own >= 0; is_own--) {
            for (const struct command_set *set = script->sets; set->commands; set++) {
                if ((set->commands == script->own_commands) == is_own)
                    list_set(script, set, part, &column);
            }
        }
        sink_text(script->out, part < ALSO_WORKS ? "" : "\n");
    }
    sink_text(script->out,
              "HELP with a command's name gives an example; with `formats`, all the scripts.\n");
}

static void describe(struct sink *out, const struct command *command)
{
    sink_printf(out, "%s%s%s\n  %s\nExample:\n  ", command->name, *command->arguments ? " " : "",
                command->arguments, command->summary);
    for (const char *at = command->example; *at; at++) {
        sink_put(out, *at);
        if (*at == '\n')
            sink_text(out, "  ");
    }
    sink_put(out, '\n');
}

static void run_help(struct script *script, const struct line *line)
{
    if (line->count == 1) {
        list_commands(script);
        return;
    }
    const struct command *command = command_named(script, line->words[1]);
    if (word_is(line->words[1], "formats"))
        print_formats(script->out);
    else if (command)
        describe(script->out, command);
    else
        refuse_unknown(script, line, line->words[1]);
}

static void run_exit(struct script *script, const struct line *line)
{
    (void)line;
    script->exiting = true;
}

const struct command general_commands[] = {
    {"HELP", "[COMMAND|formats]", 0, 1, run_help,
     "List the commands or formats, or explain a command", "HELP ALLOC"},
    {"EXIT", "", 0, 0, run_exit, "Power off; so do Ctrl-D and, at the prompt, QUIT", "EXIT",
     .does_harm = true},
    {0},
};
