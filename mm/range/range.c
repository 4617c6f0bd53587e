/* This has the fit policies of a range, and the checks on what callers allocate and free. */
#include "segment.h"

/* The first free segment of at least `size`, from the one that holds `offset`, wrapping round. */
static struct segment *free_from(const struct kh_range *range, uint64_t offset, uint64_t size)
{
    const struct avl_tree *tree = &range->by_offset;
    struct avl_node *from = offset < range->config.size ? kh_avl_at_most(tree, offset) : NULL;
    struct avl_node *found = kh_avl_next_heavy(from, size);
    return segment_of(found ? found : kh_avl_next_heavy(avl_first(tree), size));
}

static struct segment *choose_segment(const struct kh_range *range, enum kh_fit fit, uint64_t size)
{
    uint64_t largest = range->by_offset.root->heaviest;
    if (size > largest)
        return NULL;
    switch (fit) {
    case KH_NEXT_FIT:
        return free_from(range, range->rover, size);
    case KH_BEST_FIT:
        return KH_CONTAINER(kh_avl_at_least(&range->by_size, size), struct segment, by_size);
    case KH_WORST_FIT:
        return free_from(range, 0, largest);
    default:
        return free_from(range, 0, size);
    }
}

static enum kh_status take_by_fit(struct kh_range *range, enum kh_fit fit, uint64_t size,
                                  uint64_t owner, uint64_t *address)
{
    struct segment *hole = choose_segment(range, fit, size);
    if (!hole)
        return KH_NO_SPACE;

    uint64_t offset = segment_start(hole);
    uint64_t rover = offset + size;
    if (range->config.from_high_end) {
        offset = segment_end(hole) - size;
        rover = segment_start(free_from(range, segment_end(hole), 1));
    }
    enum kh_status status = kh_range_flip(range, hole, offset, size, owner);
    if (status == KH_OK) {
        range->rover = rover;
        *address = range->config.base + offset;
    }
    return status;
}

enum kh_status kh_range_alloc_fit(struct kh_range *range, enum kh_fit fit, uint64_t size,
                                  uint64_t owner, uint64_t *address)
{
    if (size == 0 || (fit == KH_BEST_FIT && range->config.fit != KH_BEST_FIT))
        return KH_INVALID_ARGUMENT;
    uintptr_t saved = kh_lock(&range->config.hooks);
    enum kh_status status = take_by_fit(range, fit, size, owner, address);
    kh_unlock(&range->config.hooks, saved);
    return status;
}

enum kh_status kh_range_alloc(struct kh_range *range, uint64_t size, uint64_t owner,
                              uint64_t *address)
{
    return kh_range_alloc_fit(range, range->config.fit, size, owner, address);
}

enum kh_status kh_range_alloc_at(struct kh_range *range, uint64_t address, uint64_t size,
                                 uint64_t owner)
{
    uint64_t offset = address - range->config.base;
    if (size == 0 || offset >= range->config.size || size > range->config.size - offset)
        return KH_INVALID_ARGUMENT;

    enum kh_status status = KH_NO_SPACE;
    uintptr_t saved = kh_lock(&range->config.hooks);
    struct segment *hole = segment_holding(range, offset);
    if (!hole->used && size <= segment_end(hole) - offset)
        status = kh_range_flip(range, hole, offset, size, owner);
    kh_unlock(&range->config.hooks, saved);
    return status;
}

static enum kh_status judge_free(const struct segment *segment, uint64_t offset, uint64_t size,
                                 bool whole)
{
    if (!segment->used)
        return KH_DOUBLE_FREE;
    if (whole && offset != segment_start(segment))
        return KH_INTERIOR_POINTER;
    if (whole ? size != segment->size : size == 0 || size > segment_end(segment) - offset)
        return KH_WRONG_SIZE;
    return KH_OK;
}

static enum kh_status free_span(struct kh_range *range, uint64_t address, uint64_t size, bool whole)
{
    const struct kh_hooks *hooks = &range->config.hooks;
    uint64_t base = range->config.base;
    uintptr_t saved = kh_lock(hooks);
    struct segment *segment = segment_holding(range, address - base);
    enum kh_status status;

    if (!segment)
        status = kh_foreign(hooks, address);
    else if ((status = judge_free(segment, address - base, size, whole)) != KH_OK)
        kh_misuse(hooks, status, address, base + segment_start(segment), segment->size);
    else
        status = kh_range_flip(range, segment, address - base, size, 0);
    kh_unlock(hooks, saved);
    return status;
}

enum kh_status kh_range_free(struct kh_range *range, uint64_t address, uint64_t size)
{
    return free_span(range, address, size, true);
}

enum kh_status kh_range_free_part(struct kh_range *range, uint64_t address, uint64_t size)
{
    return free_span(range, address, size, false);
}
