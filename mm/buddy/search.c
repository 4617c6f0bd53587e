/*
 * This searches for a run that no single block holds.
 *
 * A run of n frames always has in it an aligned block of over n / 4. So a step goes to the next
 * free block of that order, and measures the free run around it. That is O(log n), but takes
 * hundreds of instructions, and scattered memory has such a block every few frames. So after a run
 * that is too short, it scans the leaves instead: each is one word, with a bit for 64 frames.
 */
#include "run.h"

/* The free cells of the node in which that frame's own cell is free; 0 if the frame is not. */
KH_INLINE uint64_t free_cells_around(const struct kh_buddy *buddy, uint64_t frame, unsigned *level)
{
    for (*level = buddy->top;; --*level) {
        const struct buddy_node *node = node_of(buddy, *level, frame);
        if (!(node->fits[0] >> cell_of(*level, frame) & 1))
            return 0;
        if (free_cells(node, *level) >> cell_of(*level, frame) & 1)
            return free_cells(node, *level);
    }
}

/* The end of the free frames from `frame` on, or anything from `enough` on if they reach that. */
static uint64_t end_of_free(const struct kh_buddy *buddy, uint64_t frame, uint64_t enough)
{
    unsigned level;
    for (uint64_t cells; frame < enough && frame < buddy->frames &&
                         (cells = free_cells_around(buddy, frame, &level)) != 0;) {
        unsigned onward = kh_lowest_bit(~(cells >> cell_of(level, frame)));
        frame = ((frame >> cell_order(level)) + onward) << cell_order(level);
    }
    return frame;
}

static uint64_t start_of_free(const struct kh_buddy *buddy, uint64_t frame, uint64_t least)
{
    unsigned level;
    for (uint64_t cells;
         frame > least && (cells = free_cells_around(buddy, frame - 1, &level)) != 0;) {
        uint64_t taken = ~cells & cell_run(0, cell_of(level, frame - 1) + 1);
        uint64_t node_start = (frame - 1) >> cell_order(level + 1) << cell_order(level + 1);
        frame =
            node_start + ((uint64_t)(taken ? kh_highest_bit(taken) + 1 : 0) << cell_order(level));
    }
    return kh_max64(frame, least);
}

bool kh_buddy_run_is_free(const struct kh_buddy *buddy, uint64_t first, uint64_t count)
{
    return end_of_free(buddy, first, first + count) >= first + count;
}

/* What it takes to find a run that lies within one leaf. */
struct sieve {
    uint64_t
        shifts; /* a byte each; ANDing a word with itself, so shifted, leaves the runs' starts */
    uint64_t starts; /* those that may be aligned */
};

static struct sieve sieve_for(const struct run_request *request)
{
    struct sieve sieve = {0, 0};
    if (request->count >= NODE_CELLS)
        return sieve;
    for (uint64_t left = request->count; left > 1; left -= left / 2)
        sieve.shifts = sieve.shifts << 8 | left / 2;
    sieve.starts = UINT64_C(1) << gap_before_run(request, 0) % NODE_CELLS;
    for (uint64_t apart = request->alignment; apart < NODE_CELLS; apart *= 2)
        sieve.starts |= sieve.starts << apart;
    return sieve;
}

KH_INLINE uint64_t sift(struct sieve sieve, uint64_t free)
{
    do
        free &= free >> sieve.shifts % NODE_CELLS;
    while ((sieve.shifts >>= 8) != 0);
    return free & sieve.starts;
}

/*
 * Scans the leaves of one parent, from that of `from` on. Returns the first frame at which a run
 * may start: one that does, or the one whose run is still going on where the parent ends. A leaf
 * says that it is all free if its parent's cell is taken, so the parent is asked too.
 */
static KH_OUTLINED uint64_t scan_leaves(const struct kh_buddy *buddy,
                                        const struct run_request *request)
{
    const struct sieve sieve = sieve_for(request);
    const unsigned char *leaf = (const void *)node_of(buddy, 0, request->from);
    uint64_t leaves = node_of(buddy, 1, request->from)->fits[0] >> cell_of(1, request->from);
    uint64_t frame = request->from - request->from % NODE_CELLS;
    uint64_t enough = frame + request->count; /* where the run that reaches this leaf may end */
    for (; leaves != 0; leaves >>= 1, leaf += node_bytes(0), frame += NODE_CELLS) {
        uint64_t free = leaves & 1 ? free_cells((const void *)leaf, 0) : 0;
        if (free == UINT64_MAX)
            continue;
        uint64_t end = frame + kh_lowest_bit(~free);
        if (KH_UNLIKELY(end >= enough) &&
            end - enough >= gap_before_run(request, enough - request->count))
            break;
        uint64_t starts = sift(sieve, free);
        if (KH_UNLIKELY(starts != 0) && gap_before_run(request, frame + kh_lowest_bit(starts)) == 0)
            return frame + kh_lowest_bit(starts);
        enough = frame + kh_highest_bit(~free) + 1 + request->count;
    }
    return enough - request->count;
}

/* The order of a block that every such run has in it. */
static unsigned order_within(const struct run_request *request)
{
    unsigned order = kh_highest_bit(request->count + 1) - 1;
    if ((request->offset & (request->alignment - 1)) != 0)
        return order;
    return (unsigned)kh_max(order, kh_highest_bit(kh_min64(request->alignment, request->count)));
}

uint64_t kh_buddy_search(const struct kh_buddy *buddy, uint64_t base, struct run_request *request,
                         bool scans)
{
    struct run_request own = *request;
    own.offset += base;
    own.from = kh_max64(request->from, base) - base;
    uint64_t block = own.count <= buddy->free_frames
                         ? kh_buddy_next_block(buddy, own.from, order_within(&own))
                         : KH_BUDDY_NO_FRAME;
    if (block == KH_BUDDY_NO_FRAME) {
        request->from = kh_max64(request->from, base + buddy->frames);
        return KH_BUDDY_NO_FRAME;
    }
    uint64_t first = align_run(&own, start_of_free(buddy, block, own.from));
    uint64_t end = end_of_free(buddy, block, first + own.count);
    if (end >= first + own.count && run_is_in_bounds(request, base + first))
        return base + first;
    own.from = end;

    /* The last leaf may reach past the buddy's frames, and into those of the next. */
    if (scans && buddy->top > 0 && end < buddy->frames)
        end = kh_max64(kh_min64(scan_leaves(buddy, &own), buddy->frames), end);
    request->from = base + end;
    return KH_BUDDY_NO_FRAME;
}
