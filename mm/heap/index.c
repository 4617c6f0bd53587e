/*
 * This sets the index up, and has its slower searches and updates. index.h describes the structure.
 */
#include "index.h"

size_t kh_index_bytes(size_t arena_bytes, bool holes_touch)
{
    size_t leaves = leaves_for(arena_bytes, holes_touch);
    return leaves * sizeof(uint64_t) + code_tree_bytes(leaves) +
           max_tree_bytes(group_count(leaves));
}

void kh_index_init(struct hole_index *index, void *memory, size_t arena_bytes, bool holes_touch)
{
    size_t leaves = leaves_for(arena_bytes, holes_touch);
    unsigned char *codes = (unsigned char *)memory + leaves * sizeof(uint64_t);

    index->ends = memory;
    code_tree_init(&index->codes, codes, leaves);
    max_tree_init(&index->large, codes + code_tree_bytes(leaves), group_count(leaves));
    index->leaves_per_byte = (uint32_t)((UINT64_C(1) << FRACTION_BITS) / (LEAF_KEYS * GRANULE) + 1)
                             << holes_touch;
    index->half_key_bytes = (uint32_t)GRANULE / 2 >> holes_touch;
}

KH_OUTLINED void kh_index_add_slow(struct hole_index *index, size_t leaf, size_t bytes)
{
    code_tree_cover(&index->codes, leaf);
    code_tree_raise(&index->codes, leaf, size_code(bytes));
    if (bytes >= LARGE_HOLE)
        max_tree_raise(&index->large, leaf / CODE_FANOUT, bytes);
}

/* Marks the leaves of a group in which a large hole ends. */
KH_INLINE uint64_t large_leaves(const struct hole_index *index, size_t group)
{
    size_t first = index->codes.first_leaf + group * CODE_FANOUT;
    return codes_at_least(code_family(index->codes.nodes, first), CODE_MAX);
}

/* Takes the first leaf out of `leaves`, and returns the end of its first hole. */
KH_INLINE size_t next_large_end(const struct hole_index *index, size_t group, uint64_t *leaves)
{
    struct leaf_cursor cursor = open_leaf(index, group * CODE_FANOUT + first_marked(*leaves));
    *leaves &= *leaves - 1;
    return cursor.marks ? next_end(index, &cursor) : 0; /* a forged tag can leave a code alone */
}

KH_INLINE void refresh_leaf(struct hole_index *index, unsigned char *base, size_t leaf)
{
    size_t largest = 0;
    for (struct leaf_cursor cursor = open_leaf(index, leaf); cursor.marks;)
        largest = kh_max(largest, *footer_before(base + next_end(index, &cursor)));
    code_tree_lower(&index->codes, leaf, largest / GRANULE);
}

KH_OUTLINED void kh_index_refresh_small(struct hole_index *index, unsigned char *base, size_t leaf)
{
    refresh_leaf(index, base, leaf);
}

KH_OUTLINED void kh_index_refresh_large(struct hole_index *index, unsigned char *base, size_t leaf)
{
    size_t group = leaf / CODE_FANOUT;
    size_t largest = 0;
    refresh_leaf(index, base, leaf);
    for (uint64_t leaves = large_leaves(index, group); leaves;)
        largest = kh_max(largest, *footer_before(base + next_large_end(index, group, &leaves)));
    max_tree_lower(&index->large, group, largest);
}

KH_OUTLINED size_t kh_index_first_large(const struct hole_index *index, unsigned char *base,
                                        size_t want)
{
    size_t group = max_tree_descend(&index->large, index->large.root, want);
    for (uint64_t leaves = large_leaves(index, group); leaves;) {
        size_t end = next_large_end(index, group, &leaves);
        if (*footer_before(base + end) >= want)
            return end;
    }
    return NO_HOLE;
}

/* The first leaf from `leaf` on that may hold `want`; certain for a small size. Else CODE_NONE. */
static size_t next_leaf(const struct hole_index *index, size_t leaf, size_t want)
{
    if (leaf >= leaf_count(index))
        return CODE_NONE;
    if (want >= LARGE_HOLE) {
        size_t group = max_tree_next(&index->large, leaf / CODE_FANOUT, want);
        if (group == MAX_TREE_NONE)
            return CODE_NONE;
        leaf = kh_max(leaf, group * CODE_FANOUT);
    }
    return code_tree_next(&index->codes, leaf, size_code(want));
}

/*
 * Drops the ends before `position`, which is in the cursor's leaf. Marks that touch are pairs, so
 * counting from the start of a run of them tells which half of its pair a mark is. Take bits 6 and
 * 7, an end at key 13. From key 13, `own` is both, and both stay. From key 14, `own` is bit 7,
 * which ends a pair, so it goes too. With bit 6 alone, an end at key 12, key 13 finds half of
 * `own`: it goes.
 */
static void skip_ends_before(struct leaf_cursor *cursor, uint64_t position)
{
    uint64_t own = end_marks(position);
    uint64_t first = own & -own;
    unsigned run_start = kh_highest_bit((~cursor->marks & (first - 1)) << 1 | 1);
    bool ends_a_pair = (kh_lowest_bit(first) - run_start) % 2;
    bool is_earlier_half = (cursor->marks & own) != own;
    cursor->marks &= -(ends_a_pair || is_earlier_half ? first << 1 : first);
}

size_t kh_index_next(const struct hole_index *index, unsigned char *base, size_t from, size_t want)
{
    uint64_t position = position_of(index, from);
    for (size_t leaf = leaf_of(position); (leaf = next_leaf(index, leaf, want)) != CODE_NONE;
         leaf++) {
        struct leaf_cursor cursor = open_leaf(index, leaf);
        if (leaf == leaf_of(position))
            skip_ends_before(&cursor, position);
        while (cursor.marks) {
            size_t end = next_end(index, &cursor);
            if (*footer_before(base + end) >= want)
                return end;
        }
    }
    return NO_HOLE;
}
