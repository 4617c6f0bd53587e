/* Where the shell meets the kernel: what it runs, its platform, and the kernel's own commands. */
#ifndef SHELL_GLUE_GLUE_H
#define SHELL_GLUE_GLUE_H

#include "shell/session.h"
#include "startup/options.h"

/* Runs the self-tests, the modules, the link's script or the prompt, as the options say. */
enum exit_status run_shell(const struct options *options);

extern const struct command kernel_commands[];

void run_crash(struct script *script, const struct line *line);

/* Has platform_interrupted look for Ctrl-C, starting afresh. */
void platform_watch_for_interrupt(void);

#endif
