/*
 * An extent is a range of frames that a pool holds outside its arenas. All of them are in one tree,
 * by address, and no two overlap.
 *
 * The record of an extent cannot come from an arena, which it would pin. So a few records are built
 * in, and the rest lie in frames of their own. They are kept as a dense stack, so that a frame is
 * free as soon as there are few enough. Removing an extent therefore moves another's record: hold
 * no pointer to one across that call.
 */
#ifndef KH_POOL_EXTENTS_H
#define KH_POOL_EXTENTS_H

#include "../util/avl.h"

#define BUILT_IN_RECORDS 3U

enum extent_kind {
    EXTENT_LARGE,  /* a block of whole frames that a caller has */
    EXTENT_FREE,   /* free frames that the source cannot take back */
    EXTENT_RECORDS /* a frame of records */
};

struct pool_extent {
    struct avl_node node; /* key: the start; weight: the bytes if it is free, else 0 */
    size_t bytes;
    uint32_t headroom; /* in frames: see large.h */
    uint8_t kind;
    bool is_growing; /* a large block that has had to move in order to grow */
};

struct record_frame {
    struct pool_extent extent;
    struct record_frame *below;
    struct pool_extent records[];
};

struct extents {
    struct avl_tree tree;
    struct record_frame *top;   /* NULL while the built-in records are enough */
    struct record_frame *empty; /* frames that are not in the stack */
    uint32_t used;              /* records in `top` */
    uint32_t frame_records;
    struct pool_extent built_in[BUILT_IN_RECORDS];
};

KH_PRIVATE void kh_extents_init(struct extents *extents, size_t frame_bytes);

/* An extent that overlaps the `bytes` (1 or more) at `start`, or NULL. */
KH_PRIVATE struct pool_extent *kh_extents_find(const struct extents *extents, uintptr_t start,
                                               size_t bytes);

/* There must be a record to spare. */
KH_PRIVATE struct pool_extent *kh_extents_add(struct extents *extents, uintptr_t start,
                                              size_t bytes, enum extent_kind kind);
KH_PRIVATE void kh_extents_remove(struct extents *extents, struct pool_extent *extent);

/* For a record that is the caller's own, and no part of the stack. */
KH_PRIVATE void kh_extents_link(struct extents *extents, struct pool_extent *extent,
                                uintptr_t start, size_t bytes, enum extent_kind kind);

/* The extent must keep its place in the order. */
KH_PRIVATE void kh_extent_reshape(struct pool_extent *extent, uintptr_t start, size_t bytes);

KH_PRIVATE bool kh_extents_have_record(const struct extents *extents);
KH_PRIVATE void kh_extents_add_frame(struct extents *extents, void *frame, size_t frame_bytes);

/* Takes out an empty frame, or gives NULL. `keeps_next` leaves one that the next record needs. */
KH_PRIVATE void *kh_extents_take_frame(struct extents *extents, bool keeps_next);

KH_INLINE struct pool_extent *extent_of(struct avl_node *node)
{
    return node ? KH_CONTAINER(node, struct pool_extent, node) : NULL;
}

KH_INLINE uintptr_t extent_start(const struct pool_extent *extent)
{
    return (uintptr_t)extent->node.key;
}

KH_INLINE struct pool_extent *extent_at(const struct extents *extents, uintptr_t address)
{
    return kh_extents_find(extents, address, 1);
}

KH_INLINE struct pool_extent *first_extent(const struct extents *extents)
{
    return extent_of(avl_first(&extents->tree));
}

KH_INLINE struct pool_extent *next_extent(struct pool_extent *extent)
{
    return extent_of(kh_avl_neighbour(&extent->node, AVL_HIGHER));
}

#endif
