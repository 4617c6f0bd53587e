/* The end of the kernel: a message, a backtrace, and exit status 3. */
#ifndef CONSOLE_PANIC_H
#define CONSOLE_PANIC_H

#include "lib/sink.h"

struct trap_frame;

_Noreturn void panic(const char *format, ...) PRINTF_LIKE(1);

/* The same for an exception, with the registers. */
_Noreturn void panic_in(const struct trap_frame *frame, const char *format, ...) PRINTF_LIKE(2);

#endif
