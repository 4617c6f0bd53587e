/*
 * This is best fit for a buddy allocator. The buddy's own tree says only how large each cell's
 * largest free block is, so a small one may hide beside a large one. This index adds a word for
 * each node, in which bit k is set if a free block of exactly order k lies under that node.
 */
#include "node.h"

struct kh_buddy_best {
    struct kh_buddy *buddy;
    kh_overlay64 *orders[MAX_LEVELS]; /* by level, and then by node */
};

#define BEST_CONTROL_BYTES                                                                         \
    (sizeof(struct kh_buddy_best) + kh_padding(sizeof(struct kh_buddy_best), 8))

/* The first cells of a node's free blocks of 2^step cells that are not half of a larger one. */
static uint64_t blocks_of_exactly(const struct buddy_node *node, unsigned level, unsigned step)
{
    uint64_t firsts = block_starts(node, level, cell_order(level) + step);
    uint64_t pairs = pair_up(firsts, step);
    return firsts & ~(pairs | pairs << (1U << step));
}

/* The number after that of a node's last child. */
static size_t end_of_children(const struct kh_buddy *buddy, unsigned level, size_t number)
{
    return kh_min((number + 1) * NODE_CELLS, (size_t)node_count(buddy->frames, level - 1));
}

/* Works out a node's word afresh. Its children's must be right. */
static void recount(struct kh_buddy_best *best, unsigned level, size_t number)
{
    const struct buddy_node *node = numbered_node(best->buddy, level, number);
    uint64_t orders = 0;
    for (unsigned step = 0; step < LEVEL_ORDERS; step++)
        orders |= (uint64_t)(blocks_of_exactly(node, level, step) != 0)
                  << (cell_order(level) + step);
    size_t end = level == 0 ? 0 : end_of_children(best->buddy, level, number);
    for (size_t child = number * NODE_CELLS; child < end; child++)
        orders |= best->orders[level - 1][child];
    best->orders[level][number] = orders;
}

static void recount_above(struct kh_buddy_best *best, uint64_t frame)
{
    for (unsigned level = 0; level <= best->buddy->top; level++)
        recount(best, level, (size_t)(frame >> cell_order(level + 1)));
}

size_t kh_buddy_best_bytes(const struct kh_buddy *buddy)
{
    size_t bytes = sizeof(uint64_t) - 1 + BEST_CONTROL_BYTES;
    for (unsigned level = 0; level <= buddy->top; level++)
        bytes += (size_t)node_count(buddy->frames, level) * sizeof(uint64_t);
    return bytes;
}

struct kh_buddy_best *kh_buddy_best_init(void *memory, size_t bytes, struct kh_buddy *buddy)
{
    if (!memory || bytes < kh_buddy_best_bytes(buddy))
        return NULL;
    uintptr_t start = (uintptr_t)memory + kh_padding((uintptr_t)memory, sizeof(uint64_t));
    struct kh_buddy_best *best = (struct kh_buddy_best *)start;
    kh_overlay64 *words = (kh_overlay64 *)(start + BEST_CONTROL_BYTES);
    uintptr_t saved = kh_lock(&buddy->hooks);
    best->buddy = buddy;
    for (unsigned level = 0; level <= buddy->top; level++) {
        best->orders[level] = words;
        for (size_t number = 0; number < node_count(buddy->frames, level); number++, words++)
            recount(best, level, number);
    }
    kh_unlock(&buddy->hooks, saved);
    return best;
}

void kh_buddy_best_update(struct kh_buddy_best *best, uint64_t frame)
{
    uintptr_t saved = kh_lock(&best->buddy->hooks);
    if (frame < best->buddy->frames)
        recount_above(best, frame);
    kh_unlock(&best->buddy->hooks, saved);
}

/* The lowest free block of exactly that order, which the root's word must promise. */
static uint64_t lowest_of_order(const struct kh_buddy_best *best, unsigned order)
{
    unsigned level = best->buddy->top;
    size_t number = 0;
    for (; level > order / LEVEL_ORDERS; level--) {
        number *= NODE_CELLS;
        while (!(best->orders[level - 1][number] >> order & 1))
            number++;
    }
    uint64_t firsts =
        blocks_of_exactly(numbered_node(best->buddy, level, number), level, order % LEVEL_ORDERS);
    return firsts ? ((uint64_t)number * NODE_CELLS + kh_lowest_bit(firsts)) << cell_order(level)
                  : KH_BUDDY_NO_FRAME;
}

uint64_t kh_buddy_best_alloc(struct kh_buddy_best *best, unsigned order)
{
    struct kh_buddy *buddy = best->buddy;
    uintptr_t saved = kh_lock(&buddy->hooks);
    uint64_t serving = order < 64 ? best->orders[buddy->top][0] >> order << order : 0;
    uint64_t frame = serving ? lowest_of_order(best, kh_lowest_bit(serving)) : KH_BUDDY_NO_FRAME;
    if (kh_buddy_take_at(buddy, frame, order) == KH_OK)
        recount_above(best, frame);
    else
        frame = KH_BUDDY_NO_FRAME;
    kh_unlock(&buddy->hooks, saved);
    return frame;
}
