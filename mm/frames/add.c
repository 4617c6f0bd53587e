/*
 * This takes new RAM while other CPUs run. It either fills a gap within a bank, or becomes a bank.
 *
 * A free looks its bank up with no lock. So the array of banks is never changed: each new bank
 * brings a new one, and the old ones stay valid. The array is published before its count, so a
 * reader may at worst miss a bank, and then looks again under the lock.
 *
 * A run cannot cross from one bank into the next. Where two touch, the new one therefore keeps its
 * frame at that edge for itself, so that there is no run to miss.
 */
#include "place.h"

static enum kh_status fill_gap(struct kh_frames *frames, const struct bank *bank, uint64_t first,
                               uint64_t end)
{
    if (first < bank->first || end > end_of_bank(bank) ||
        kh_load(state_of_frame(bank, first)) != FRAME_ABSENT ||
        count_alike(bank, first, end) != end - first)
        return KH_INVALID_ARGUMENT;
    hand_over(frames, bank, first, end - first);
    return KH_OK;
}

/* Takes mapped frames from the RAM that there is already. It takes the lock itself. */
static uint64_t take_for_metadata(struct kh_frames *frames, const struct run_request *request)
{
    uint64_t first = kh_frames_search(frames, request, FOR_A_POOL, ALL_STEPS);
    uintptr_t saved = kh_lock(&frames->hooks);
    if (first != NO_FRAME) {
        kh_memset(state_of_frame(bank_of(frames, first), first), FRAME_OWN, (size_t)request->count);
        kh_store(&frames->total_frames, frames->total_frames - (uintptr_t)request->count);
    }
    kh_unlock(&frames->hooks, saved);
    return first;
}

/* `banks` has room for one more than there are. */
static void publish(struct kh_frames *frames, struct bank *banks, struct bank added)
{
    size_t below = 0;
    while (below < frames->bank_count && frames->banks[below].first < added.first)
        below++;
    for (size_t i = 0; i < frames->bank_count; i++)
        banks[i + (i >= below)] = frames->banks[i];
    banks[below] = added;
    uintptr_t saved = kh_lock(&frames->hooks);
    kh_store_release(&frames->banks, banks);
    kh_store_release(&frames->bank_count, frames->bank_count + 1);
    kh_store(&frames->total_frames, frames->total_frames + (uintptr_t)added.buddy->free_frames);
    note_free(frames, end_of_bank(&added) - 1);
    kh_unlock(&frames->hooks, saved);
}

/*
 * Building a bank is O(n), so no lock is held. `mapped` has the bounds of the direct map. The
 * metadata goes at the bank's own start if it can, among the frames that last.
 */
static enum kh_status add_bank(struct kh_frames *frames, uint64_t first, uint64_t end,
                               struct run_request mapped)
{
    size_t array_bytes = (frames->bank_count + 1) * sizeof(struct bank);
    mapped.count =
        first_frame_from(frames, sizeof(uint64_t) + array_bytes + kh_bank_bytes(first, end));
    bool holds_its_own = mapped.count < end - first && run_is_in_bounds(&mapped, first);
    uint64_t metadata = holds_its_own ? first : take_for_metadata(frames, &mapped);
    if (metadata == NO_FRAME)
        return KH_NO_METADATA;

    uintptr_t memory = frames->direct_map + (uintptr_t)address_of(frames, metadata);
    memory += kh_padding(memory, sizeof(uint64_t));
    struct bank bank = kh_bank_make(first, end, memory + array_bytes);
    uint64_t own = holds_its_own ? mapped.count : bank_of(frames, first - 1) != NULL;
    kh_bank_withhold(&bank, first, own, FRAME_OWN);
    kh_bank_withhold(&bank, end - 1, first + own < end && bank_of(frames, end), FRAME_OWN);
    publish(frames, (struct bank *)memory, bank);
    return KH_OK;
}

enum kh_status kh_frames_add(struct kh_frames *frames, uint64_t start, uint64_t bytes)
{
    uint64_t first = first_frame_from(frames, start);
    uint64_t end = kh_end_of(start, bytes) >> frames->frame_shift;
    if (first >= end || end > UINTPTR_MAX)
        return KH_INVALID_ARGUMENT;

    uintptr_t saved = kh_lock(&frames->hooks);
    while (frames->is_adding)
        saved = kh_relock(&frames->hooks, saved);
    const struct bank *near = bank_near(frames, end - 1);
    const struct run_request mapped = {
        .alignment = 1, .from = frames->mapped_from, .limit = frames->mapped_limit};
    bool is_new_bank = near->first >= end || end_of_bank(near) <= first;
    enum kh_status status = is_new_bank ? KH_OK : fill_gap(frames, near, first, end);
    if (is_new_bank) {
        frames->is_adding = true;
        kh_unlock(&frames->hooks, saved);
        status = add_bank(frames, first, end, mapped);
        saved = kh_lock(&frames->hooks);
        frames->is_adding = false;
    }
    kh_unlock(&frames->hooks, saved);
    return status;
}
