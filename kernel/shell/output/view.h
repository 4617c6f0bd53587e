/* The memory of any format, as it is shown and measured. */
#ifndef SHELL_OUTPUT_VIEW_H
#define SHELL_OUTPUT_VIEW_H

#include <stdbool.h>

#include "lib/sink.h"

#define NO_OWNER UINT64_MAX

/* A block in any format. */
struct extent {
    uint64_t start; /* from the start of the memory */
    uint64_t size;  /* tags included */
    bool used;
    uint64_t owner; /* object id or process id */
    unsigned tag_bytes;
    unsigned slots;     /* of a slab, of which free neighbours are one extent; else 0 */
    const char *name;   /* of the object, if it has one in place of an id */
    uint64_t requested; /* if the object's block may be larger by a rule of the exercise; else 0 */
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
    bool high_water_is_held; /* it is the most that kmalloc has held */
    bool counts_waste;       /* the script has had blocks with a `requested` */
};

struct geometry {
    uint64_t base;
    uint64_t size;
    uint64_t unit;       /* a buddy allocator's smallest block; else 0 */
    bool grows;          /* far larger than it needs to be: only the part below high water counts */
    const char *fit;     /* the policy's name; NULL if each command has its own */
    unsigned unit_shift; /* of the unit in which the script gave its memory */
    bool lists_in_units; /* BLOCKS uses that unit too, and not bytes */
};

struct view {
    /* Visits the blocks in address order; owners cost extra. False after an error. */
    bool (*walk)(const struct view *view, bool with_owners, extent_visitor *visit, void *context);
    void *subject; /* what that walks */
    struct tally *tally;
    struct geometry geometry;
    const char *kind;         /* the format's name */
    bool is_comparable_buddy; /* its script leaves a choice between first and best fit */
};

struct census {
    uint64_t blocks[2]; /* free, used */
    uint64_t bytes[2];  /* of payload */
    uint64_t tag_bytes;
    uint64_t wasted_bytes;
    uint64_t largest_free;
};

/* Its `walk`, without the untouched end of a heap that grows. */
bool view_walk(const struct view *view, bool with_owners, extent_visitor *visit, void *context);
bool view_count(const struct view *view, struct census *census);

/* In that unit if it is whole in it, and else in the largest smaller one in which it is. */
void print_size(struct sink *out, uint64_t bytes, unsigned unit_shift);

/* Its name, or else its id. False if it has neither. */
bool print_owner(struct sink *out, const struct extent *extent);

void print_fragmentation(struct sink *out, const struct census *census);
void print_demand(struct sink *out, const struct tally *tally);  /* "failed:" and the peak */
void print_packing(struct sink *out, const struct tally *tally); /* those, up to "utilisation:" */
void print_figures_as_json(struct sink *json, const struct view *view);

static inline void tally_grow(struct tally *tally, uint64_t more_live, uint64_t end)
{
    tally->live += more_live;
    if (tally->live > tally->peak_live)
        tally->peak_live = tally->live;
    if (end > tally->high_water)
        tally->high_water = end;
}

#endif
