/*
 * These are a frame allocator's structures. Its parts are layers, each using only those below it:
 *
 *     frames.c   the calls that allocate, free, release and count
 *     init.c     from the cleaned map to banks
 *     cpu.c      each CPU's stack of single frames; what is tried before a request fails
 *     banks.c    runs of frames from the buddies, zone by zone; explaining a wrong free
 *     map.c      cleaning the map
 *
 * A bank is a stretch of RAM with one kh_buddy and a state byte for each frame. A frame that is not
 * free in its buddy is on a CPU's stack, or handed out, or not yet released, as its state says.
 * A zone is a range of addresses: above 4 GiB, above 16 MiB, or below. Banks are not cut where
 * zones meet, so that a run can cross there.
 *
 * Frames are named by number, counting from address 0. A CPU uses its own stack and the states with
 * no lock. Everything else needs it, and so do the functions here unless they say otherwise.
 */
#ifndef KH_FRAMES_STATE_H
#define KH_FRAMES_STATE_H

#include <kheap/frames.h>

#include "../buddy/run.h"
#include "../util/cpus.h"
#include "../util/stack.h"

#define NO_FRAME     KH_BUDDY_NO_FRAME
#define ZONES        3U
#define STACK_FRAMES 48U /* the stacks of 64 CPUs take under 64 KiB */

/*
 * More states than stack.h has. ITEM_IN_USE is a single frame, and ITEM_SHARED also a reserved one.
 */
enum {
    FRAME_RUN_FIRST = ITEM_IN_USE + 1,
    FRAME_RUN_REST,
    FRAME_POOLED,
    FRAME_LATER
};

struct bank {
    uint64_t first, count;
    uint8_t *states; /* and one more, which ends any run */
    struct kh_buddy *buddy;
    uint64_t base; /* the buddy's frame 0, which is aligned and at or below `first` */
};

struct frame_stack {
    _Alignas(64) struct stack frames;

    /*
     * The part of a bank, above the floor, that it last freed to. That spares most frees a search.
     */
    uint64_t first, count;
    uint8_t *states;

    struct stack_entry entries[STACK_FRAMES + 1];
};

/* A pool that draws on the frames. */
struct frame_user {
    struct kh_frames *frames;
    uint64_t limit;
    struct kh_pool *pool;
    void (*trim)(struct kh_pool *pool); /* a pointer, so that only users of pools link them */
    struct frame_user *next;
};

struct kh_frames {
    struct kh_cpus cpus;
    struct frame_stack *stacks; /* by CPU */
    struct bank *banks;         /* by address */
    size_t bank_count;
    unsigned frame_shift;

    /*
     * No buddy has a free frame in a zone above the one that starts here. Frames below it pass the
     * stacks by.
     */
    uintptr_t floor;
    uint64_t zone_starts[ZONES]; /* the best first */

    struct kh_hooks hooks;
    uintptr_t direct_map;
    uint64_t mapped_limit; /* a frame */
    uint64_t total_frames;
    uint64_t metadata_address, metadata_bytes;

    struct frame_user *users; /* it only grows, so it can be read with no lock */
    struct frame_user kmalloc;
};

/* map.c, with no lock. A run of frames that are all of one kind. */
struct map_run {
    uint64_t first, end;
    enum kh_memory_kind kind;
};

/* Moves on to the next run that is not reserved; start with an end of 0. False if there is none. */
KH_PRIVATE bool kh_memory_next_run(const struct kh_frames_config *config, unsigned frame_shift,
                                   struct map_run *run);

/*
 * banks.c. The request's `tries` is ignored. The frames get `state`, or those of a run if that is
 * 0.
 */
KH_PRIVATE uint64_t kh_banks_take(struct kh_frames *frames, struct run_request request,
                                  uint8_t state);
KH_PRIVATE void kh_banks_give(struct kh_frames *frames, const struct bank *bank, uint64_t first,
                              uint64_t count);

/* The frames in the allocation that starts there; 0 if none does. `bank` may be NULL. */
KH_PRIVATE size_t kh_banks_count_at(const struct bank *bank, uint64_t frame);

/* Reports why that is not the start of an allocation, or else that its size is another. */
KH_PRIVATE KH_COLD enum kh_status kh_banks_explain(struct kh_frames *frames, uint64_t address);

/* cpu.c. The first gives a frame or NO_FRAME, and the second frees the top `count`. */
KH_PRIVATE uint64_t kh_frames_refill(struct kh_frames *frames, struct stack *stack);
KH_PRIVATE void kh_frames_spill(struct kh_frames *frames, struct stack *stack, size_t count);

/* With no lock held. Drains the caller's CPU; and if it may wait, the pools and the other CPUs. */
KH_PRIVATE void kh_frames_reclaim(struct kh_frames *frames, bool may_wait);

/* NULL if the frame is in none. No lock is needed. */
KH_INLINE const struct bank *bank_of(const struct kh_frames *frames, uint64_t frame)
{
    const struct bank *bank = frames->banks;
    for (size_t left = frames->bank_count; left > 1; left -= left / 2) {
        if (frame >= bank[left / 2].first)
            bank += left / 2;
    }
    return frame - bank->first < bank->count ? bank : NULL;
}

/* Says that a frame has become free in its buddy. */
KH_INLINE void note_free(struct kh_frames *frames, uint64_t frame)
{
    const uint64_t *start = frames->zone_starts;
    while (*start > frame)
        start++;
    if (*start > frames->floor)
        kh_store(&frames->floor, (uintptr_t)*start);
}

KH_INLINE uint8_t *state_of_frame(const struct bank *bank, uint64_t frame)
{
    return &bank->states[frame - bank->first];
}

KH_INLINE uint64_t address_of(const struct kh_frames *frames, uint64_t frame)
{
    return frame << frames->frame_shift;
}

#endif
