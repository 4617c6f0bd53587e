/* The commands that are about the shell itself. */
#ifndef SHELL_HELP_H
#define SHELL_HELP_H

#include "shell/formats/format.h"

extern const struct command general_commands[];

void print_formats(struct sink *sink);

#endif
