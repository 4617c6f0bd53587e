/*
 * This hands over the RAM that was kept for later. A call hands over the frames that it names
 * whole. It may also name part of a frame, at either end, which holds the end of a boot module,
 * say, and perhaps the start of the next. That frame comes with the last range of the map that
 * touches it.
 */
#include "banks.h"

static bool touches(const struct kh_frames *frames, const struct later_range *range, uint64_t frame)
{
    return range->start >> frames->frame_shift <= frame &&
           frame < first_frame_from(frames, range->end);
}

/* A caller may go on to name such a frame whole, which was once the only way to have it. */
static bool came_with_a_range(const struct kh_frames *frames, uint64_t frame)
{
    for (const struct later_range *range = frames->laters;
         range < frames->laters + frames->later_count; range++) {
        if (range->is_released && touches(frames, range, frame) &&
            (frame < first_frame_from(frames, range->start) ||
             frame >= range->end >> frames->frame_shift))
            return true;
    }
    return false;
}

/* Goes through the frames from `first` to `end`. Without `commits` it only finds the result. */
static enum kh_status release_frames(struct kh_frames *frames, uint64_t first, uint64_t end,
                                     bool commits)
{
    enum kh_status status = KH_INVALID_ARGUMENT;
    for (const struct bank *bank = frames->banks; bank < end_of_banks(frames); bank++) {
        uint64_t stop = kh_min64(end, end_of_bank(bank));
        for (uint64_t frame = kh_max64(first, bank->first), count; frame < stop; frame += count) {
            uint8_t frame_state = kh_load(state_of_frame(bank, frame));
            bool is_reserved = frame_state == FRAME_ABSENT || frame_state == FRAME_OWN;
            count = frame_state == FRAME_LATER ? count_alike(bank, frame, stop) : 1;
            if (frame_state != FRAME_LATER && !is_reserved && !came_with_a_range(frames, frame))
                return kh_misuse(&frames->hooks, KH_DOUBLE_FREE, address_of(frames, frame), 0, 0);
            if (frame_state == FRAME_LATER && commits)
                hand_over(frames, bank, frame, count);
            status = is_reserved ? status : KH_OK;
        }
    }
    return status;
}

/* For a frame that the bytes from `start` to `end` cover in part. Returns whether they end a range.
 */
static bool release_part(struct kh_frames *frames, uint64_t frame, uint64_t start, uint64_t end)
{
    const struct bank *bank = bank_of(frames, frame);
    bool ends_a_range = false;
    bool is_held = false;
    if (!bank || kh_load(state_of_frame(bank, frame)) != FRAME_LATER)
        return false;
    for (struct later_range *range = frames->laters; range < frames->laters + frames->later_count;
         range++) {
        bool is_named = start <= range->start && range->end <= end;
        if (touches(frames, range, frame)) {
            ends_a_range |= is_named;
            range->is_released |= is_named;
            is_held |= !range->is_released;
        }
    }
    if (!is_held)
        hand_over(frames, bank, frame, 1);
    return ends_a_range;
}

enum kh_status kh_frames_release(struct kh_frames *frames, uint64_t start, uint64_t bytes)
{
    uint64_t end = kh_end_of(start, bytes);
    uint64_t first_whole = first_frame_from(frames, start);
    uint64_t end_whole = end >> frames->frame_shift;
    uintptr_t saved = kh_lock(&frames->hooks);
    enum kh_status status = release_frames(frames, first_whole, end_whole, false);
    if (status != KH_DOUBLE_FREE) {
        release_frames(frames, first_whole, end_whole, true);
        if (start != address_of(frames, first_whole) &&
            release_part(frames, first_whole - 1, start, end))
            status = KH_OK;
        if (end != address_of(frames, end_whole) && release_part(frames, end_whole, start, end))
            status = KH_OK;
    }
    kh_unlock(&frames->hooks, saved);
    return status;
}
