/* What partition, ring, holes and memory scripts share: a kh_range, its tally and its events. */
#ifndef SHELL_FORMATS_RANGES_H
#define SHELL_FORMATS_RANGES_H

#include <kheap/range.h>

#include "shell/formats/format.h"

/* The state of each format that uses these begins with one. */
struct range_script {
    struct kh_range *range;
    struct tally tally;
    enum kh_fit fit;
    bool takes_whole_holes; /* an allocation gets all of the free block that the fit chooses */
    bool is_mirrored;       /* the script sees the range's first address as its last */
    /* If not NULL, makes a block into what the script sees. False for one that it does not. */
    bool (*present)(const struct range_script *state, struct extent *extent);
};

struct range_request {
    uint64_t size;
    uint64_t owner;
    enum kh_fit fit;
    bool has_address; /* it must go at the address that is passed in, and the fit has no say */
};

/* Returns `state_bytes` of zeroes, but for the range. NULL after refusing the line. */
void *range_script_create(struct script *script, size_t state_bytes, struct kh_range_config config);
void range_script_destroy(struct range_script *state);

/* Leaves the format in force for this one. */
void range_script_enter(struct script *script, const struct format *format,
                        struct range_script *state, struct geometry geometry);
void range_script_close(struct script *script);

/* On KH_NO_METADATA these have refused the line. An owner of 0 is nobody. */
enum kh_status range_script_alloc(struct script *script, uint64_t size, uint64_t owner,
                                  uint64_t *address);
enum kh_status range_script_place(struct script *script, struct range_request request,
                                  uint64_t *address);
enum kh_status range_script_free(struct script *script, uint64_t address, uint64_t size,
                                 bool whole);

/* Tells the events of the block at `address`, if there is one in the state `used`. */
void range_script_announce(struct script *script, uint64_t address, bool used);

#endif
