/* Commands, what they work on, and finding one by its name. */
#ifndef SHELL_COMMANDS_COMMAND_H
#define SHELL_COMMANDS_COMMAND_H

#include "shell/commands/sizes.h"
#include "shell/heap/script_heap.h"
#include "text/line.h"

#define MOST_COMMAND_SETS 32

struct script;

struct command {
    const char *name;
    const char *arguments;
    unsigned least_arguments;
    unsigned most_arguments;
    void (*run)(struct script *script, const struct line *line);
    const char *summary;
    const char *example; /* lines that run as they stand */
    bool only_shows;     /* so it need not run when nobody will read it */
    bool is_minor;       /* HELP's list has only its name */
    bool does_harm;      /* so it is never suggested */
};

enum set_kind {
    EVERYDAY_COMMANDS,
    OCCASIONAL_COMMANDS,
    HEADERS
};

struct command_set {
    const struct command *commands; /* ends with an empty entry */
    bool needs_heap;
    const char
        *needs; /* if not NULL, it applies only as `own_commands`, and this says how to get there */
    enum set_kind kind;
};

struct script {
    struct sink *out;
    struct diagnostics *errors;
    struct events *events;
    bool colour;
    bool forces_fit; /* `fit` overrides whatever the script asks for */
    enum kh_fit fit;
    bool traces_use_kmalloc;
    bool exiting;
    struct command_set sets[MOST_COMMAND_SETS]; /* in the order of HELP; an empty one ends them */

    /* These belong to the format in force. */
    struct view view;
    struct script_heap *heap; /* NULL unless its memory is a tagged heap */
    const struct command *own_commands;
    void *state;
};

/* Every command, whether or not it applies now: the first if `index` is 0; NULL past the last. */
const struct command *command_at(const struct script *script, size_t index);

/* The command of that name that applies now, or NULL. */
const struct command *command_find(const struct script *script, const char *word);

/* Whether the word is a command in any script; and one that starts a new memory. */
bool command_is_known(const struct script *script, const char *word);
bool command_is_header(const struct script *script, const char *word);

void command_run(struct script *script, const struct command *command, const struct line *line);

/* Says why a word of the line is no command here, or what it may have meant. */
void refuse_unknown(struct script *script, const struct line *line, const char *word);

/* Whether a long listing should go on. */
bool is_still_read(const struct sink *out);

static inline enum kh_fit script_fit(const struct script *script, enum kh_fit asked)
{
    return script->forces_fit ? script->fit : asked;
}

#endif
