/*
 * What given holes and one memory share. Both are regions that lie end to end in one kh_range, each
 * followed by a used unit, a wall, that keeps it from joining the next. The script never sees the
 * walls. One memory is a single region, and fixed partitions are regions that an object takes
 * whole.
 */
#ifndef SHELL_FORMATS_REGIONS_H
#define SHELL_FORMATS_REGIONS_H

#include "shell/formats/exercise.h"
#include "shell/formats/ranges.h"

struct regions {
    struct range_script ranges;
    struct exercise exercise; /* an object's `memory` is its address in the range */
    unsigned unit_shift;      /* of the header's first size */
    bool has_addresses;       /* results give an address, and not a hole's number */
    uint64_t packed_end;      /* nothing below this address in the range is free */
    size_t count;
    uint64_t ends[]; /* as the script sees them, so the wall of region i is at ends[i] + i */
};

/* Where a request should go, besides its id and size. */
struct placing {
    enum kh_fit fit;
    bool has_address;
    uint64_t address;
    bool is_quiet; /* only a failure is printed */
};

/* With room for `count` regions of `total` bytes, but none yet. NULL after refusing the line. */
struct regions *regions_create(struct script *script, size_t count, uint64_t total,
                               enum kh_fit fit);

/* One that `is_taken` is never free. False after refusing the line and destroying them all. */
bool regions_add(struct script *script, struct regions *regions, uint64_t bytes, bool is_taken);

/* Leaves the format in force for this one. */
void regions_enter(struct script *script, const struct format *format, struct regions *regions);
void regions_close(struct script *script);

void regions_place(struct script *script, const struct request *request, struct placing placing);

/* Frees the object that the line names, and returns it, for the caller to drop. Else NULL. */
struct object *regions_release(struct script *script, const struct line *line);

void run_region_alloc(struct script *script, const struct line *line);
void run_region_free(struct script *script, const struct line *line);

/* The range's owner for an object. 0 would be nobody. */
static inline uint64_t owner_for(const struct object *object)
{
    return object->key + 1;
}

static inline struct object *object_in(const struct regions *regions,
                                       const struct kh_range_block *block)
{
    return objects_find(&regions->exercise.live, block->owner - 1);
}

#endif
