/*
 * The baseline for kh_buddy: a buddy allocator in Linux's style, with a linked list for each order.
 * It takes the most recently freed block, not the lowest, and checks nothing.
 */
#include <stdbool.h>
#include <string.h>

#include "bench/workloads.h"
#include "contender.h"

#define FRAMES    FRAME_WORKLOAD_FRAMES
#define TOP_ORDER 10

struct page {
    uint32_t next;
    uint32_t previous;
    uint8_t order;
    bool is_free;
};

/* Each order's circular list has its head after the real frames. */
static struct page pages[FRAMES + TOP_ORDER + 1];

static void enlist(uint32_t frame, unsigned order)
{
    uint32_t head = FRAMES + order;
    pages[frame] = (struct page){pages[head].next, head, (uint8_t)order, true};
    pages[pages[head].next].previous = frame;
    pages[head].next = frame;
}

static void delist(uint32_t frame)
{
    pages[pages[frame].previous].next = pages[frame].next;
    pages[pages[frame].next].previous = pages[frame].previous;
    pages[frame].is_free = false;
}

/* Returns the frame plus one, or 0. */
static __attribute__((noinline)) uintptr_t take(unsigned order)
{
    for (unsigned found = order; found <= TOP_ORDER; found++) {
        uint32_t frame = pages[FRAMES + found].next;
        if (frame >= FRAMES)
            continue;
        delist(frame);
        while (found-- > order)
            enlist(frame + (1U << found), found);
        return frame + 1;
    }
    return 0;
}

static __attribute__((noinline)) void give(uint32_t frame, unsigned order)
{
    for (; order < TOP_ORDER; frame &= ~(1U << order++)) {
        uint32_t buddy = frame ^ 1U << order;
        if (!pages[buddy].is_free || pages[buddy].order != order)
            break;
        delist(buddy);
    }
    enlist(frame, order);
}

static void start_lists(unsigned char *arena, size_t bytes)
{
    (void)arena;
    (void)bytes;
    memset(pages, 0, sizeof pages);
    for (uint32_t head = FRAMES; head <= FRAMES + TOP_ORDER; head++)
        pages[head].next = pages[head].previous = head;
    for (uint32_t frame = 0; frame < FRAMES; frame += 1U << TOP_ORDER)
        enlist(frame, TOP_ORDER);
}

static size_t lists_needed(size_t reach)
{
    (void)reach;
    return sizeof pages;
}

DEFINE_REPLAY(replay_lists, (void *)take((unsigned)__builtin_ctz(operation->size)),
              give((uint32_t)(uintptr_t)*slot - 1, (unsigned)__builtin_ctz(operation->old_size)),
              NULL)

const struct contender free_list_contender = {"free-lists", start_lists, replay_lists,
                                              lists_needed};
