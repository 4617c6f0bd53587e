/* The commands that are no one format's, and what their handlers have in common. */
#ifndef SHELL_COMMANDS_HANDLERS_H
#define SHELL_COMMANDS_HANDLERS_H

#include "shell/commands/command.h"

extern const struct command heap_commands[], misuse_commands[], leak_commands[]; /* need a heap */
extern const struct command view_commands[];

extern const struct argument id_argument;

/* False after refusing the line. `object` is NULL for an id that is not known. */
bool read_object(struct script *script, const char *word, struct object **object);

void print_outcome(struct script *script, bool succeeded, const char *verb, uint64_t id);
void print_invalid_access(struct script *script);
void refuse_live_id(struct script *script, const struct object *object);

#endif
