/* These mark frames as taken or free, both in their bank's buddy and in their states. */
#ifndef KH_FRAMES_BANKS_H
#define KH_FRAMES_BANKS_H

#include "state.h"

/* This part of a bank is cleared ahead of the frames that last: see place.h. */
#define LASTING_ROOM_SHARE 16U

/* The metadata of a bank for the frames from `first` to `end`, besides its struct bank. */
KH_PRIVATE uint64_t kh_bank_bytes(uint64_t first, uint64_t end);

/* Makes that bank in `memory`, with every frame free. No lock is needed. */
KH_PRIVATE struct bank kh_bank_make(uint64_t first, uint64_t end, uintptr_t memory);

/* Takes free frames out of use, and gives them that state. */
KH_PRIVATE void kh_bank_withhold(const struct bank *bank, uint64_t first, uint64_t count,
                                 uint8_t frame_state);

/* Reports why that is not the start of an allocation, or else that its size is another. */
KH_PRIVATE KH_COLD enum kh_status kh_banks_explain(struct kh_frames *frames, uint64_t address);

KH_INLINE void mark_taken(struct kh_frames *frames, struct place place, uint64_t count,
                          enum frame_use use)
{
    uint8_t *states = state_of_frame(place.bank, place.first);
    if (use != FOR_A_WHILE)
        frames->lasting_edge = place.first + place.bank->count / LASTING_ROOM_SHARE;
    take_run(place.bank->buddy, place.first - place.bank->base, count);
    kh_memset(states, use == FOR_A_POOL ? FRAME_POOLED : FRAME_RUN_REST, (size_t)count);
    if (use != FOR_A_POOL)
        *states = count == 1 ? ITEM_IN_USE : FRAME_RUN_FIRST;
}

KH_INLINE void mark_free(struct kh_frames *frames, const struct bank *bank, uint64_t first,
                         uint64_t count)
{
    kh_memset(state_of_frame(bank, first), ITEM_SHARED, (size_t)count);
    give_run(bank->buddy, first - bank->base, count);
    note_free(frames, first + count - 1);
}

/* The same, for frames that were withheld. */
KH_INLINE void hand_over(struct kh_frames *frames, const struct bank *bank, uint64_t first,
                         uint64_t count)
{
    mark_free(frames, bank, first, count);
    kh_store(&frames->total_frames, frames->total_frames + (uintptr_t)count);
}

/* How many frames from `first` on, and below `end`, have the same state. */
KH_INLINE uint64_t count_alike(const struct bank *bank, uint64_t first, uint64_t end)
{
    const uint8_t *states = state_of_frame(bank, first);
    uint64_t count = 1;
    while (first + count < end && kh_load(&states[count]) == kh_load(states))
        count++;
    return count;
}

/* The frames in the allocation that starts there; 0 if none does. `bank` may be NULL. */
KH_INLINE size_t count_at(const struct bank *bank, uint64_t frame)
{
    const uint8_t *states = bank ? state_of_frame(bank, frame) : NULL;
    uint8_t first = states ? kh_load(states) : ITEM_SHARED;
    size_t count = first == ITEM_IN_USE || first == FRAME_RUN_FIRST;
    while (first == FRAME_RUN_FIRST && kh_load(&states[count]) == FRAME_RUN_REST)
        count++;
    return count;
}

#endif
