/* This finds the free block that is nearest to a frame, above or below it. */
#include "run.h"

/* The cells that have a free block of that order; on its own level, those at which one starts. */
KH_INLINE uint64_t cells_with_block(const struct buddy_node *node, unsigned level, unsigned order)
{
    return order < cell_order(level) ? node->fits[order] : block_starts(node, level, order);
}

/* It goes down by the lowest cell that may serve, and starts again past a node that has none. */
uint64_t kh_buddy_next_block(const struct kh_buddy *buddy, uint64_t from, unsigned order)
{
    if (order >= buddy->root->rank || from >= buddy->frames)
        return KH_BUDDY_NO_FRAME;
    from += (0 - from) & ((UINT64_C(1) << order) - 1);
    for (unsigned level = buddy->top; from < buddy->frames;) {
        unsigned shift = cell_order(level);
        uint64_t cells =
            cells_with_block(node_of(buddy, level, from), level, order) >> cell_of(level, from);
        if (cells == 0) {
            from = ((from >> cell_order(level + 1)) + 1) << cell_order(level + 1);
            level = buddy->top;
            continue;
        }
        if (!(cells & 1))
            from = ((from >> shift) + kh_lowest_bit(cells)) << shift;
        if (order >= shift)
            return from;
        level--;
    }
    return KH_BUDDY_NO_FRAME;
}

/* The highest block in those `cells` of the node with that number. There must be one. */
KH_INLINE uint64_t highest_in(const struct kh_buddy *buddy, unsigned level, size_t number,
                              uint64_t cells, unsigned order)
{
    for (size_t stride = node_bytes(level); order < cell_order(level);) {
        number = number * NODE_CELLS + kh_highest_bit(cells);
        stride -= node_bytes(1) - node_bytes(0);
        level--;
        cells = cells_with_block((void *)(buddy->levels[level] + number * stride), level, order);
    }
    return ((uint64_t)number * NODE_CELLS + kh_highest_bit(cells)) << cell_order(level);
}

/* On the way down to `limit`, the last node that has a block before it has the highest one. */
static KH_OUTLINED uint64_t highest_below(const struct kh_buddy *buddy, uint64_t limit,
                                          unsigned order)
{
    unsigned level = buddy->top;
    uint64_t best_cells = 0;
    unsigned best_level = 0;
    for (limit = limit >> order << order;; level--) {
        uint64_t cells = cells_with_block(node_of(buddy, level, limit), level, order);
        uint64_t cell = UINT64_C(1) << cell_of(level, limit);
        if (cells & (cell - 1)) {
            best_cells = cells & (cell - 1);
            best_level = level;
        }
        if (order >= cell_order(level) || !(cells & cell))
            break;
    }
    size_t number = (size_t)(limit >> cell_order(best_level + 1));
    return best_cells ? highest_in(buddy, best_level, number, best_cells, order)
                      : KH_BUDDY_NO_FRAME;
}

uint64_t kh_buddy_last_block(const struct kh_buddy *buddy, uint64_t limit, unsigned order)
{
    if (order >= buddy->root->rank)
        return KH_BUDDY_NO_FRAME;
    if (limit < buddy->frames)
        return highest_below(buddy, limit, order);
    return highest_in(buddy, buddy->top, 0, cells_with_block(buddy->root, buddy->top, order),
                      order);
}
