/*
 * These are a frame allocator's structures. Its parts are layers, each using only those below it:
 *
 *     frames.c   the calls that allocate and free; inspect.c has those that count
 *     part.c     freeing part of an allocation
 *     add.c      taking new RAM
 *     release.c  handing over what was kept for later
 *     init.c     from the cleaned map to banks
 *     cpu.c      each CPU's stack of single frames; what is tried before a request fails
 *     place.h    which frames a request gets
 *     banks.h    marking frames as taken or free; explaining a wrong free
 *     map.c      cleaning the map
 *
 * A bank is a stretch of RAM with one kh_buddy and a state byte for each frame. A frame that is not
 * free in its buddy is on a CPU's stack, or handed out, or withheld, as its state says.
 * A zone is a range of addresses. Zones meet at 16 MiB, at 4 GiB, and where the direct map ends.
 * Banks are not cut there, so that a run can cross.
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
#define ZONES        4U
#define STACK_FRAMES 48U /* the stacks of 64 CPUs take under 64 KiB */

/* More states than stack.h has. ITEM_IN_USE is a single frame. */
enum {
    FRAME_RUN_FIRST = ITEM_IN_USE + 1,
    FRAME_RUN_REST,
    FRAME_POOLED,
    FRAME_LATER,
    FRAME_ABSENT,           /* reserved, or in a gap of the map */
    FRAME_OWN = LOCKED_MARK /* the allocator's; it has no stack with that mark */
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

/* Something that keeps idle frames, as a pool does, and can be asked for them. */
struct frame_user {
    void (*trim)(void *context);
    void *context;
    struct frame_user *next;
};

/* A range of KH_MEMORY_LATER, in bytes: see release.c. */
struct later_range {
    uint64_t start, end;
    bool is_released;
};

enum frame_use {
    FOR_A_WHILE,
    FOR_GOOD,
    FOR_A_POOL /* which may keep them for good too */
};

/* Where a run starts. Its bank is NULL if there is no such run. */
struct place {
    const struct bank *bank;
    uint64_t first;
};

struct kh_frames {
    struct kh_cpus cpus;
    struct frame_stack *stacks; /* by CPU */
    struct bank *banks;         /* by address; add.c says how they are read with no lock */
    size_t bank_count;
    bool is_adding;
    unsigned frame_shift;

    /*
     * No buddy has a free frame in a zone above the one that this lies in. Frames below it pass the
     * stacks by: they are of a worse zone, or below `lasting_edge`.
     */
    uintptr_t floor;
    uint64_t
        lasting_edge; /* the end of the room that frames which last are expected to need next */
    uint64_t zone_starts[ZONES]; /* the highest first */
    uint64_t low_end;            /* the frame at 16 MiB */
    struct run_request
        missing; /* was searched for in vain above that, when `gains` was as follows */
    uint64_t gains_when_missing;
    uint64_t gains; /* how often frames above that have become free */
    uint64_t rover; /* where the last search above that found a run */

    struct kh_hooks hooks;
    bool (*low_memory)(void *context, size_t bytes);
    uintptr_t direct_map;
    uint64_t mapped_from, mapped_limit; /* the frames that have a pointer, which is not NULL */
    uintptr_t total_frames;             /* also read with no lock */
    uint64_t metadata_address, metadata_bytes;

    struct later_range *laters;
    size_t later_count;

    struct frame_user *users;  /* it only grows, so it can be read with no lock */
    struct frame_user kmalloc; /* room for one that has no memory of its own */
};

/* map.c, with no lock. A run of frames that are all of one kind. */
struct map_run {
    uint64_t first, end;
    enum kh_memory_kind kind;
};

/* Moves on to the next run that is not reserved; start with an end of 0. False if there is none. */
KH_PRIVATE bool kh_memory_next_run(const struct kh_frames_config *config, unsigned frame_shift,
                                   struct map_run *run);

/* cpu.c. The first gives a frame or NO_FRAME, and the second frees the top `count`. */
KH_PRIVATE uint64_t kh_frames_refill(struct kh_frames *frames, struct stack *stack);
KH_PRIVATE void kh_frames_spill(struct kh_frames *frames, struct stack *stack, size_t count);

/* With no lock held. Drains the caller's CPU; and if it may wait, the pools and the other CPUs. */
KH_PRIVATE void kh_frames_reclaim(struct kh_frames *frames, bool may_wait);

/* With no lock held. Whether the embedder has freed something, so that a request is worth
 * repeating. */
KH_INLINE bool ask_embedder(const struct kh_frames *frames, size_t bytes)
{
    return frames->low_memory && frames->low_memory(frames->hooks.context, bytes);
}

KH_INLINE bool is_handed_out(uint8_t frame_state)
{
    return frame_state >= ITEM_IN_USE && frame_state <= FRAME_RUN_REST;
}

KH_INLINE const struct bank *end_of_banks(const struct kh_frames *frames)
{
    return frames->banks + frames->bank_count;
}

KH_INLINE uint64_t end_of_bank(const struct bank *bank)
{
    return bank->first + bank->count;
}

/* The last bank that starts at or below `frame`, or else the first. With no lock, these two may
 * miss one that is being added. */
KH_INLINE const struct bank *bank_near(const struct kh_frames *frames, uint64_t frame)
{
    size_t left = kh_load_acquire(&frames->bank_count);
    const struct bank *bank = kh_load_acquire(&frames->banks);
    for (; left > 1; left -= left / 2) {
        if (frame >= bank[left / 2].first)
            bank += left / 2;
    }
    return bank;
}

/* NULL if the frame is in none. */
KH_INLINE const struct bank *bank_of(const struct kh_frames *frames, uint64_t frame)
{
    const struct bank *bank = bank_near(frames, frame);
    return frame - bank->first < bank->count ? bank : NULL;
}

KH_INLINE uintptr_t start_of_zone(const struct kh_frames *frames, uint64_t frame)
{
    const uint64_t *start = frames->zone_starts;
    while (*start > frame)
        start++;
    return (uintptr_t)*start;
}

/* Says that a frame has become free in its buddy. */
KH_INLINE void note_free(struct kh_frames *frames, uint64_t frame)
{
    uintptr_t zone = start_of_zone(frames, frame);
    frames->gains += frame >= frames->low_end;
    if (KH_UNLIKELY(zone > frames->floor))
        kh_store(&frames->floor, zone);
}

KH_INLINE uint8_t *state_of_frame(const struct bank *bank, uint64_t frame)
{
    return &bank->states[frame - bank->first];
}

/* The lowest frame that starts at or above an address. */
KH_INLINE uint64_t first_frame_from(const struct kh_frames *frames, uint64_t address)
{
    return address == 0 ? 0 : ((address - 1) >> frames->frame_shift) + 1;
}

KH_INLINE uint64_t address_of(const struct kh_frames *frames, uint64_t frame)
{
    return frame << frames->frame_shift;
}

#endif
