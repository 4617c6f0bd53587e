/*
 * This decides which frames a request gets.
 *
 * Higher zones go first, since fewer callers can use them. Within a zone, frames that will last
 * come from the low end, and all others from the high end. So the free frames gather between the
 * two, and one that lasts seldom lands among those that come and go, where it would spoil a huge
 * page for good. Memory that has been full needs two more rules:
 *
 *   - The few free frames of a bank that is nearly full lie anywhere. Frames that will last pass it
 *     over, if a lower one has room.
 *   - A frame that is freed just above the lasting ones goes to its buddy, and not on a stack,
 *     where it would be used again at once. So room clears ahead of them.
 *
 * Most requests are served from an aligned block, in O(log n). The thorough search is O(n), so it
 * comes last: before a failure, and before a request eats into the lowest 16 MiB.
 */
#ifndef KH_FRAMES_PLACE_H
#define KH_FRAMES_PLACE_H

#include "banks.h"

#define ALL_STEPS SIZE_MAX
#define NOWHERE   ((struct place){NULL, NO_FRAME})

/* Finds a run if that can be done in O(log n). There may be one even if this fails. */
KH_PRIVATE struct place kh_frames_find(const struct kh_frames *frames,
                                       const struct run_request *request, enum frame_use use);

/*
 * Takes a run if it finds one within that many steps of the search, each of which covers some 4,096
 * frames. It takes the lock itself, for one step at a time.
 */
KH_PRIVATE uint64_t kh_frames_search(struct kh_frames *frames, const struct run_request *request,
                                     enum frame_use use, size_t steps);

/*
 * Reclaiming disturbs every CPU, so a search comes first. But the one after it must be whole, so
 * the first covers only a quarter of RAM, or all of a small one. No lock is needed.
 */
KH_INLINE size_t steps_before_reclaim(const struct kh_frames *frames)
{
    return kh_max(kh_load(&frames->total_frames) / (4 * NODE_CELLS * NODE_CELLS), 32);
}

/* In the lowest or the highest block that is sure to hold the run, whatever its zone. */
KH_INLINE struct place find_in_banks(const struct kh_frames *frames,
                                     const struct run_request *request, bool wants_lowest)
{
    const struct bank *bank = wants_lowest ? frames->banks : end_of_banks(frames) - 1;
    for (size_t left = frames->bank_count;; bank += wants_lowest ? 1 : -1) {
        uint64_t first = end_of_bank(bank) > request->from
                             ? find_in_block(bank->buddy, bank->base, request, wants_lowest)
                             : NO_FRAME;
        if (first != NO_FRAME)
            return (struct place){bank, first};
        if (--left == 0)
            return NOWHERE;
    }
}

#endif
