/*
 * This takes and frees runs, which may be part of a block or parts of several. All the cells that a
 * run has in one node change together.
 */
#include "run.h"

/* Each cell becomes a block of its own, so that any part of the run is quick to free. */
void kh_buddy_take_run(struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    while (count > 0) {
        unsigned level = kh_lowest_bit(first | UINT64_C(1) << kh_highest_bit(count)) / LEVEL_ORDERS;
        unsigned cell = cell_of(level, first);
        unsigned cells = (unsigned)kh_min64(count >> cell_order(level), NODE_CELLS - cell);
        kh_buddy_flip_cells(buddy, level, first, cells, false);
        first += (uint64_t)cells << cell_order(level);
        count -= (uint64_t)cells << cell_order(level);
    }
}

/* Makes two of the allocated block at `frame`. Nothing becomes free, so no rank above changes. */
static KH_OUTLINED void halve_block(struct kh_buddy *buddy, uint64_t frame)
{
    struct kh_buddy_block block = kh_buddy_block_at(buddy, frame);
    unsigned half = block.order - 1;
    unsigned level = half / LEVEL_ORDERS;
    struct buddy_node *node = node_of(buddy, level, block.frame);
    if (block.order == cell_order(level + 1)) {
        uint64_t cell = cell_run(cell_of(level + 1, block.frame), 1);
        node->parent->used ^= cell;
        node->parent->starts ^= cell;
        node->used = UINT64_MAX;
        node->starts = 1;
        node->rank = 0;
        flip_cells(node, level, UINT64_MAX);
    }
    node->starts |= cell_run(cell_of(level, block.frame + (UINT64_C(1) << half)), 1);
}

/* The allocated cells of one node that follow each other, from the one that has some frame. */
struct used_cells {
    const struct buddy_node *node; /* NULL if that frame is not allocated */
    unsigned level, first, count;
};

KH_INLINE struct used_cells used_cells_at(const struct kh_buddy *buddy, uint64_t frame)
{
    const struct buddy_node *node = node_of(buddy, 0, frame);
    for (unsigned level = 0; node; level++, node = node->parent) {
        unsigned cell = cell_of(level, frame);
        uint64_t others = ~(node->used >> cell);
        if (!(others & 1))
            return (struct used_cells){node, level, cell,
                                       others ? kh_lowest_bit(others) : NODE_CELLS};
    }
    return (struct used_cells){.node = NULL};
}

static enum kh_status expect_allocated(struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    for (uint64_t frame = first; frame - first < count;) {
        struct used_cells used = {.node = NULL};
        if (frame < buddy->frames)
            used = used_cells_at(buddy, frame);
        if (!used.node)
            return kh_buddy_explain(buddy, frame);
        frame = ((frame >> cell_order(used.level)) + used.count) << cell_order(used.level);
    }
    return KH_OK;
}

/* A block that crosses either end of the run is halved until none does. */
void kh_buddy_give_run(struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    while (count > 0) {
        struct used_cells used = used_cells_at(buddy, first);
        KH_ASSUME(used.node != NULL);
        unsigned shift = cell_order(used.level);
        unsigned cells = (unsigned)kh_min64(used.count, count >> shift);
        uint64_t frames = (uint64_t)cells << shift;
        uint64_t continuing = (used.node->used & ~used.node->starts) >> used.first;
        if (KH_UNLIKELY(cells == 0 || first >> shift << shift != first || continuing & 1)) {
            halve_block(buddy, first);
        } else if (KH_UNLIKELY(continuing >> 1 >> (cells - 1) & 1)) {
            halve_block(buddy, first + frames);
        } else {
            kh_buddy_flip_cells(buddy, used.level, first, cells, true);
            first += frames;
            count -= frames;
        }
    }
}

enum kh_status kh_buddy_free_part(struct kh_buddy *buddy, uint64_t frame, uint64_t count)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    enum kh_status status = expect_allocated(buddy, frame, count);
    if (status == KH_OK)
        kh_buddy_give_run(buddy, frame, count);
    kh_unlock(&buddy->hooks, saved);
    return status;
}
