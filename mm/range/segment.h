/*
 * A range is a list of segments that cover it exactly, kept in a tree by offset in which a free
 * segment weighs its size. First, next and worst fit are all "the next heavy enough node".
 * Best fit alone needs a second tree, of the free segments by size.
 */
#ifndef KH_RANGE_SEGMENT_H
#define KH_RANGE_SEGMENT_H

#include <kheap/range.h>

#include "../util/avl.h"
#include "../util/hooks.h"

struct segment {
    struct avl_node by_offset; /* key: offset from the base */
    struct avl_node by_size;   /* key: size; weight: offset */
    uint64_t size;
    uint64_t owner;
    bool used;
};

struct kh_range {
    struct kh_range_config config;
    struct avl_tree by_offset;
    struct avl_tree by_size;
    uint64_t rover; /* next fit starts at the segment that holds this offset */
    uint64_t used;
    size_t segments;
};

_Static_assert(sizeof(struct segment) <= KH_RANGE_NODE_BYTES &&
                   sizeof(struct kh_range) <= KH_RANGE_NODE_BYTES,
               "the documented size of a node");

/*
 * Gives [offset, offset + size), which lies within `segment`, the opposite state, and joins like
 * neighbours. KH_NO_METADATA changes nothing.
 */
KH_PRIVATE enum kh_status kh_range_flip(struct kh_range *range, struct segment *segment,
                                        uint64_t offset, uint64_t size, uint64_t owner);

KH_INLINE struct segment *segment_of(struct avl_node *node)
{
    return node ? KH_CONTAINER(node, struct segment, by_offset) : NULL;
}

KH_INLINE uint64_t segment_start(const struct segment *segment)
{
    return segment->by_offset.key;
}

KH_INLINE uint64_t segment_end(const struct segment *segment)
{
    return segment_start(segment) + segment->size;
}

/* NULL if the offset is out of range. */
KH_INLINE struct segment *segment_holding(const struct kh_range *range, uint64_t offset)
{
    return offset < range->config.size ? segment_of(kh_avl_at_most(&range->by_offset, offset))
                                       : NULL;
}

KH_INLINE struct segment *segment_beside(struct segment *segment, enum avl_side side)
{
    return segment_of(kh_avl_neighbour(&segment->by_offset, side));
}

#endif
