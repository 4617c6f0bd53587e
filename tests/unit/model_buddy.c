/* The buddy allocator's model: a byte for each frame. */
#include "unit/models.h"

enum {
    FREE,
    RESERVED,
    CONTINUES,
    STARTS /* plus the order */
};

struct model {
    struct kh_buddy *real;
    uint8_t *state;
    uint64_t frames;
    uint64_t free_frames;
};

static bool all_free(const struct model *model, uint64_t frame, uint64_t count)
{
    if (frame + count > model->frames)
        return false;
    while (count > 0 && model->state[frame + count - 1] == FREE)
        count--;
    return count == 0;
}

static void mark(struct model *model, uint64_t frame, uint64_t count, uint8_t state)
{
    memset(model->state + frame, state, (size_t)count);
    model->free_frames += state == FREE ? count : -count;
}

static void mark_block(struct model *model, uint64_t frame, unsigned order)
{
    mark(model, frame, 1U << order, CONTINUES);
    model->state[frame] = (uint8_t)(STARTS + order);
}

static uint64_t lowest_free(const struct model *model, unsigned order, uint64_t limit)
{
    for (uint64_t frame = 0; frame + (1U << order) <= MIN(limit, model->frames);
         frame += 1U << order) {
        if (all_free(model, frame, 1U << order))
            return frame;
    }
    return KH_BUDDY_NO_FRAME;
}

static struct kh_buddy_block model_find(const struct model *model, uint64_t frame)
{
    unsigned order = 0;
    if (model->state[frame] == RESERVED)
        return (struct kh_buddy_block){frame, 0, KH_BUDDY_RESERVED};
    if (model->state[frame] == FREE) {
        while (all_free(model, frame >> (order + 1) << (order + 1), 2U << order))
            order++;
        return (struct kh_buddy_block){frame >> order << order, order, KH_BUDDY_FREE};
    }
    while (model->state[frame] == CONTINUES)
        frame--;
    return (struct kh_buddy_block){frame, (unsigned)model->state[frame] - STARTS, KH_BUDDY_USED};
}

static void try_alloc(struct model *model, unsigned order, uint64_t limit)
{
    uint64_t frame = lowest_free(model, order, limit);
    if (limit == UINT64_MAX)
        CHECK_EQUAL(kh_buddy_alloc(model->real, order), frame);
    else
        CHECK_EQUAL(kh_buddy_alloc_below(model->real, order, limit), frame);
    if (frame != KH_BUDDY_NO_FRAME)
        mark_block(model, frame, order);
}

static void try_alloc_at(struct model *model, uint64_t frame, unsigned order)
{
    enum kh_status expected = all_free(model, frame, 1U << order) ? KH_OK : KH_NO_SPACE;
    if (frame % (1U << order) != 0 || frame + (1U << order) > model->frames)
        expected = KH_INVALID_ARGUMENT;
    CHECK_EQUAL(kh_buddy_alloc_at(model->real, frame, order), expected);
    if (expected == KH_OK)
        mark_block(model, frame, order);
}

static void try_free(struct model *model, uint64_t frame, unsigned order)
{
    static const enum kh_status wrong[] = {KH_DOUBLE_FREE, KH_FOREIGN_POINTER, KH_INTERIOR_POINTER,
                                           KH_WRONG_SIZE};
    enum kh_status expected = wrong[MIN(model->state[frame], STARTS)];
    if (model->state[frame] >= STARTS && model->state[frame] - STARTS == (int)order) {
        expected = KH_OK;
        mark(model, frame, 1U << order, FREE);
    }
    CHECK_EQUAL(kh_buddy_free(model->real, frame, order), expected);
}

/* Halves the allocated block that holds `frame`, if any, until one starts there. */
static void cut_at(struct model *model, uint64_t frame)
{
    while (frame < model->frames && model->state[frame] == CONTINUES) {
        struct kh_buddy_block block = model_find(model, frame);
        uint8_t half = --model->state[block.frame];
        model->state[block.frame + (UINT64_C(1) << (half - STARTS))] = half;
    }
}

static void try_free_part(struct model *model, uint64_t frame, uint64_t count)
{
    enum kh_status expected = KH_OK;
    for (uint64_t at = frame; at < frame + count && expected == KH_OK; at++) {
        if (at == model->frames || model->state[at] == RESERVED)
            expected = KH_FOREIGN_POINTER;
        else if (model->state[at] == FREE)
            expected = KH_DOUBLE_FREE;
    }
    CHECK_EQUAL(kh_buddy_free_part(model->real, frame, count), expected);
    if (expected == KH_OK && count > 0) {
        cut_at(model, frame);
        cut_at(model, frame + count);
        mark(model, frame, count, FREE);
    }
}

static void try_reserve(struct model *model, uint64_t frame, uint64_t count)
{
    enum kh_status expected = all_free(model, frame, count) ? KH_OK : KH_NO_SPACE;
    if (frame + count > model->frames)
        expected = KH_INVALID_ARGUMENT;
    CHECK_EQUAL(kh_buddy_reserve(model->real, frame, count), expected);
    if (expected == KH_OK)
        mark(model, frame, count, RESERVED);
}

static void step(struct model *model, struct choices *choices)
{
    unsigned orders = kh_buddy_order(model->frames) + 2;
    unsigned order = choose(choices, orders);
    uint64_t frame = choose(choices, (uint32_t)model->frames);
    struct kh_buddy_block expected = model_find(model, frame);
    struct kh_buddy_block actual;
    CHECK(kh_buddy_find(model->real, frame, &actual));
    CHECK_EQUAL(actual.state, expected.state);
    CHECK(actual.state == KH_BUDDY_RESERVED ||
          (actual.frame == expected.frame && actual.order == expected.order));

    uint32_t action = choose(choices, 256);
    if (action < 90)
        try_alloc(model, order, action < 20 ? frame : UINT64_MAX);
    else if (action < 130)
        try_alloc_at(model, action < 100 ? frame : frame >> order << order, order);
    else if (action < 160)
        try_free(model, action < 145 ? frame : expected.frame, order);
    else if (action < 175)
        try_free_part(model, frame, choose(choices, 1U << order));
    else if (action < 254)
        try_free(model, expected.frame, expected.order);
    else
        try_reserve(model, frame, choose(choices, 1U << order) / 4);
    CHECK_EQUAL(kh_buddy_free_frames(model->real), model->free_frames);
}

void compare_buddy(struct choices *choices, uint32_t frames, const struct kh_hooks *hooks)
{
    struct model model = {make_buddy(frames, hooks), memset(test_memory(frames), FREE, frames),
                          frames, frames};
    while (choices->left > 0)
        step(&model, choices);
    uint64_t largest = kh_buddy_largest_free(model.real);
    CHECK(largest == 0 ||
          lowest_free(&model, kh_buddy_order(largest), frames) != KH_BUDDY_NO_FRAME);
    CHECK_EQUAL(lowest_free(&model, kh_buddy_order(2 * largest), frames), KH_BUDDY_NO_FRAME);
    test_release_memory();
}
