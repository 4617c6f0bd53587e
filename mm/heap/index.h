/*
 * The index finds the lowest hole of at least a given size in O(log n). The idea is a tree over
 * addresses in which each node knows the largest hole below it, so a search takes the leftmost
 * branch that is large enough. It lives outside the blocks, where an overrun cannot redirect it.
 *
 * Sizes and offsets count in granules of 8 bytes. The heap is cut into leaves of 126 granules, and
 * a hole belongs to the leaf in which it ends. Each leaf has two things:
 *
 *   - A 64-bit word marks where its holes end, and each hole's size is read from its footer. Ends
 *     are at least 4 granules apart, so 64 bits are enough: an end at an even granule 2c sets bit c
 *     alone, and one at an odd granule 2c + 1 sets bits c and c + 1. For example, ends at granules
 *     6 and 13 set bit 3, and bits 6 and 7. In a heap that does not merge, holes can touch, so it
 *     counts in half granules and its leaves are half as long.
 *   - A code, one byte in a tree (code_tree.h), is the size of its largest hole, up to 126.
 *
 * Code 127 stands for a large hole. That is longer than a leaf, so it must be the first to end in
 * its leaf. A second tree (max_tree.h) has the exact size of the largest in each group of eight
 * leaves.
 *
 * For example, take holes of 40 and 200 bytes that end at offsets 1,056 and 1,304, which are
 * granules 6 and 37 of leaf 1. Its word has bit 3, and bits 18 and 19, and its code is 25. A
 * request for 64 bytes descends the tree to the first leaf whose code is 8 or more. If that is leaf
 * 1, the marks give the end 1,056, whose footer says 40, and then 1,304, whose footer says 200.
 * That fits.
 *
 * Both trees are always exact, so a search never has to turn back. That is what bounds every call.
 * If sizes were lowered lazily, one call could inherit any amount of work from the others.
 */
#ifndef KH_HEAP_INDEX_H
#define KH_HEAP_INDEX_H

#include "../util/code_tree.h"
#include "../util/max_tree.h"
#include "block.h"

#define LEAF_KEYS     126U
#define FRACTION_BITS 40
#define LARGE_HOLE    (CODE_MAX * GRANULE)
#define NO_HOLE       ((size_t)UINT32_MAX) /* above every end */

struct hole_index {
    kh_overlay64 *ends;
    struct max_tree large;
    struct code_tree codes;
    uint32_t half_key_bytes;  /* a key is a granule, or half of one without merging */
    uint32_t leaves_per_byte; /* in fixed point, rounded up */
};

/* The holes of one leaf that have not been visited yet. */
struct leaf_cursor {
    uint64_t marks;
    uint32_t half_keys; /* before bit 0 of `marks`; in halves, so that bit 1 adds as it stands */
};

KH_PRIVATE size_t kh_index_bytes(size_t arena_bytes, bool holes_touch);

/* `memory` is zeroed and 8-aligned. */
KH_PRIVATE void kh_index_init(struct hole_index *index, void *memory, size_t arena_bytes,
                              bool holes_touch);

/* The lowest hole that ends at or above `from`, a multiple of 8, and holds `want`; or NO_HOLE. */
KH_PRIVATE size_t kh_index_next(const struct hole_index *index, unsigned char *base, size_t from,
                                size_t want);

/* Brings a leaf's codes down to what its footers say. */
KH_PRIVATE void kh_index_refresh_small(struct hole_index *index, unsigned char *base, size_t leaf);
KH_PRIVATE void kh_index_refresh_large(struct hole_index *index, unsigned char *base, size_t leaf);

/* The slow halves of the functions below. */
KH_PRIVATE void kh_index_add_slow(struct hole_index *index, size_t leaf, size_t bytes);
KH_PRIVATE size_t kh_index_first_large(const struct hole_index *index, unsigned char *base,
                                       size_t want);

KH_INLINE size_t leaves_for(size_t arena_bytes, bool holes_touch)
{
    return (arena_bytes / GRANULE << holes_touch) / LEAF_KEYS + 1;
}

KH_INLINE size_t group_count(size_t leaves)
{
    return (leaves + CODE_FANOUT - 1) / CODE_FANOUT;
}

KH_INLINE size_t size_code(size_t bytes)
{
    return kh_min(bytes, LARGE_HOLE) / GRANULE;
}

/*
 * An offset in leaves, in fixed point, which spares a division by 126. Offset 1,304 is 1.2937
 * leaves: leaf 1, and key 0.2937 * 126 = 37. Over 4 GiB the rounding adds up to less than a key.
 */
KH_INLINE uint64_t position_of(const struct hole_index *index, size_t end)
{
    return (uint64_t)end * index->leaves_per_byte;
}

KH_INLINE size_t leaf_of(uint64_t position)
{
    return (size_t)(position >> FRACTION_BITS);
}

KH_INLINE size_t leaf_count(const struct hole_index *index)
{
    return (size_t)((const kh_overlay64 *)(const void *)index->codes.nodes - index->ends);
}

KH_INLINE uint64_t end_marks(uint64_t position)
{
    uint64_t fraction = (uint64_t)(uint32_t)(position >> (FRACTION_BITS - 32)) + 1; /* round up */
    uint64_t key = fraction * LEAF_KEYS >> 32;
    return (1 + key % 2 * 2) << key / 2;
}

KH_INLINE struct leaf_cursor open_leaf(const struct hole_index *index, size_t leaf)
{
    return (struct leaf_cursor){index->ends[leaf], (uint32_t)leaf * LEAF_KEYS * 2};
}

/*
 * The end of the next hole. There must be one. If the lowest mark is bit 18, the end is at key 36,
 * or at 37 if bit 19 is set too. Either way both bits are cleared, since no other end is that near.
 */
KH_ALWAYS_INLINE size_t next_end(const struct hole_index *index, struct leaf_cursor *cursor)
{
    uint32_t bit = (uint32_t)kh_lowest_bit(cursor->marks);
    uint64_t marks = cursor->marks >> bit;
    cursor->half_keys += 4 * bit;
    cursor->marks = marks & ~(uint64_t)3;
    uint32_t end = (cursor->half_keys + (uint32_t)(marks & 2)) * index->half_key_bytes;
    return end;
}

KH_INLINE size_t index_largest(const struct hole_index *index)
{
    size_t code = code_tree_max(&index->codes);
    return code < CODE_MAX ? code * GRANULE : max_tree_max(&index->large);
}

KH_ALWAYS_INLINE bool index_has(const struct hole_index *index, size_t want)
{
    if (want >= LARGE_HOLE)
        return want <= max_tree_max(&index->large);
    return want / GRANULE <= code_tree_max(&index->codes);
}

KH_INLINE void index_add(struct hole_index *index, size_t end, size_t bytes)
{
    uint64_t position = position_of(index, end);
    size_t leaf = leaf_of(position);
    index->ends[leaf] |= end_marks(position);
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes >= LARGE_HOLE) ||
        KH_UNLIKELY(leaf >= index->codes.reach))
        kh_index_add_slow(index, leaf, bytes);
    else
        code_tree_raise(&index->codes, leaf, bytes / GRANULE);
}

/* The hole that had `bytes` is smaller now, or gone. The other holes' footers must be in place. */
KH_INLINE void index_shrink(struct hole_index *index, unsigned char *base, size_t end, size_t bytes,
                            bool gone)
{
    uint64_t position = position_of(index, end);
    size_t leaf = leaf_of(position);
    if (gone)
        index->ends[leaf] &= ~end_marks(position);
    if (KH_UNLIKELY(bytes >= LARGE_HOLE))
        kh_index_refresh_large(index, base, leaf);
    else if (bytes / GRANULE == code_tree_get(&index->codes, leaf))
        kh_index_refresh_small(index, base, leaf);
}

/*
 * The end of the lowest hole that holds `want`. The index must have one, so NO_HOLE means that a
 * hole's footer has been damaged since it was added.
 */
KH_INLINE size_t index_first_small(const struct hole_index *index, unsigned char *base, size_t want)
{
    size_t leaf = code_tree_descend(&index->codes, index->codes.root, want / GRANULE);
    for (struct leaf_cursor cursor = open_leaf(index, leaf); cursor.marks;) {
        size_t end = next_end(index, &cursor);
        if (*footer_before(base + end) >= want)
            return end;
    }
    return NO_HOLE;
}

#endif
