/* The command tables, and finding a command in them. Each table ends with an empty entry. */
#ifndef SHELL_COMMANDS_COMMAND_H
#define SHELL_COMMANDS_COMMAND_H

#include "shell/session.h"

extern const struct command heap_commands[];   /* need a tagged heap */
extern const struct command misuse_commands[]; /* the same */
extern const struct command leak_commands[];   /* the same */
extern const struct command view_commands[];   /* work on any memory */
extern const struct command general_commands[];

/* Every command, whether or not it applies now: the first if `index` is 0; NULL past the last. */
const struct command *command_at(const struct session *session, size_t index);

/* The command of that name that applies now, or NULL. */
const struct command *command_find(const struct session *session, const char *word);

void command_run(struct session *session, const struct command *command, const struct line *line);

/* Says why the word is no command here, or what it may have meant. */
void refuse_unknown(struct session *session, const char *word);

/* The index of `word` in `choices`, which ends with NULL. Else refuses the line and returns -1. */
int read_choice(struct session *session, const char *what, const char *word,
                const char *const *choices);

void print_formats(struct sink *sink);

extern const char *const fit_names[]; /* in the order of enum kh_fit */

#endif
