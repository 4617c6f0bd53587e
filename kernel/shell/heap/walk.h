/* The `walk` of a view whose subject is a script heap. */
#ifndef SHELL_HEAP_WALK_H
#define SHELL_HEAP_WALK_H

#include "shell/heap/script_heap.h"

bool heap_walk(const struct view *view, bool with_owners, extent_visitor *visit, void *context);

#endif
