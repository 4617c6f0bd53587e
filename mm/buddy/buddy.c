/* This takes and frees blocks of frames. node.h describes the structure. */
#include "node.h"

unsigned kh_buddy_order(uint64_t frames)
{
    return frames ? kh_log2_up(frames) : 0;
}

KH_INLINE uint64_t block_cells(unsigned level, uint64_t frame, unsigned order)
{
    static const uint64_t runs[LEVEL_ORDERS] = {0x1, 0x3, 0xf, 0xff, 0xffff, 0xffffffff};
    return runs[order - cell_order(level)] << cell_of(level, frame);
}

KH_INLINE bool block_is_possible(const struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    return frame < buddy->frames && (order < LEVEL_ORDERS || order < cell_order(buddy->top + 1)) &&
           (frame & ((UINT64_C(1) << order) - 1)) == 0;
}

/* `orders` is `direct_orders` or `locked_orders`. */
KH_INLINE bool has_shortcut(unsigned orders, unsigned order)
{
    KH_ASSUME(orders <= LEVEL_ORDERS);
    return KH_SHORTCUTS && order < orders;
}

static KH_OUTLINED void refresh_upwards(struct kh_buddy *buddy, unsigned level, uint64_t frame)
{
    while (refresh_node(buddy, level, frame))
        level++;
}

/*
 * A leaf's rank has changed, but it neither was nor is all free. No cell above it changes state, so
 * each ancestor's rank follows from its child's alone.
 */
KH_INLINE void pass_up_small_rank(struct buddy_node *node, uint64_t frame, size_t rank, bool rose)
{
    for (size_t old = node->rank; node->rank = rank, (node = node->parent) != NULL;) {
        frame /= NODE_CELLS;
        uint64_t cell = UINT64_C(1) << frame % NODE_CELLS;
        if (rose) {
            do
                node->fits[old] |= cell;
            while (++old != rank);
            old = node->rank;
        } else {
            size_t order = rank;
            do
                rank += (node->fits[order] ^= cell) != 0;
            while (++order != old);
        }
        if (rose ? old >= rank : old == rank)
            return;
    }
}

/* Turns free cells of `node` into allocated blocks that begin at `starts`, or back. */
KH_INLINE void flip_blocks(struct kh_buddy *buddy, struct buddy_node *node, unsigned level,
                           uint64_t frame, uint64_t cells, uint64_t starts, bool frees)
{
    node->used ^= cells;
    node->starts ^= starts;
    flip_cells(node, level, cells);

    size_t rank = rank_of(node, level);
    if (rank == node->rank)
        return;
    if (KH_SHORTCUTS && level == 0 && (frees ? rank : node->rank) <= LEVEL_ORDERS)
        pass_up_small_rank(node, frame, rank, frees);
    else
        refresh_upwards(buddy, level, frame);
}

KH_INLINE void flip_block(struct kh_buddy *buddy, struct buddy_node *node, unsigned level,
                          uint64_t frame, unsigned order, bool frees)
{
    uint64_t cells = block_cells(level, frame, order);
    uint64_t frames = UINT64_C(1) << order;
    buddy->free_frames += frees ? frames : -frames;
    flip_blocks(buddy, node, level, frame, cells, UINT64_C(1) << cell_of(level, frame), frees);
}

void kh_buddy_take(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    unsigned level = order / LEVEL_ORDERS;
    if (KH_SHORTCUTS && level == 0)
        flip_block(buddy, node_of(buddy, 0, frame), 0, frame, order, false);
    else
        flip_block(buddy, node_of(buddy, level, frame), level, frame, order, false);
}

void kh_buddy_take_singles(struct kh_buddy *buddy, uint64_t frame, uint64_t cells, size_t count)
{
    buddy->free_frames -= count;
    flip_blocks(buddy, node_of(buddy, 0, frame), 0, frame, cells, cells, false);
}

void kh_buddy_give_singles(struct kh_buddy *buddy, uint64_t frame, uint64_t cells, size_t count)
{
    buddy->free_frames += count;
    flip_blocks(buddy, node_of(buddy, 0, frame), 0, frame, cells, cells, true);
}

void kh_buddy_flip_cells(struct kh_buddy *buddy, unsigned level, uint64_t frame, unsigned count,
                         bool frees)
{
    struct buddy_node *node = node_of(buddy, level, frame);
    uint64_t cells = cell_run(cell_of(level, frame), count);
    uint64_t frames = (uint64_t)count << cell_order(level);
    buddy->free_frames += frees ? frames : -frames;
    flip_blocks(buddy, node, level, frame, cells, frees ? node->starts & cells : cells, frees);
}

/* Searches down from the first node of level `from`, whose nodes have `stride` bytes. */
KH_INLINE uint64_t take_lowest(struct kh_buddy *buddy, size_t from, size_t stride, unsigned level,
                               unsigned order, uint64_t limit)
{
    if (buddy->root->rank <= order)
        return KH_BUDDY_NO_FRAME;

    struct buddy_node *node = (void *)buddy->levels[from];
    size_t number = 0;
    for (; from != level; from--) {
        number = number * NODE_CELLS + kh_lowest_bit(node->fits[order]);
        stride -= node_bytes(1) - node_bytes(0);
        node = (void *)(buddy->levels[from - 1] + number * stride);
    }
    uint64_t firsts = block_starts(node, level, order);
    uint64_t frame = ((uint64_t)number * NODE_CELLS + kh_lowest_bit(firsts)) << cell_order(level);
    if (limit != UINT64_MAX && frame + (UINT64_C(1) << order) > limit)
        return KH_BUDDY_NO_FRAME;
    flip_block(buddy, node, level, frame, order, false);
    return frame;
}

KH_OUTLINED uint64_t kh_buddy_alloc_below(struct kh_buddy *buddy, unsigned order, uint64_t limit)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    uint64_t frame =
        take_lowest(buddy, buddy->top, node_bytes(buddy->top), order / LEVEL_ORDERS, order, limit);
    kh_unlock(&buddy->hooks, saved);
    return frame;
}

/* The usual case, spelt out so that the level is a constant. */
KH_INLINE uint64_t take_small(struct kh_buddy *buddy, unsigned order)
{
    KH_ASSUME(order < LEVEL_ORDERS);
    return take_lowest(buddy, buddy->entry_level, buddy->entry_bytes, 0, order, UINT64_MAX);
}

static KH_OUTLINED uint64_t take_small_locked(struct kh_buddy *buddy, unsigned order)
{
    uintptr_t saved = kh_call_lock(&buddy->hooks);
    uint64_t frame = take_small(buddy, order);
    kh_call_unlock(&buddy->hooks, saved);
    return frame;
}

uint64_t kh_buddy_alloc(struct kh_buddy *buddy, unsigned order)
{
    if (has_shortcut(buddy->direct_orders, order))
        return take_small(buddy, order);
    if (has_shortcut(buddy->locked_orders, order))
        return take_small_locked(buddy, order);
    return kh_buddy_alloc_below(buddy, order, UINT64_MAX);
}

enum kh_status kh_buddy_take_at(struct kh_buddy *buddy, uint64_t frame, unsigned order)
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

    kh_buddy_take(buddy, frame, order);
    return KH_OK;
}

enum kh_status kh_buddy_alloc_at(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    enum kh_status status = kh_buddy_take_at(buddy, frame, order);
    kh_unlock(&buddy->hooks, saved);
    return status;
}

KH_INLINE enum kh_status give_back(struct kh_buddy *buddy, unsigned level, uint64_t frame,
                                   unsigned order)
{
    if (KH_UNLIKELY(!block_is_possible(buddy, frame, order)))
        return kh_buddy_explain(buddy, frame);

    /* The first cell must start a block, the others continue it, and the next one not. */
    struct buddy_node *node = node_of(buddy, level, frame);
    uint64_t cells = block_cells(level, frame, order);
    uint64_t first = UINT64_C(1) << cell_of(level, frame);
    uint64_t continuing = node->used & ~node->starts;
    if (KH_UNLIKELY(!(node->used & first) || (continuing & (cells | cells << 1)) != cells - first))
        return kh_buddy_explain(buddy, frame);

    flip_block(buddy, node, level, frame, order, true);
    return KH_OK;
}

static KH_OUTLINED enum kh_status give_back_any(struct kh_buddy *buddy, uint64_t frame,
                                                unsigned order)
{
    uintptr_t saved = kh_lock(&buddy->hooks);
    enum kh_status status = give_back(buddy, order / LEVEL_ORDERS, frame, order);
    kh_unlock(&buddy->hooks, saved);
    return status;
}

static KH_OUTLINED enum kh_status give_back_small_locked(struct kh_buddy *buddy, uint64_t frame,
                                                         unsigned order)
{
    KH_ASSUME(order < LEVEL_ORDERS);
    uintptr_t saved = kh_call_lock(&buddy->hooks);
    enum kh_status status = give_back(buddy, 0, frame, order);
    kh_call_unlock(&buddy->hooks, saved);
    return status;
}

enum kh_status kh_buddy_free(struct kh_buddy *buddy, uint64_t frame, unsigned order)
{
    if (has_shortcut(buddy->direct_orders, order))
        return give_back(buddy, 0, frame, order);
    if (has_shortcut(buddy->locked_orders, order))
        return give_back_small_locked(buddy, frame, order);
    return give_back_any(buddy, frame, order);
}
