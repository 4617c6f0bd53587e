/*
 * This is a digital search tree over an array of nodes, ordered by value and then by place in the
 * array. A node lies somewhere on the path that its key's bits spell, so no call takes more steps
 * than a key has bits. Links that have been overwritten give wrong answers, but never lead outside
 * the array.
 */
#ifndef KH_UTIL_DIGIT_TREE_H
#define KH_UTIL_DIGIT_TREE_H

#include "bits.h"

/* A link is a node's number + 1, or 0. All zeroes make an empty tree. */
struct __attribute__((__may_alias__)) digit_node {
    uint32_t value; /* 0 unless the node is in the tree */
    kh_overlay32 child[2];
};

struct digit_tree {
    kh_overlay32 *root;
    struct digit_node *nodes;
    size_t count;
    unsigned number_bits;
    unsigned value_bits; /* with number_bits, less than 64 */
};

#define DIGIT_NONE SIZE_MAX

KH_INLINE bool digit_leads_on(const struct digit_tree *tree, uint32_t link)
{
    return (size_t)link - 1 < tree->count;
}

KH_INLINE uint64_t digit_key(const struct digit_tree *tree, uint32_t value, size_t number)
{
    return ((uint64_t)value << tree->number_bits) + number;
}

KH_INLINE unsigned digit_depth(const struct digit_tree *tree)
{
    return tree->value_bits + tree->number_bits;
}

/* The link to a node, or the empty one where it belongs. */
KH_INLINE kh_overlay32 *digit_locate(const struct digit_tree *tree, size_t number)
{
    uint64_t key = digit_key(tree, tree->nodes[number].value, number);
    kh_overlay32 *link = tree->root;
    for (unsigned bit = digit_depth(tree);
         bit-- > 0 && digit_leads_on(tree, *link) && *link != number + 1;)
        link = &tree->nodes[*link - 1].child[key >> bit & 1];
    return link;
}

/* Any node below it can take its place, so one with no children does. */
KH_INLINE void digit_remove(const struct digit_tree *tree, size_t number)
{
    kh_overlay32 *link = digit_locate(tree, number);
    kh_overlay32 *last = link;
    for (unsigned left = digit_depth(tree); left-- > 0 && digit_leads_on(tree, *last);) {
        kh_overlay32 *child = tree->nodes[*last - 1].child;
        if (!child[0] && !child[1])
            break;
        last = &child[!child[0]];
    }
    uint32_t heir = *last;
    *last = 0;
    if (last != link && digit_leads_on(tree, heir)) {
        kh_memcpy(tree->nodes[heir - 1].child, tree->nodes[number].child, 2 * sizeof(uint32_t));
        *link = heir;
    }
}

/* Gives a node a new value. 0 takes it out of the tree. */
KH_INLINE void digit_set(const struct digit_tree *tree, size_t number, uint32_t value)
{
    if (tree->nodes[number].value == value)
        return;
    if (tree->nodes[number].value != 0)
        digit_remove(tree, number);
    tree->nodes[number] = (struct digit_node){value, {0, 0}};
    if (value != 0)
        *digit_locate(tree, number) = (uint32_t)number + 1;
}

/* Lowers `best` to the node's key, if that is at least `least`. Returns its children. */
KH_INLINE const kh_overlay32 *digit_consider(const struct digit_tree *tree, uint32_t link,
                                             uint64_t least, uint64_t *best)
{
    uint64_t key = digit_key(tree, tree->nodes[link - 1].value, link - 1);
    if (key >= least && key < *best)
        *best = key;
    return tree->nodes[link - 1].child;
}

/* The first node from `value` and `number` on, or DIGIT_NONE. `value` fits in value_bits. */
KH_INLINE size_t digit_at_least(const struct digit_tree *tree, uint32_t value, size_t number)
{
    uint64_t least = digit_key(tree, value, number);
    uint64_t best = UINT64_MAX;
    uint32_t above = 0; /* the last branch passed in which every key is greater */
    uint32_t link = *tree->root;
    for (unsigned bit = digit_depth(tree) + 1; bit-- > 0 && digit_leads_on(tree, link);) {
        const kh_overlay32 *child = digit_consider(tree, link, least, &best);
        bool goes_up = least << 1 >> bit & 1;
        above = !goes_up && child[1] ? child[1] : above;
        link = child[goes_up];
    }
    for (unsigned left = digit_depth(tree); left-- > 0 && digit_leads_on(tree, above);) {
        const kh_overlay32 *child = digit_consider(tree, above, least, &best);
        above = child[!child[0]];
    }
    return best == UINT64_MAX ? DIGIT_NONE : (size_t)best & (((size_t)1 << tree->number_bits) - 1);
}

/* Whether each node with a value is on its path, and there is no other link. O(n log n). */
KH_INLINE bool digit_tree_is_sound(const struct digit_tree *tree)
{
    size_t spare_links = *tree->root != 0;
    for (size_t number = 0; number < tree->count; number++) {
        const struct digit_node *node = &tree->nodes[number];
        if (node->value != 0 && *digit_locate(tree, number) != number + 1)
            return false;
        spare_links += (size_t)(node->child[0] != 0) + (node->child[1] != 0) - (node->value != 0);
    }
    return spare_links == 0;
}

#endif
