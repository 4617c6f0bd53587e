/*
 * This is a binary tree of exact 32-bit sizes. Each node n holds the larger of its children, 2n and
 * 2n + 1. It answers for the sizes that are too large for a code tree, and its root rises in the
 * same way.
 */
#ifndef KH_UTIL_MAX_TREE_H
#define KH_UTIL_MAX_TREE_H

#include "bits.h"

#define MAX_TREE_NONE SIZE_MAX

struct max_tree {
    kh_overlay32 *nodes;
    uint32_t first_leaf; /* the node of leaf 0: a power of two */
    uint32_t root;
};

KH_INLINE size_t max_tree_first_leaf(size_t leaves)
{
    size_t node = 2;
    while (node < leaves)
        node *= 2;
    return node;
}

/* A multiple of 8. */
KH_INLINE size_t max_tree_bytes(size_t leaves)
{
    return (max_tree_first_leaf(leaves) + leaves + leaves % 2) * sizeof(uint32_t);
}

/* `memory` is zeroed and 4-aligned. */
KH_INLINE void max_tree_init(struct max_tree *tree, void *memory, size_t leaves)
{
    tree->nodes = memory;
    tree->first_leaf = tree->root = (uint32_t)max_tree_first_leaf(leaves);
}

KH_INLINE size_t max_tree_max(const struct max_tree *tree)
{
    return tree->nodes[tree->root];
}

KH_INLINE size_t max_tree_get(const struct max_tree *tree, size_t leaf)
{
    return tree->nodes[tree->first_leaf + leaf];
}

KH_INLINE bool max_tree_covers(const struct max_tree *tree, size_t leaf)
{
    return (uint64_t)leaf * tree->root < tree->first_leaf;
}

/* Makes the leaf's size at least `size`. */
KH_INLINE void max_tree_raise(struct max_tree *tree, size_t leaf, size_t size)
{
    kh_overlay32 *nodes = tree->nodes;
    for (; !max_tree_covers(tree, leaf); tree->root /= 2)
        nodes[tree->root / 2] = nodes[tree->root];
    size_t root = tree->root;
    for (size_t node = tree->first_leaf + leaf; node >= root && nodes[node] < size; node /= 2)
        nodes[node] = (uint32_t)size;
}

/* Makes the leaf's size at most `size`. */
KH_INLINE void max_tree_lower(struct max_tree *tree, size_t leaf, size_t size)
{
    kh_overlay32 *nodes = tree->nodes;
    size_t root = tree->root;
    for (size_t node = tree->first_leaf + leaf; node >= root && nodes[node] > size; node /= 2) {
        nodes[node] = (uint32_t)size;
        size = kh_max(size, nodes[node ^ 1]);
    }
}

/* The first leaf under `node` with at least `size`. There must be one. */
KH_INLINE size_t max_tree_descend(const struct max_tree *tree, size_t node, size_t size)
{
    while (node < tree->first_leaf)
        node = 2 * node + (tree->nodes[2 * node] < size);
    return node - tree->first_leaf;
}

/* The first leaf from `leaf` on with at least `size` (1 or more), or MAX_TREE_NONE. */
KH_INLINE size_t max_tree_next(const struct max_tree *tree, size_t leaf, size_t size)
{
    if (!max_tree_covers(tree, leaf))
        return MAX_TREE_NONE;
    size_t node = tree->first_leaf + leaf;
    if (tree->nodes[node] >= size)
        return leaf;
    for (; node != tree->root; node /= 2) {
        if (node % 2 == 0 && tree->nodes[node + 1] >= size)
            return max_tree_descend(tree, node + 1, size);
    }
    return MAX_TREE_NONE;
}

/* Whether every node above the first `leaves` leaves is the larger of its children. */
KH_INLINE bool max_tree_is_sound(const struct max_tree *tree, size_t leaves)
{
    for (size_t leaf = 0; leaf < leaves && max_tree_covers(tree, leaf); leaf++) {
        for (size_t node = tree->first_leaf + leaf; node % 2 == 0 && node != tree->root;
             node /= 2) {
            if (tree->nodes[node / 2] != kh_max(tree->nodes[node], tree->nodes[node + 1]))
                return false;
        }
    }
    return true;
}

#endif
