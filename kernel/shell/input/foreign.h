/* Files that tools write for themselves, and that users take for logs. */
#ifndef SHELL_INPUT_FOREIGN_H
#define SHELL_INPUT_FOREIGN_H

#include <stddef.h>

/* If a file that begins with this line is one of them: what it is, and what to do. Else NULL. */
const char *foreign_file_advice(const char *text, size_t length);

#endif
