/*
 * These are the public calls. A single frame comes from the caller's stack, and any other run from
 * the banks.
 */
#include "place.h"

uint64_t kh_frames_alloc_within(struct kh_frames *frames, size_t count, uint64_t alignment,
                                uint64_t limit)
{
    if (count == 0 || (alignment & (alignment - 1)) != 0)
        return KH_NO_ADDRESS;
    alignment >>= frames->frame_shift;
    struct run_request request = {.count = count,
                                  .alignment = alignment ? alignment : 1,
                                  .limit = limit >> frames->frame_shift};
    uint64_t first = kh_frames_search(frames, &request, FOR_A_WHILE, steps_before_reclaim(frames));
    if (first == NO_FRAME) {
        kh_frames_reclaim(frames, true);
        first = kh_frames_search(frames, &request, FOR_A_WHILE, ALL_STEPS);
    }
    return first == NO_FRAME ? KH_NO_ADDRESS : address_of(frames, first);
}

#define ANYWHERE(frames)                                                                           \
    ((struct run_request){.count = (frames), .alignment = 1, .limit = NO_FRAME})

/* A shortcut: the highest block of all will do, unless a better zone has a free frame. */
static KH_OUTLINED uint64_t alloc_run(struct kh_frames *frames, size_t count)
{
    struct place place = NOWHERE;
    if (KH_SHORTCUTS && count != 0) {
        uintptr_t saved = kh_lock(&frames->hooks);
        place = find_in_banks(frames, &ANYWHERE(count), false);
        if (KH_UNLIKELY(place.first < frames->floor))
            place = kh_frames_find(frames, &ANYWHERE(count), FOR_A_WHILE);
        if (place.bank)
            mark_taken(frames, place, count, FOR_A_WHILE);
        kh_unlock(&frames->hooks, saved);
    }
    return place.bank ? address_of(frames, place.first)
                      : kh_frames_alloc_within(frames, count, 0, UINT64_MAX);
}

/* It is entered pinned, and leaves. */
static KH_OUTLINED uint64_t alloc_one_slowly(struct kh_frames *frames, struct pin pin)
{
    uint64_t frame = NO_FRAME;
    if (pin.cpu < frames->cpus.count) {
        uintptr_t saved = kh_lock(&frames->hooks);
        frame = kh_frames_refill(frames, &frames->stacks[pin.cpu].frames);
        kh_unlock(&frames->hooks, saved);
    }
    call_leave(&frames->cpus, pin);
    return frame == NO_FRAME ? kh_frames_alloc_within(frames, 1, 0, UINT64_MAX)
                             : address_of(frames, frame);
}

uint64_t kh_frames_alloc(struct kh_frames *frames, size_t count)
{
    if (KH_UNLIKELY(count != 1) || KH_UNLIKELY(frames->cpus.count == 0))
        return alloc_run(frames, count);
    uintptr_t frame;
    struct pin pin = call_enter(&frames->cpus);
    if (KH_UNLIKELY(pin.cpu >= frames->cpus.count) ||
        !stack_pop(&frames->stacks[pin.cpu].frames, &frame))
        return alloc_one_slowly(frames, pin);
    uint64_t address = address_of(frames, frame);
    call_leave(&frames->cpus, pin);
    return address;
}

/* The frame goes on `stack` if that is not NULL and it is not below the floor. */
KH_INLINE enum kh_status free_with_lock(struct kh_frames *frames, uint64_t address, size_t count,
                                        struct stack *stack)
{
    uint64_t first = address >> frames->frame_shift;
    bool is_aligned = address == address_of(frames, first);
    enum kh_status status = KH_OK;
    uintptr_t saved = kh_lock(&frames->hooks);
    const struct bank *bank = is_aligned && count != 0 ? bank_of(frames, first) : NULL;
    if (stack && stack_is_full(stack))
        kh_frames_spill(frames, stack, STACK_FRAMES / 2);
    if (KH_UNLIKELY(!bank || count_at(bank, first) != count))
        status = kh_banks_explain(frames, address);
    else if (stack && first >= frames->floor)
        stack_push(stack, (uintptr_t)first, state_of_frame(bank, first));
    else
        mark_free(frames, bank, first, count);
    kh_unlock(&frames->hooks, saved);
    return status;
}

static KH_OUTLINED enum kh_status free_run(struct kh_frames *frames, uint64_t address, size_t count)
{
    return free_with_lock(frames, address, count, NULL);
}

/* The low bits of a misaligned address come round to the top, where no frame is. */
KH_INLINE bool try_push_frame(const struct kh_frames *frames, struct frame_stack *stack,
                              uint64_t address)
{
    uint64_t frame = address >> frames->frame_shift | address << (0 - frames->frame_shift) % 64;
    uint64_t index = frame - stack->first;
    if (KH_UNLIKELY(index >= stack->count) ||
        KH_UNLIKELY(kh_load(&stack->states[index]) != ITEM_IN_USE) ||
        KH_UNLIKELY(stack_is_full(&stack->frames)))
        return false;
    stack_push(&stack->frames, (uintptr_t)frame, &stack->states[index]);
    return true;
}

static void aim_at_bank(const struct kh_frames *frames, struct frame_stack *stack,
                        const struct bank *bank)
{
    uint64_t floor = kh_load(&frames->floor);
    uint64_t end = end_of_bank(bank);
    stack->first = kh_max64(bank->first, kh_min64(floor, end));
    stack->count = end - stack->first;
    stack->states = state_of_frame(bank, stack->first);
}

/* It is entered pinned, and leaves. A frame of another bank still needs no lock. */
static KH_OUTLINED enum kh_status free_one_slowly(struct kh_frames *frames, uint64_t address,
                                                  struct pin pin)
{
    struct frame_stack *stack = pin.cpu < frames->cpus.count ? &frames->stacks[pin.cpu] : NULL;
    const struct bank *bank = bank_of(frames, address >> frames->frame_shift);
    enum kh_status status = KH_OK;
    if (stack && bank)
        aim_at_bank(frames, stack, bank);
    if (!stack || !try_push_frame(frames, stack, address))
        status = free_with_lock(frames, address, 1, stack ? &stack->frames : NULL);
    if (stack && stack->first < kh_load(&frames->floor))
        stack->count = 0; /* that has raised the floor */
    call_leave(&frames->cpus, pin);
    return status;
}

enum kh_status kh_frames_free(struct kh_frames *frames, uint64_t address, size_t count)
{
    if (KH_UNLIKELY(count != 1) || KH_UNLIKELY(frames->cpus.count == 0))
        return free_run(frames, address, count);
    struct pin pin = call_enter(&frames->cpus);
    if (KH_UNLIKELY(pin.cpu >= frames->cpus.count) ||
        !try_push_frame(frames, &frames->stacks[pin.cpu], address))
        return free_one_slowly(frames, address, pin);
    call_leave(&frames->cpus, pin);
    return KH_OK;
}

size_t kh_frames_count_at(struct kh_frames *frames, uint64_t address)
{
    uint64_t frame = address >> frames->frame_shift;
    uintptr_t saved = kh_lock(&frames->hooks);
    size_t count =
        address == address_of(frames, frame) ? count_at(bank_of(frames, frame), frame) : 0;
    kh_unlock(&frames->hooks, saved);
    return count;
}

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
    uint64_t first = start >> frames->frame_shift;
    uint64_t end = kh_end_of(start, bytes) >> frames->frame_shift;
    first += start != address_of(frames, first);
    uintptr_t saved = kh_lock(&frames->hooks);
    enum kh_status status = release_frames(frames, first, end, false);
    if (status == KH_OK)
        release_frames(frames, first, end, true);
    kh_unlock(&frames->hooks, saved);
    return status;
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
