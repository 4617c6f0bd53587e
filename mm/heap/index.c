/* The index's set-up and its less travelled paths. index.h describes the structure. */
#include "index.h"

static size_t leaf_count(size_t arena_bytes, uint32_t spread)
{
    return arena_bytes / GRANULE * spread / LEAF_KEYS + 1;
}

size_t kh_index_bytes(size_t arena_bytes, uint32_t spread)
{
    size_t leaves = leaf_count(arena_bytes, spread);
    return leaves * sizeof(uint64_t) + code_tree_bytes(leaves) +
           max_tree_bytes(group_count(leaves));
}

void kh_index_init(struct hole_index *index, void *memory, size_t arena_bytes, uint32_t spread)
{
    size_t leaves = leaf_count(arena_bytes, spread);
    unsigned char *codes = (unsigned char *)memory + leaves * sizeof(uint64_t);

    kh_memset(memory, 0, kh_index_bytes(arena_bytes, spread));
    index->starts = memory;
    code_tree_init(&index->codes, codes, leaves);
    max_tree_init(&index->large, codes + code_tree_bytes(leaves), group_count(leaves));
    index->leaves = (uint32_t)leaves;
    index->spread = spread;
    index->key_bytes = spread == 1 ? GRANULE : GRANULE / 2;
}

void kh_index_add_slow(struct hole_index *index, size_t leaf, size_t bytes)
{
    code_tree_cover(&index->codes, leaf);
    code_tree_raise(&index->codes, leaf, size_code(bytes));
    if (bytes >= LARGE_HOLE)
        max_tree_raise(&index->large, leaf / CODE_FANOUT, bytes);
}

/* Marks the leaves of a group that start a large hole. */
KH_INLINE uint64_t large_leaves(const struct hole_index *index, size_t group)
{
    size_t first = index->codes.first_slot + group * CODE_FANOUT;
    return codes_at_least(code_family(index->codes.nodes, first), CODE_MAX);
}

/* Takes the first leaf out of `leaves` and returns the offset of its last hole. */
KH_INLINE size_t pop_large(const struct hole_index *index, size_t group, uint64_t *leaves)
{
    size_t leaf = group * CODE_FANOUT + first_marked(*leaves);
    uint64_t marks = index->starts[leaf];
    size_t bit = kh_highest_bit(marks | 1); /* a forged tag can leave a code with no mark */
    size_t odd = (size_t)(marks << 1 >> bit) & 1;
    *leaves &= *leaves - 1;
    return (leaf * LEAF_KEYS + 2 * bit - odd) * index->key_bytes;
}

void kh_index_drop_large(struct hole_index *index, unsigned char *base, size_t leaf)
{
    size_t group = leaf / CODE_FANOUT;
    size_t largest = 0;
    for (uint64_t leaves = large_leaves(index, group); leaves;)
        largest = kh_max(largest, *header_at(base, pop_large(index, group, &leaves)));
    max_tree_lower(&index->large, group, largest);
}

size_t kh_index_first_large(const struct hole_index *index, unsigned char *base, size_t want)
{
    size_t group = max_tree_descend(&index->large, index->large.root, want);
    for (uint64_t leaves = large_leaves(index, group); leaves;) {
        size_t offset = pop_large(index, group, &leaves);
        if (*header_at(base, offset) >= want)
            return offset;
    }
    return NO_HOLE;
}

/* The first leaf from `leaf` on that may hold `want`; certain for a small size. Else CODE_NONE. */
static size_t next_leaf(const struct hole_index *index, size_t leaf, size_t want)
{
    if (leaf >= index->leaves)
        return CODE_NONE;
    if (want >= LARGE_HOLE) {
        size_t group = max_tree_next(&index->large, leaf / CODE_FANOUT, want);
        if (group == MAX_TREE_NONE)
            return CODE_NONE;
        leaf = kh_max(leaf, group * CODE_FANOUT);
    }
    return code_tree_next(&index->codes, leaf, size_code(want));
}

size_t kh_index_next(const struct hole_index *index, unsigned char *base, size_t from, size_t want)
{
    size_t leaf = key_of(index, from) / LEAF_KEYS;
    for (; (leaf = next_leaf(index, leaf, want)) != CODE_NONE; leaf++) {
        for (uint64_t marks = index->starts[leaf]; marks;) {
            size_t offset = pop_start(index, leaf, &marks);
            if (offset >= from && *header_at(base, offset) >= want)
                return offset;
        }
    }
    return NO_HOLE;
}
