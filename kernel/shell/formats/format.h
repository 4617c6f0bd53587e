/* What a script format is to the session: commands, and a view of the memory that they manage. */
#ifndef SHELL_FORMATS_FORMAT_H
#define SHELL_FORMATS_FORMAT_H

#include "text/line.h"

#include <stdint.h>

struct session;

#define NO_OWNER UINT64_MAX

struct command {
    const char *name;
    const char *arguments;
    unsigned char least_arguments;
    unsigned char most_arguments;
    void (*run)(struct session *session, const struct line *line);
    const char *summary;
    const char *example; /* lines that run as they stand */
};

/* A block in any format. */
struct extent {
    uint64_t start; /* from the start of the memory */
    uint64_t size;  /* tags included */
    bool used;
    uint64_t owner; /* object id or process id */
    unsigned tag_bytes;
    unsigned slots; /* of a slab, of which free neighbours are one extent; else 0 */
};

/* Returns whether to go on. */
typedef bool extent_visitor(void *context, const struct extent *extent);

/* What a script has asked of its memory. Sizes are those requested. */
struct tally {
    uint64_t allocations;
    uint64_t frees;
    uint64_t failures;
    uint64_t live;
    uint64_t peak_live;
    uint64_t high_water;
};

struct geometry {
    uint64_t base;
    uint64_t size;
    uint64_t unit; /* a buddy allocator's smallest block; else 0 */
    bool grows;    /* far larger than it needs to be: only the part below high water counts */
};

struct format {
    const char *name;
    const struct command *commands; /* ends with an empty entry; may be NULL */

    /* Runs a line that is not a plain command, if it is this format's. May be NULL. */
    bool (*claim)(struct session *session, struct line *line);

    /* Visits the blocks in address order; owners cost extra. False after an error. */
    bool (*walk)(struct session *session, bool with_owners, extent_visitor *visit, void *context);

    /* The script is over: print what is owed. May be NULL. */
    void (*finish)(struct session *session);

    /* Gives back what the state holds. May be NULL. */
    void (*close)(struct session *session);
};

static inline void tally_grow(struct tally *tally, uint64_t more_live, uint64_t end)
{
    tally->live += more_live;
    if (tally->live > tally->peak_live)
        tally->peak_live = tally->live;
    if (end > tally->high_water)
        tally->high_water = end;
}

#endif
