/* This makes a bank, and explains a wrong free by the states of its frames. */
#include "banks.h"

/* Blocks of up to a quarter of the bank are then aligned in memory as they are in the buddy. */
static uint64_t base_for(uint64_t first, uint64_t end)
{
    unsigned order = kh_highest_bit((end - first) / 4 | 1);
    return first >> order << order;
}

uint64_t kh_bank_bytes(uint64_t first, uint64_t end)
{
    return kh_buddy_metadata_bytes(end - base_for(first, end)) + (end - first + 1);
}

struct bank kh_bank_make(uint64_t first, uint64_t end, uintptr_t memory)
{
    uint64_t base = base_for(first, end);
    size_t buddy_bytes = kh_buddy_metadata_bytes(end - base);
    struct kh_buddy *buddy = kh_buddy_init((void *)memory, buddy_bytes, end - base, NULL);
    kh_buddy_reserve(buddy, 0, first - base);
    uint8_t *states =
        kh_memset((void *)(memory + buddy_bytes), ITEM_SHARED, (size_t)(end - first) + 1);
    return (struct bank){first, end - first, states, buddy, base};
}

void kh_bank_withhold(const struct bank *bank, uint64_t first, uint64_t count, uint8_t frame_state)
{
    kh_buddy_take_run(bank->buddy, first - bank->base, count);
    kh_memset(state_of_frame(bank, first), frame_state, (size_t)count);
}

enum kh_status kh_banks_explain(struct kh_frames *frames, uint64_t address)
{
    uint64_t frame = address >> frames->frame_shift;
    const struct bank *bank = bank_of(frames, frame);
    uint8_t frame_state = bank ? kh_load(state_of_frame(bank, frame)) : FRAME_ABSENT;
    if (frame_state >= FRAME_LATER && frame_state <= FRAME_OWN)
        return kh_foreign(&frames->hooks, address);

    uint64_t first = frame;
    while (kh_load(state_of_frame(bank, first)) == FRAME_RUN_REST)
        first--;
    uint64_t count = count_at(bank, first);
    enum kh_status kind = first == frame ? KH_WRONG_SIZE : KH_INTERIOR_POINTER;
    if (address != address_of(frames, frame))
        kind = KH_MISALIGNED_POINTER;
    else if (count == 0)
        kind = frame_state == FRAME_POOLED ? KH_WRONG_CACHE : KH_DOUBLE_FREE;
    return kh_misuse(&frames->hooks, kind, address, address_of(frames, first),
                     address_of(frames, count ? count : 1));
}
