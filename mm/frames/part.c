/* This frees frames whatever the allocations that they were handed out in. */
#include "banks.h"

/* No more than `most`. The state after a bank's last ends the count too. */
static size_t count_handed_out(const uint8_t *states, size_t most)
{
    size_t count = 0;
    while (count < most && is_handed_out(kh_load(&states[count])))
        count++;
    return count;
}

/* What is left below needs no change, since a run ends wherever its states do. */
enum kh_status kh_frames_free_part(struct kh_frames *frames, uint64_t address, size_t count)
{
    if (count == 0)
        return KH_INVALID_ARGUMENT;
    uint64_t first = address >> frames->frame_shift;
    const struct bank *bank = bank_of(frames, first);
    if (count == 1 && bank && kh_load(state_of_frame(bank, first)) == ITEM_IN_USE)
        return kh_frames_free(frames, address, 1);

    enum kh_status status = KH_OK;
    uintptr_t saved = kh_lock(&frames->hooks);
    bank = address == address_of(frames, first) ? bank_of(frames, first) : NULL;
    size_t sound = bank ? count_handed_out(state_of_frame(bank, first), count) : 0;
    if (sound < count) {
        status = kh_banks_explain(frames, address + address_of(frames, sound));
    } else {
        mark_free(frames, bank, first, count);
        uint8_t *next = state_of_frame(bank, first + count);
        if (kh_load(next) == FRAME_RUN_REST)
            kh_store(next, FRAME_RUN_FIRST);
    }
    kh_unlock(&frames->hooks, saved);
    return status;
}
