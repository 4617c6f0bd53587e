/* This keeps and searches best fit's index by size. sizes.h describes the structure. */
#include "sizes.h"

#include "../util/digit_tree.h"

#define MASKED_LEAVES 4U
#define MASK_WORDS    2U
#define NO_GROUP      SIZE_MAX

/* Bit c stands for a payload of c granules. */
struct __attribute__((__may_alias__)) size_mask {
    uint64_t words[MASK_WORDS];
};

/* Where the parts lie. The root of the masks is number 1; number 0 holds the other tree's root. */
struct sizes {
    const struct kh_heap *heap;
    struct size_mask *masks;
    size_t first_group;
    size_t mask_count;
    struct digit_tree large;
};

static struct sizes sizes_shape(size_t leaves)
{
    size_t groups = (leaves + MASKED_LEAVES - 1) / MASKED_LEAVES;
    size_t first_group = (size_t)1 << kh_log2_up(groups);
    unsigned leaf_bits = kh_log2_up(leaves + 1);
    struct digit_tree large = {NULL, NULL, leaves, leaf_bits, leaf_bits + kh_log2_up(LEAF_KEYS)};
    return (struct sizes){NULL, NULL, first_group, first_group + groups, large};
}

size_t kh_sizes_bytes(size_t leaves)
{
    size_t bytes = sizes_shape(leaves).mask_count * sizeof(struct size_mask) +
                   leaves * sizeof(struct digit_node);
    return bytes + kh_padding(bytes, GRANULE);
}

/* False if the heap has no index by size, or no longer. */
static bool open_sizes(const struct kh_heap *heap, struct sizes *sizes)
{
    size_t leaves = leaf_count(&heap->index);
    size_t bytes = kh_sizes_bytes(leaves);
    uintptr_t end = (uintptr_t)heap;
    if (heap->sizes_place != SIZES_APART) {
        if (!is_indexed_by_size(heap) ||
            heap->size - standalone(heap)->high_water < bytes + OVERHEAD)
            return false;
        end = (uintptr_t)footer_before(heap->base + heap->size);
    }
    *sizes = sizes_shape(leaves);
    sizes->heap = heap;
    sizes->masks = (struct size_mask *)(end - bytes);
    sizes->large.root = (kh_overlay32 *)(void *)sizes->masks;
    sizes->large.nodes = (struct digit_node *)(void *)(sizes->masks + sizes->mask_count);
    return true;
}

void kh_sizes_init(struct kh_heap *heap, enum sizes_place place)
{
    struct sizes sizes;
    heap->sizes_place = place & 3U;
    if (open_sizes(heap, &sizes))
        kh_memset(sizes.masks, 0, kh_sizes_bytes(sizes.large.count));
}

/* In granules. A damaged footer counts for no more than the heap could hold. */
static size_t granules_of(const struct kh_heap *heap, size_t hole)
{
    return kh_min(*footer_before(heap->base + hole), heap->size) / GRANULE;
}

/* The end of the leaf's large hole, or NO_HOLE. */
static size_t large_hole_in(const struct kh_heap *heap, size_t leaf)
{
    struct leaf_cursor cursor = open_leaf(&heap->index, leaf);
    size_t hole = cursor.marks ? next_end(&heap->index, &cursor) : NO_HOLE;
    return hole != NO_HOLE && granules_of(heap, hole) >= CODE_MAX ? hole : NO_HOLE;
}

static uint32_t large_granules_in(const struct kh_heap *heap, size_t leaf)
{
    size_t hole = large_hole_in(heap, leaf);
    return hole == NO_HOLE ? 0 : (uint32_t)granules_of(heap, hole);
}

/* The holes of one group that have not been visited yet. */
struct group_cursor {
    struct leaf_cursor holes;
    size_t next_leaf;
    size_t end_leaf;
};

static struct group_cursor open_group(const struct sizes *sizes, size_t group)
{
    size_t leaf = group * MASKED_LEAVES;
    return (struct group_cursor){{0, 0}, leaf, kh_min(leaf + MASKED_LEAVES, sizes->large.count)};
}

/* NO_HOLE after the last. */
KH_INLINE size_t next_in_group(const struct hole_index *index, struct group_cursor *cursor)
{
    while (!cursor->holes.marks) {
        if (cursor->next_leaf == cursor->end_leaf)
            return NO_HOLE;
        cursor->holes = open_leaf(index, cursor->next_leaf++);
    }
    return next_end(index, &cursor->holes);
}

static bool mask_has(const struct sizes *sizes, size_t node, size_t granules)
{
    return node < sizes->mask_count && sizes->masks[node].words[granules / 64] >> granules % 64 & 1;
}

/* What a mask should be, going by its group's holes or by its children. */
static struct size_mask true_mask(const struct sizes *sizes, size_t node)
{
    struct size_mask mask = {{0, 0}};
    if (node < sizes->first_group) {
        for (size_t child = 2 * node; child < kh_min(2 * node + 2, sizes->mask_count); child++) {
            mask.words[0] |= sizes->masks[child].words[0];
            mask.words[1] |= sizes->masks[child].words[1];
        }
        return mask;
    }
    struct group_cursor cursor = open_group(sizes, node - sizes->first_group);
    for (size_t hole; (hole = next_in_group(&sizes->heap->index, &cursor)) != NO_HOLE;) {
        size_t granules = granules_of(sizes->heap, hole);
        if (granules < CODE_MAX)
            mask.words[granules / 64] |= (uint64_t)1 << granules % 64;
    }
    return mask;
}

static bool masks_agree(const struct size_mask *a, const struct size_mask *b)
{
    return a->words[0] == b->words[0] && a->words[1] == b->words[1];
}

void kh_sizes_update(struct kh_heap *heap, size_t end)
{
    struct sizes sizes;
    if (!open_sizes(heap, &sizes))
        return;
    kh_heap_index_recent(heap);
    size_t leaf = leaf_of(position_of(&heap->index, end));
    digit_set(&sizes.large, leaf, large_granules_in(heap, leaf));
    for (size_t node = sizes.first_group + leaf / MASKED_LEAVES; node != 0; node /= 2) {
        struct size_mask mask = true_mask(&sizes, node);
        if (masks_agree(&mask, &sizes.masks[node]))
            return;
        sizes.masks[node] = mask;
    }
}

/* The lowest small hole of exactly that size that serves. The tree is walked in order. */
static size_t best_of_size(const struct sizes *sizes, size_t granules,
                           const struct placing *request)
{
    for (size_t node = 1; node != 0;) {
        bool has = mask_has(sizes, node, granules);
        if (has && node < sizes->first_group) {
            node *= 2;
            continue;
        }
        struct group_cursor cursor = open_group(sizes, node - sizes->first_group);
        bool met = !has;
        for (size_t hole; has && (hole = next_in_group(&sizes->heap->index, &cursor)) != NO_HOLE;) {
            bool matches = granules_of(sizes->heap, hole) == granules;
            if (matches && kh_heap_hole_serves(sizes->heap, hole, request))
                return hole;
            met |= matches;
        }
        if (!met)
            return SIZES_UNSURE;
        while (node % 2 == 1)
            node /= 2;
        node += node != 0;
    }
    return NO_HOLE;
}

static size_t best_small(const struct sizes *sizes, const struct placing *request)
{
    for (size_t granules = request->want / GRANULE; granules < CODE_MAX; granules++) {
        uint64_t later = sizes->masks[1].words[granules / 64] >> granules % 64;
        granules += later ? kh_lowest_bit(later) : 63 - granules % 64;
        size_t hole = later ? best_of_size(sizes, granules, request) : NO_HOLE;
        if (hole != NO_HOLE)
            return hole;
    }
    return NO_HOLE;
}

static size_t best_large(const struct sizes *sizes, const struct placing *request)
{
    uint32_t granules = (uint32_t)(kh_min(request->want, sizes->heap->size) / GRANULE);
    for (size_t leaf = 0; (leaf = digit_at_least(&sizes->large, granules, leaf)) != DIGIT_NONE;
         leaf++) {
        size_t hole = large_hole_in(sizes->heap, leaf);
        granules = sizes->large.nodes[leaf].value;
        if (hole == NO_HOLE || granules_of(sizes->heap, hole) != granules)
            return SIZES_UNSURE;
        if (kh_heap_hole_serves(sizes->heap, hole, request))
            return hole;
    }
    return NO_HOLE;
}

size_t kh_sizes_best(const struct kh_heap *heap, const struct placing *request)
{
    struct sizes sizes;
    if (!open_sizes(heap, &sizes))
        return SIZES_UNSURE;
    size_t hole = best_small(&sizes, request);
    return hole != NO_HOLE ? hole : best_large(&sizes, request);
}

bool kh_sizes_are_sound(const struct kh_heap *heap)
{
    struct sizes sizes;
    bool sound = true;
    if (!open_sizes(heap, &sizes))
        return true;
    for (size_t node = 1; node < sizes.mask_count; node++) {
        struct size_mask mask = true_mask(&sizes, node);
        sound &= masks_agree(&mask, &sizes.masks[node]);
    }
    for (size_t leaf = 0; leaf < sizes.large.count; leaf++)
        sound &= sizes.large.nodes[leaf].value == large_granules_in(heap, leaf);
    return sound && digit_tree_is_sound(&sizes.large);
}
