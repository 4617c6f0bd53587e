/*
 * This is an eight-way tree of 7-bit codes, in which each node holds the largest code below it. It
 * finds the first leaf with at least a given code. Siblings share a 64-bit word, so one add and one
 * mask compare all eight.
 *
 * Nodes are numbered level by level from 7, which puts every family on a word boundary:
 *
 *     7 | 8 .. 15 | 16 .. 79 | 80 .. 591 | ...      children of n: 8(n - 6) .. 8(n - 6) + 7
 *
 * `root` is the lowest node that covers every leaf used so far. Nodes above it are not maintained,
 * so a large, lightly used tree is as quick as a small one. The root's parent and its next sibling
 * hold the largest code, which stops every climb without a test for the top.
 */
#ifndef KH_UTIL_CODE_TREE_H
#define KH_UTIL_CODE_TREE_H

#include "bits.h"

#define CODE_MAX    127U
#define CODE_FANOUT 8U
#define CODE_TOP    7U
#define CODE_NONE   SIZE_MAX

#define EACH_BYTE UINT64_C(0x0101010101010101)

struct code_tree {
    uint8_t *nodes;
    uint32_t first_leaf; /* the node of leaf 0 */
    uint32_t root;
    uint32_t reach; /* leaves under root */
};

KH_INLINE size_t code_first_child(size_t node)
{
    return (node - (CODE_TOP - 1)) * CODE_FANOUT;
}

KH_INLINE size_t code_parent(size_t node)
{
    return node / CODE_FANOUT + (CODE_TOP - 1);
}

/* Between a family as it lies in memory, and a word with its first node in the low byte. */
KH_INLINE uint64_t first_node_low(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    return word;
}

KH_INLINE uint64_t code_family(const uint8_t *nodes, size_t first)
{
    return first_node_low(*(const kh_overlay64 *)(const void *)(nodes + first));
}

/*
 * Changes a node from `old` to `code`. It writes the whole family, because a CPU cannot forward a
 * one-byte store to the word load that follows, and would wait for every earlier store instead.
 */
KH_INLINE void code_change(uint8_t *nodes, size_t node, size_t old, size_t code)
{
    kh_overlay64 *family = (void *)(nodes + node - node % CODE_FANOUT);
    if (KH_SHORTCUTS)
        *family ^= first_node_low((uint64_t)(old ^ code) << node * 8 % 64);
    else
        nodes[node] = (uint8_t)code;
}

/* Sets the top bit of each byte that is at least `code`. No byte carries into the next. */
KH_INLINE uint64_t codes_at_least(uint64_t family, size_t code)
{
    return (family + (CODE_MAX + 1 - code) * EACH_BYTE) & (EACH_BYTE << 7);
}

KH_INLINE uint64_t codes_above(uint64_t family, size_t code)
{
    return (family + (CODE_MAX ^ code) * EACH_BYTE) & (EACH_BYTE << 7);
}

KH_INLINE size_t first_marked(uint64_t marks)
{
    return kh_lowest_bit(marks) / 8;
}

/* The largest code in a family, one of whose members has `known`. */
KH_INLINE size_t code_family_max(const uint8_t *members, uint64_t family, size_t known)
{
    /* Usually none is larger, or the first that is larger is the largest. */
    if (KH_SHORTCUTS) {
        uint64_t above = codes_above(family, known);
        if (!above || !codes_above(family, known = members[first_marked(above)]))
            return known;
        KH_FORGET(members); /* loading the bytes is shorter than unpacking the word */
    }
#if KH_SHORTCUTS
#pragma GCC unroll 8
#endif
    for (size_t i = 0; i < CODE_FANOUT; i++)
        known = kh_max(known, members[i]);
    return known;
}

KH_INLINE size_t code_tree_first_leaf(size_t leaves)
{
    size_t node = code_first_child(CODE_TOP);
    for (size_t reach = CODE_FANOUT; reach < leaves; reach *= CODE_FANOUT)
        node = code_first_child(node);
    return node;
}

/* A multiple of 8. */
KH_INLINE size_t code_tree_bytes(size_t leaves)
{
    return code_tree_first_leaf(leaves) + leaves + kh_padding(leaves, CODE_FANOUT);
}

KH_INLINE void code_tree_set_root(struct code_tree *tree, size_t root)
{
    tree->root = (uint32_t)root;
    tree->nodes[code_parent(root)] = tree->nodes[root ^ 1] = CODE_MAX;
}

/* `memory` is zeroed and 8-aligned. */
KH_INLINE void code_tree_init(struct code_tree *tree, void *memory, size_t leaves)
{
    tree->nodes = memory;
    tree->first_leaf = (uint32_t)code_tree_first_leaf(leaves);
    tree->reach = CODE_FANOUT;
    code_tree_set_root(tree, code_parent(tree->first_leaf));
}

KH_INLINE size_t code_tree_max(const struct code_tree *tree)
{
    return tree->nodes[tree->root];
}

KH_INLINE size_t code_tree_get(const struct code_tree *tree, size_t leaf)
{
    return tree->nodes[tree->first_leaf + leaf];
}

/* Must precede the first raise of `leaf`. */
KH_INLINE void code_tree_cover(struct code_tree *tree, size_t leaf)
{
    for (; leaf >= tree->reach; tree->reach *= CODE_FANOUT) {
        size_t old = tree->root;
        tree->nodes[old ^ 1] = 0;
        tree->nodes[code_parent(old)] = tree->nodes[old];
        code_tree_set_root(tree, code_parent(old));
    }
}

/* Makes the leaf's code at least `code`. */
KH_INLINE void code_tree_raise(struct code_tree *tree, size_t leaf, size_t code)
{
    uint8_t *nodes = tree->nodes;
    for (size_t node = tree->first_leaf + leaf; nodes[node] < (uint8_t)code;
         node = code_parent(node))
        nodes[node] = (uint8_t)code;
}

/* Makes the leaf's code at most `code`. */
KH_INLINE void code_tree_lower(struct code_tree *tree, size_t leaf, size_t code)
{
    uint8_t *nodes = tree->nodes;
    size_t node = tree->first_leaf + leaf;
    size_t old = nodes[node];
    if (code >= old)
        return;
    for (;; node = code_parent(node)) {
        size_t first = node - node % CODE_FANOUT;
        code_change(nodes, node, old, code);
        uint64_t family = code_family(nodes, first);
        if (codes_at_least(family, old))
            return;
        code = code_family_max(nodes + first, family, code);
    }
}

/*
 * The first leaf under `node` with at least `code`. There must be one. A mark's bit number is eight
 * times its child's number plus 7, so it scales straight into the position of the next family.
 */
KH_INLINE size_t code_tree_descend(const struct code_tree *tree, size_t node, size_t code)
{
    size_t family = code_first_child(node);
    size_t bottom = code_first_child(tree->first_leaf);
    do {
        size_t bit = kh_lowest_bit(codes_at_least(code_family(tree->nodes, family), code));
        family = code_first_child(family) + bit - 7;
    } while (family < bottom);
    return (family - bottom) / CODE_FANOUT;
}

/* The first leaf from `leaf` on with at least `code` (1 or more), or CODE_NONE. */
KH_INLINE size_t code_tree_next(const struct code_tree *tree, size_t leaf, size_t code)
{
    if (leaf >= tree->reach)
        return CODE_NONE;
    size_t node = tree->first_leaf + leaf;
    uint64_t eligible = UINT64_MAX;
    for (; node != tree->root; node = code_parent(node), eligible = UINT64_MAX << 8) {
        size_t first = node - node % CODE_FANOUT;
        uint64_t marks = codes_at_least(code_family(tree->nodes, first), code);
        marks &= eligible << (node - first) * 8;
        if (marks) {
            node = first + first_marked(marks);
            return node < tree->first_leaf ? code_tree_descend(tree, node, code)
                                           : node - tree->first_leaf;
        }
    }
    return CODE_NONE;
}

/* Whether every node above the first `leaves` leaves is the largest of its children. */
KH_INLINE bool code_tree_is_sound(const struct code_tree *tree, size_t leaves)
{
    size_t count = kh_min(leaves, tree->reach);
    for (size_t first = tree->first_leaf; first != tree->root; first = code_parent(first)) {
        count = (count + CODE_FANOUT - 1) / CODE_FANOUT;
        for (size_t i = 0; i < count * CODE_FANOUT; i += CODE_FANOUT) {
            size_t largest = 0;
            for (size_t child = 0; child < CODE_FANOUT; child++)
                largest = kh_max(largest, tree->nodes[first + i + child]);
            if (tree->nodes[code_parent(first + i)] != largest)
                return false;
        }
    }
    return true;
}

#endif
