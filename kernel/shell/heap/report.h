/* Misuse reports in words: what, where, who allocated, who freed, and the bytes around it. */
#ifndef SHELL_HEAP_REPORT_H
#define SHELL_HEAP_REPORT_H

#include "shell/heap/script_heap.h"

void print_site(struct sink *sink, uintptr_t site);

/* `heap` is the private heap that reported, or NULL for kmalloc. Neither allocates. */
void print_report(struct sink *sink, const struct script_heap *heap,
                  const struct kh_report *report);
void report_misuse(struct diagnostics *errors, struct script_heap *heap,
                   const struct kh_report *report);

#endif
