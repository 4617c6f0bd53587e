/*
 * A buddy allocator's metadata is a 64-way tree of bit masks. Every call visits a node or two on
 * each level, and three levels cover 1 GiB of 4 KiB frames.
 *
 * A node on level L has 64 cells of 64^L frames. A block of order k is 2^(k % 6) cells of a node on
 * level k / 6. There is nothing to split or merge: a block is free when all its cells are.
 *
 *     cell's state    free   used   starts
 *     free             1      0       0
 *     allocated        0      1       1 for a block's first cell
 *     reserved         0      0       1
 *     divided          0      0       0      the node below says how
 *
 * The nodes below a cell that is not divided say "all free", so a large block costs no more to take
 * than a small one.
 */
#ifndef KH_BUDDY_NODE_H
#define KH_BUDDY_NODE_H

#include <kheap/buddy.h>

#include "../util/bits.h"
#include "../util/hooks.h"

#define LEVEL_ORDERS 6U
#define NODE_CELLS   64U
#define MAX_LEVELS   10U

struct __attribute__((__may_alias__)) buddy_node {
    uint64_t used;
    uint64_t starts;
    struct buddy_node *parent;
    size_t rank;     /* the largest free order in this node + 1; 0 if nothing is free */
    uint64_t fits[]; /* fits[k]: the cells with a free block of order k, for k up to 6L */
};

struct kh_buddy {
    uint64_t frames;
    uint64_t free_frames;
    uint16_t top; /* the root's level; the root always reaches past the last frame */

    /* Orders below these have a shortcut, with and without the lock. One of the two is 0. */
    uint16_t locked_orders;
    unsigned direct_orders;
    struct buddy_node *root;

    /* Where the shortcut starts: below the root, if its first cell holds all the frames. */
    size_t entry_level;
    size_t entry_bytes; /* of a node on that level */
    struct kh_hooks hooks;
    unsigned char *levels[MAX_LEVELS];
};

KH_INLINE unsigned cell_order(unsigned level)
{
    return level * LEVEL_ORDERS;
}

KH_INLINE size_t node_bytes(unsigned level)
{
    return sizeof(struct buddy_node) + (cell_order(level) + 1) * sizeof(uint64_t);
}

KH_INLINE uint64_t node_count(uint64_t frames, unsigned level)
{
    return (frames >> cell_order(level + 1)) + 1;
}

KH_INLINE struct buddy_node *numbered_node(const struct kh_buddy *buddy, unsigned level,
                                           size_t number)
{
    return (struct buddy_node *)(void *)(buddy->levels[level] + number * node_bytes(level));
}

KH_INLINE struct buddy_node *node_of(const struct kh_buddy *buddy, unsigned level, uint64_t frame)
{
    return numbered_node(buddy, level, (size_t)(frame >> cell_order(level + 1)));
}

KH_INLINE unsigned cell_of(unsigned level, uint64_t frame)
{
    return (unsigned)(frame >> cell_order(level)) % NODE_CELLS;
}

/* `count` is 1 to 64. */
KH_INLINE uint64_t cell_run(unsigned first, unsigned count)
{
    KH_ASSUME(count >= 1 && count <= NODE_CELLS);
    return UINT64_MAX >> (NODE_CELLS - count) << first;
}

KH_INLINE uint64_t free_cells(const struct buddy_node *node, unsigned level)
{
    return node->fits[cell_order(level)];
}

/* Whether the cell is allocated or reserved as a whole. */
KH_INLINE bool cell_is_taken(const struct buddy_node *node, unsigned cell)
{
    return (node->used | node->starts) >> cell & 1;
}

/* From the first cells of the free blocks of 2^step cells, those of the blocks twice as large. */
KH_INLINE uint64_t pair_up(uint64_t firsts, unsigned step)
{
    static const uint64_t aligned[LEVEL_ORDERS] = {
        0x5555555555555555, 0x1111111111111111, 0x0101010101010101,
        0x0001000100010001, 0x0000000100000001, 0x0000000000000001,
    };
    return firsts & firsts >> (1U << step) & aligned[step];
}

/* The cells at which a free block of that order starts. The order must be of the node's level. */
KH_INLINE uint64_t block_starts(const struct buddy_node *node, unsigned level, unsigned order)
{
    uint64_t firsts = free_cells(node, level);
#pragma GCC unroll 6
    for (unsigned step = 0; step < LEVEL_ORDERS - 1; step++) {
        if (step == order - cell_order(level))
            break;
        firsts = pair_up(firsts, step);
    }
    return firsts;
}

KH_INLINE unsigned rank_of(const struct buddy_node *node, unsigned level)
{
    unsigned rank = cell_order(level);
    uint64_t firsts = node->fits[rank];
    if (!firsts) {
        while (rank > 0 && !node->fits[rank - 1])
            rank--;
        return rank;
    }
#pragma GCC unroll 6
    for (unsigned step = 0; step < LEVEL_ORDERS; step++) {
        if ((firsts = pair_up(firsts, step)) == 0)
            return rank + step + 1;
    }
    return rank + LEVEL_ORDERS + 1;
}

/* Turns whole cells from free to taken, or back. */
KH_INLINE void flip_cells(struct buddy_node *node, unsigned level, uint64_t cells)
{
    for (unsigned order = 0; order <= cell_order(level); order++)
        node->fits[order] ^= cells;
}

/* Recomputes a node's rank and tells its parent. Returns whether the parent changed. */
KH_INLINE bool refresh_node(struct kh_buddy *buddy, unsigned level, uint64_t frame)
{
    struct buddy_node *node = node_of(buddy, level, frame);
    size_t old = node->rank;
    size_t rank = rank_of(node, level);
    node->rank = rank;
    if (rank == old || !node->parent)
        return false;

    uint64_t cell = cell_run(cell_of(level + 1, frame), 1);
    for (size_t order = kh_min(old, rank); order < kh_max(old, rank); order++)
        node->parent->fits[order] ^= cell;
    return true;
}

/* These are called with the lock held. The first needs a frame that is in range. */
KH_PRIVATE struct kh_buddy_block kh_buddy_block_at(const struct kh_buddy *buddy, uint64_t frame);
KH_PRIVATE enum kh_status kh_buddy_take_at(struct kh_buddy *buddy, uint64_t frame, unsigned order);

/*
 * So are these, which check nothing. The first takes a free block. The others take or free `count`
 * blocks of one frame, for which `cells` has a bit each among the 64 aligned frames around `frame`.
 */
KH_PRIVATE void kh_buddy_take(struct kh_buddy *buddy, uint64_t frame, unsigned order);
KH_PRIVATE void kh_buddy_take_singles(struct kh_buddy *buddy, uint64_t frame, uint64_t cells,
                                      size_t count);
KH_PRIVATE void kh_buddy_give_singles(struct kh_buddy *buddy, uint64_t frame, uint64_t cells,
                                      size_t count);

/* Frees `count` cells of one node, which are whole blocks, or takes them as a block each. */
KH_PRIVATE void kh_buddy_flip_cells(struct kh_buddy *buddy, unsigned level, uint64_t frame,
                                    unsigned count, bool frees);

/* Reports why `frame` does not start the allocated block that the caller took it for. */
KH_PRIVATE KH_COLD enum kh_status kh_buddy_explain(struct kh_buddy *buddy, uint64_t frame);

#endif
