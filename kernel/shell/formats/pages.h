/* Linux's page events, replayed on a buddy allocator. Any part of a block may be freed. */
#ifndef SHELL_FORMATS_PAGES_H
#define SHELL_FORMATS_PAGES_H

#include <kheap/buddy.h>
#include <kheap/range.h>

#include "shell/commands/command.h"

/* All zero to begin with. The allocators are made at the first allocation. */
struct pages {
    struct kh_range *live; /* by Linux's frame number, to which the owner adds up to ours */
    struct kh_buddy *buddy;
    void *metadata;
    struct tally tally;
};

void pages_alloc(struct script *script, struct pages *pages, uint64_t pfn, unsigned order);

/* False if none of them was live. */
bool pages_free(struct script *script, struct pages *pages, uint64_t pfn, unsigned order);

void pages_close(struct pages *pages);

#endif
