/* Taking and freeing blocks. node.h describes the structure. */
#include "node.h"

unsigned kh_buddy_order(uint64_t frames)
{
    return frames ? kh_log2_up(frames) : 0;
}

KH_INLINE uint64_t block_cells(unsigned level, uint64_t frame, unsigned order)
{
    return cell_run(cell_of(level, frame), 1U << (order - cell_order(level)));
}

KH_INLINE bool block_is_possible(const struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    return frame < buddy->frames && order < cell_order(buddy->top + 1) &&
           (frame & ((UINT64_C(1) << order) - 1)) == 0;
}

static void refresh_upwards(struct kh_buddy *buddy, unsigned level, uint64_t frame)
{
    while (refresh_node(buddy, level, frame))
        level++;
}

/* Turns a free block into an allocated one, or back. */
KH_INLINE void flip_block(struct kh_buddy *buddy, unsigned level, uint64_t frame, unsigned order)
{
    struct buddy_node *node = node_of(buddy, level, frame);
    uint64_t cells = block_cells(level, frame, order);
    node->used ^= cells;
    node->starts ^= cells & -cells;
    flip_cells(node, level, cells);
    if (refresh_node(buddy, level, frame))
        refresh_upwards(buddy, level + 1, frame);
}

KH_INLINE uint64_t take_lowest(struct kh_buddy *buddy, unsigned level, unsigned order,
                               uint64_t limit)
{
    if (node_of(buddy, buddy->top, 0)->rank <= order)
        return KH_BUDDY_NO_FRAME;

    size_t number = 0;
    for (unsigned above = buddy->top; above > level; above--) {
        const struct buddy_node *node = (void *)(buddy->levels[above] + number * node_bytes(above));
        number = number * NODE_CELLS + kh_lowest_bit(node->fits[order]);
    }
    uint64_t frame = (uint64_t)number << cell_order(level + 1);
    uint64_t firsts = free_cells(node_of(buddy, level, frame), level);
    for (unsigned step = 0; step < order - cell_order(level); step++)
        firsts = pair_up(firsts, step);
    frame += (uint64_t)kh_lowest_bit(firsts) << cell_order(level);
    if (frame + (UINT64_C(1) << order) > limit)
        return KH_BUDDY_NO_FRAME;

    buddy->free_frames -= UINT64_C(1) << order;
    flip_block(buddy, level, frame, order);
    return frame;
}

uint64_t kh_buddy_alloc_below(struct kh_buddy *buddy, unsigned order, uint64_t limit)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    uint64_t frame = take_lowest(buddy, order / LEVEL_ORDERS, order, limit);
    kh_unlock(&buddy->hooks, saved);
    return frame;
}

uint64_t kh_buddy_alloc(struct kh_buddy *buddy, unsigned order)
{
    /* The usual case, spelt out so that the level is a constant. */
    if (order < LEVEL_ORDERS && !buddy->hooks.lock)
        return take_lowest(buddy, 0, order, UINT64_MAX);
    return kh_buddy_alloc_below(buddy, order, UINT64_MAX);
}

static enum kh_status take_at(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    if (!block_is_possible(buddy, frame, order) || buddy->frames - frame < UINT64_C(1) << order)
        return KH_INVALID_ARGUMENT;
    unsigned level = order / LEVEL_ORDERS;
    for (unsigned above = buddy->top; above > level; above--) {
        if (cell_is_taken(node_of(buddy, above, frame), cell_of(above, frame)))
            return KH_NO_SPACE;
    }
    if (block_cells(level, frame, order) & ~free_cells(node_of(buddy, level, frame), level))
        return KH_NO_SPACE;

    buddy->free_frames -= UINT64_C(1) << order;
    flip_block(buddy, level, frame, order);
    return KH_OK;
}

enum kh_status kh_buddy_alloc_at(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    enum kh_status status = take_at(buddy, frame, order);
    kh_unlock(&buddy->hooks, saved);
    return status;
}

KH_INLINE enum kh_status give_back(struct kh_buddy *buddy, unsigned level, uint64_t frame,
                                   unsigned order)
{
    if (KH_UNLIKELY(!block_is_possible(buddy, frame, order)))
        return kh_buddy_explain(buddy, frame);

    /* The first cell must start a block, the others continue it, and the next one not. */
    const struct buddy_node *node = node_of(buddy, level, frame);
    uint64_t cells = block_cells(level, frame, order);
    uint64_t first = cells & -cells;
    uint64_t continuing = node->used & ~node->starts;
    if (KH_UNLIKELY(!(node->used & first) || (continuing & (cells | cells << 1)) != cells - first))
        return kh_buddy_explain(buddy, frame);

    buddy->free_frames += UINT64_C(1) << order;
    flip_block(buddy, level, frame, order);
    return KH_OK;
}

static KH_NOINLINE enum kh_status give_back_locked(struct kh_buddy *buddy, uint64_t frame,
                                                   unsigned order)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    enum kh_status status = give_back(buddy, order / LEVEL_ORDERS, frame, order);
    kh_unlock(&buddy->hooks, saved);
    return status;
}

enum kh_status kh_buddy_free(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    if (order < LEVEL_ORDERS && !buddy->hooks.lock)
        return give_back(buddy, 0, frame, order);
    return give_back_locked(buddy, frame, order);
}
