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
            for (count = 0; frame + count < stop &&
                            kh_load(state_of_frame(bank, frame + count)) == FRAME_LATER;)
                count++;
            if (count == 0 &&
                kh_buddy_block_at(bank->buddy, frame - bank->base).state != KH_BUDDY_RESERVED)
                return kh_misuse(&frames->hooks, KH_DOUBLE_FREE, address_of(frames, frame), 0, 0);
            if (count != 0 && commits) {
                mark_free(frames, bank, frame, count);
                kh_store(&frames->total_frames, frames->total_frames + (uintptr_t)count);
            }
            status = count != 0 ? KH_OK : status;
            count += count == 0;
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
