/* This explains a wrong free. banks.h has the rest. */
#include "banks.h"

enum kh_status kh_banks_explain(struct kh_frames *frames, uint64_t address)
{
    uint64_t frame = address >> frames->frame_shift;
    const struct bank *bank = bank_of(frames, frame);
    uint8_t state = bank ? kh_load(state_of_frame(bank, frame)) : FRAME_LATER;
    if (state == FRAME_LATER ||
        kh_buddy_block_at(bank->buddy, frame - bank->base).state == KH_BUDDY_RESERVED)
        return kh_foreign(&frames->hooks, address);

    uint64_t first = frame;
    while (kh_load(state_of_frame(bank, first)) == FRAME_RUN_REST)
        first--;
    uint64_t count = count_at(bank, first);
    enum kh_status kind = first == frame ? KH_WRONG_SIZE : KH_INTERIOR_POINTER;
    if (address != address_of(frames, frame))
        kind = KH_MISALIGNED_POINTER;
    else if (count == 0)
        kind = state == FRAME_POOLED ? KH_WRONG_CACHE : KH_DOUBLE_FREE;
    return kh_misuse(&frames->hooks, kind, address, address_of(frames, first),
                     address_of(frames, count ? count : 1));
}
