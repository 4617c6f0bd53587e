/*
 * The index of holes: finds the lowest hole of at least a given size in O(log n).
 * It lives outside the arena, so payloads stay untouched and a stray write cannot redirect it.
 *
 * The arena is cut into leaves of 126 granules. For each leaf there is
 *
 *   - a 64-bit word that marks where its holes start. Holes start at least 4 granules apart, so a
 *     bit for every two granules is enough: granule 2c sets bit c, and granule 2c + 1 sets bits c
 *     and c + 1. Without merging, holes can touch, so every granule counts twice (`spread`).
 *   - a slot in a code tree: its largest hole's payload in granules, exact up to 126.
 *
 * Code 127 stands for a large hole. That is longer than a leaf, so it is its leaf's last, and a max
 * tree has the exact size of the largest in each group of eight leaves.
 *
 * Both trees are always exact, which is what bounds every call. Holes with no payload are left out.
 */
#ifndef KH_HEAP_INDEX_H
#define KH_HEAP_INDEX_H

#include "../util/code_tree.h"
#include "../util/max_tree.h"
#include "block.h"

#define LEAF_KEYS  126U
#define LARGE_HOLE (CODE_MAX * GRANULE)
#define NO_HOLE    ((size_t)UINT32_MAX) /* above every offset */

struct hole_index {
    kh_overlay64 *starts;
    struct code_tree codes;
    struct max_tree large;
    uint32_t leaves;
    uint32_t spread;  /* keys in a granule: 1, or 2 without merging */
    size_t key_bytes; /* GRANULE / spread */
};

KH_PRIVATE size_t kh_index_bytes(size_t arena_bytes, uint32_t spread);
KH_PRIVATE void kh_index_init(struct hole_index *index, void *memory, size_t arena_bytes,
                              uint32_t spread);

/* The lowest hole at or above offset `from` that holds `want`, or NO_HOLE. */
KH_PRIVATE size_t kh_index_next(const struct hole_index *index, unsigned char *base, size_t from,
                                size_t want);

/* The slow halves of the functions below. */
KH_PRIVATE void kh_index_add_slow(struct hole_index *index, size_t leaf, size_t bytes);
KH_PRIVATE void kh_index_drop_large(struct hole_index *index, unsigned char *base, size_t leaf);
KH_PRIVATE size_t kh_index_first_large(const struct hole_index *index, unsigned char *base,
                                       size_t want);

KH_INLINE size_t group_count(size_t leaves)
{
    return (leaves + CODE_FANOUT - 1) / CODE_FANOUT;
}

KH_INLINE size_t size_code(size_t bytes)
{
    return kh_min(bytes / GRANULE, CODE_MAX);
}

KH_INLINE uint32_t key_of(const struct hole_index *index, size_t offset)
{
    return (uint32_t)(offset / GRANULE) * index->spread;
}

KH_INLINE uint64_t start_marks(uint32_t key)
{
    return (uint64_t)(1 + key % 2 * 2) << (key % LEAF_KEYS / 2);
}

/* Takes the first hole out of `marks`, a copy of the leaf's word, and returns its offset. */
KH_INLINE size_t pop_start(const struct hole_index *index, size_t leaf, uint64_t *marks)
{
    size_t bit = kh_lowest_bit(*marks);
    size_t odd = (size_t)(*marks >> bit >> 1) & 1;
    *marks &= ~((uint64_t)3 << bit);
    return (leaf * LEAF_KEYS + 2 * bit + odd) * index->key_bytes;
}

KH_INLINE size_t index_largest(const struct hole_index *index)
{
    size_t code = code_tree_max(&index->codes);
    return code < CODE_MAX ? code * GRANULE : max_tree_max(&index->large);
}

KH_INLINE bool index_has(const struct hole_index *index, size_t want)
{
    if (KH_UNLIKELY(want >= LARGE_HOLE))
        return want <= max_tree_max(&index->large);
    return want / GRANULE <= code_tree_max(&index->codes);
}

KH_INLINE void index_add(struct hole_index *index, size_t offset, size_t bytes)
{
    uint32_t key = key_of(index, offset);
    size_t leaf = key / LEAF_KEYS;
    index->starts[leaf] |= start_marks(key);
    if (KH_UNLIKELY(bytes >= LARGE_HOLE || leaf >= index->codes.reach))
        kh_index_add_slow(index, leaf, bytes);
    else
        code_tree_raise(&index->codes, leaf, bytes / GRANULE);
}

KH_INLINE void index_drop(struct hole_index *index, unsigned char *base, size_t offset,
                          size_t bytes)
{
    uint32_t key = key_of(index, offset);
    size_t leaf = key / LEAF_KEYS;
    uint64_t marks = index->starts[leaf] &= ~start_marks(key);
    if (size_code(bytes) < code_tree_get(&index->codes, leaf))
        return;
    size_t largest = 0;
    while (marks)
        largest = kh_max(largest, *header_at(base, pop_start(index, leaf, &marks)));
    code_tree_lower(&index->codes, leaf, largest / GRANULE);
    if (KH_UNLIKELY(bytes >= LARGE_HOLE))
        kh_index_drop_large(index, base, leaf);
}

/*
 * The lowest hole that holds `want`. The index must have one, so NO_HOLE means that a hole's header
 * has been damaged since it was added.
 */
KH_INLINE size_t index_first(const struct hole_index *index, unsigned char *base, size_t want)
{
    if (KH_UNLIKELY(want >= LARGE_HOLE))
        return kh_index_first_large(index, base, want);
    size_t leaf = code_tree_descend(&index->codes, index->codes.root, want / GRANULE);
    for (uint64_t marks = index->starts[leaf]; marks;) {
        size_t offset = pop_start(index, leaf, &marks);
        if (*header_at(base, offset) >= want)
            return offset;
    }
    return NO_HOLE;
}

#endif
