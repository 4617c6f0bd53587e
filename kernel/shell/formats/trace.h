/* What the two trace formats share: a heap that grows, and a pattern checked in every payload. */
#ifndef SHELL_FORMATS_TRACE_H
#define SHELL_FORMATS_TRACE_H

#include "shell/heap/script_heap.h"

/*
 * Starts a format whose state is `state_bytes` of zeroes on kmalloc. False after refusing the line.
 */
bool trace_start(struct session *session, const struct format *format, size_t state_bytes);

/* Gives the object a new size: from 0 allocates, and to 0 frees. */
void trace_resize(struct session *session, struct object *object, uint64_t bytes);

/* Frees the object and forgets it. */
void trace_free(struct session *session, struct object *object);

/* Checks what is still live, and prints the figures. */
void trace_summarise(struct session *session, uint64_t operations);

#endif
