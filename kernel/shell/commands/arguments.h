/* Reading a command's arguments. A word that will not do has its line refused, saying why. */
#ifndef SHELL_COMMANDS_ARGUMENTS_H
#define SHELL_COMMANDS_ARGUMENTS_H

#include "shell/output/diagnostics.h"
#include "text/number.h"

/* What an argument is called, how it is written, and its range. */
struct argument {
    const char *name;
    enum notation notation;
    uint64_t least;
    uint64_t most;
};

/* False unless the word is in range. */
bool read_number(struct diagnostics *errors, const char *word, const struct argument *argument,
                 uint64_t *value);

/* Here the range is from -most to most, which is at most INT64_MAX. */
bool read_signed(struct diagnostics *errors, const char *word, const struct argument *argument,
                 int64_t *value);

/* The index of `word` in `choices`, which ends with NULL; else -1. */
int read_choice(struct diagnostics *errors, const char *what, const char *word,
                const char *const *choices);

#endif
