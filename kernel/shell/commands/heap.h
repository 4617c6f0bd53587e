/* What the commands on a tagged heap have in common. */
#ifndef SHELL_COMMANDS_HEAP_H
#define SHELL_COMMANDS_HEAP_H

#include "shell/heap/script_heap.h"
#include "text/number.h"

extern const struct argument id_argument;

/* False after refusing the line. `object` is NULL for an id that has never been used. */
bool read_object(struct session *session, const char *word, struct object **object);

void print_outcome(struct session *session, bool succeeded, const char *verb, uint64_t id);
void print_invalid_access(struct session *session);

#endif
