/* These calls look at the frames without changing them. */
#include "banks.h"

size_t kh_frames_count_at(struct kh_frames *frames, uint64_t address)
{
    uint64_t frame = address >> frames->frame_shift;
    uintptr_t saved = kh_lock(&frames->hooks);
    size_t count =
        address == address_of(frames, frame) ? count_at(bank_of(frames, frame), frame) : 0;
    kh_unlock(&frames->hooks, saved);
    return count;
}

static uint64_t frames_on_stacks(const struct kh_frames *frames)
{
    uint64_t count = 0;
    for (unsigned cpu = 0; cpu < frames->cpus.count; cpu++)
        count += stack_depth(&frames->stacks[cpu].frames);
    return count;
}

uint64_t kh_frames_free_count(struct kh_frames *frames)
{
    uintptr_t saved = kh_lock(&frames->hooks);
    uint64_t count = frames_on_stacks(frames);
    for (size_t i = 0; i < frames->bank_count; i++)
        count += frames->banks[i].buddy->free_frames;
    kh_unlock(&frames->hooks, saved);
    return count;
}

struct kh_frames_stats kh_frames_get_stats(struct kh_frames *frames)
{
    uintptr_t saved = kh_lock(&frames->hooks);
    struct kh_frames_stats stats = {.total_frames = frames->total_frames,
                                    .free_frames = frames_on_stacks(frames),
                                    .metadata_address = frames->metadata_address,
                                    .metadata_bytes = frames->metadata_bytes};
    stats.free_blocks[0] = stats.free_frames;
    for (size_t i = 0; i < frames->bank_count; i++) {
        const struct kh_buddy *buddy = frames->banks[i].buddy;
        for (uint64_t frame = 0; (frame = kh_buddy_next_block(buddy, frame, 0)) != NO_FRAME;) {
            unsigned order = kh_buddy_block_at(buddy, frame).order;
            stats.free_blocks[order]++;
            frame += UINT64_C(1) << order;
        }
        stats.free_frames += buddy->free_frames;
    }
    kh_unlock(&frames->hooks, saved);
    return stats;
}
