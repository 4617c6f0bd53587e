/* Misuse reports in words: what, where, who allocated, who freed, and the bytes around it. */
#ifndef SHELL_HEAP_REPORT_H
#define SHELL_HEAP_REPORT_H

#include "shell/heap/script_heap.h"

/* A site is a code address, or this bit with an object id and a script line. */
#define SCRIPT_SITE ((uintptr_t)1 << 63)

static inline uintptr_t script_site(uint32_t line, uint32_t id)
{
    return SCRIPT_SITE | (uintptr_t)id << 32 | line;
}

static inline bool is_script_site(uintptr_t site)
{
    return site & SCRIPT_SITE;
}

static inline uint32_t site_id(uintptr_t site)
{
    return (uint32_t)((site & ~SCRIPT_SITE) >> 32);
}

void print_site(struct sink *sink, uintptr_t site);

/* `heap` is the private heap that reported, or NULL for kmalloc. Neither allocates. */
void print_report(struct sink *sink, const struct script_heap *heap,
                  const struct kh_report *report);
void session_report(struct session *session, struct script_heap *heap,
                    const struct kh_report *report);

#endif
