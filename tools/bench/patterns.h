#ifndef BENCH_PATTERNS_H
#define BENCH_PATTERNS_H

#include <stdbool.h>

/* Prints the source's name, the most instructions in one call, and the pattern's own figure. */
void run_pattern(const char *name, const char *source, bool with_caches);

#endif
