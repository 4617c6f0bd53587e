/* This hands over the RAM that was kept for later. */
#include "banks.h"

/* Goes through the frames from `first` to `end`. Without `commits` it only finds the result. */
static enum kh_status release_frames(struct kh_frames *frames, uint64_t first, uint64_t end,
                                     bool commits)
{
    enum kh_status status = KH_INVALID_ARGUMENT;
    for (const struct bank *bank = frames->banks; bank < end_of_banks(frames); bank++) {
        uint64_t stop = kh_min64(end, end_of_bank(bank));
        for (uint64_t frame = kh_max64(first, bank->first), count; frame < stop; frame += count) {
            uint8_t frame_state = kh_load(state_of_frame(bank, frame));
            count = count_alike(bank, frame, stop);
            if (frame_state == FRAME_ABSENT || frame_state == FRAME_OWN)
                continue;
            if (frame_state != FRAME_LATER)
                return kh_misuse(&frames->hooks, KH_DOUBLE_FREE, address_of(frames, frame), 0, 0);
            if (commits)
                hand_over(frames, bank, frame, count);
            status = KH_OK;
        }
    }
    return status;
}

enum kh_status kh_frames_release(struct kh_frames *frames, uint64_t start, uint64_t bytes)
{
    uint64_t first = first_frame_from(frames, start);
    uint64_t end = kh_end_of(start, bytes) >> frames->frame_shift;
    uintptr_t saved = kh_lock(&frames->hooks);
    enum kh_status status = release_frames(frames, first, end, false);
    if (status == KH_OK)
        release_frames(frames, first, end, true);
    kh_unlock(&frames->hooks, saved);
    return status;
}
