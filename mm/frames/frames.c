/*
 * These calls allocate and free. A single frame comes from the caller's stack, and any other run
 * from the banks.
 */
#include "place.h"

/* A request with no frames or a wrong alignment has a count of 0. */
static struct run_request request_of(const struct kh_frames *frames, size_t count,
                                     uint64_t alignment, uint64_t limit)
{
    return (struct run_request){.count = (alignment & (alignment - 1)) == 0 ? count : 0,
                                .alignment = kh_max64(alignment >> frames->frame_shift, 1),
                                .limit = limit >> frames->frame_shift};
}

static uint64_t address_or_none(const struct kh_frames *frames, uint64_t frame)
{
    return frame == NO_FRAME ? KH_NO_ADDRESS : address_of(frames, frame);
}

/* What the embedder frees lands on this CPU, so that is tried before all are drained again. */
static uint64_t take_with_waiting(struct kh_frames *frames, const struct run_request *request,
                                  enum frame_use use)
{
    size_t count = (size_t)request->count;
    size_t bytes =
        count > SIZE_MAX >> frames->frame_shift ? SIZE_MAX : count << frames->frame_shift;
    for (;; kh_frames_flush_cpu(frames)) {
        uint64_t first = kh_frames_search(frames, request, use, steps_before_reclaim(frames));
        if (first != NO_FRAME)
            return first;
        kh_frames_reclaim(frames, true);
        first = kh_frames_search(frames, request, use, ALL_STEPS);
        if (first != NO_FRAME || !ask_embedder(frames, bytes))
            return first;
    }
}

uint64_t kh_frames_alloc_within(struct kh_frames *frames, size_t count, uint64_t alignment,
                                uint64_t limit)
{
    struct run_request request = request_of(frames, count, alignment, limit);
    return address_or_none(frames, request.count ? take_with_waiting(frames, &request, FOR_A_WHILE)
                                                 : NO_FRAME);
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

/* From the caller's stack, refilled if need be. It is entered pinned, and leaves. */
KH_INLINE uint64_t take_one(struct kh_frames *frames, struct pin pin)
{
    uint64_t frame = NO_FRAME;
    if (pin.cpu < frames->cpus.count) {
        uintptr_t saved = kh_lock(&frames->hooks);
        frame = kh_frames_refill(frames, &frames->stacks[pin.cpu].frames);
        kh_unlock(&frames->hooks, saved);
    }
    call_leave(&frames->cpus, pin);
    return frame;
}

static KH_OUTLINED uint64_t alloc_one_slowly(struct kh_frames *frames, struct pin pin)
{
    uint64_t frame = take_one(frames, pin);
    return frame == NO_FRAME ? kh_frames_alloc_within(frames, 1, 0, UINT64_MAX)
                             : address_of(frames, frame);
}

KH_INLINE bool try_pop_frame(struct kh_frames *frames, struct pin pin, uintptr_t *frame)
{
    return !KH_UNLIKELY(pin.cpu >= frames->cpus.count) &&
           stack_pop(&frames->stacks[pin.cpu].frames, frame);
}

uint64_t kh_frames_alloc(struct kh_frames *frames, size_t count)
{
    if (KH_UNLIKELY(count != 1) || KH_UNLIKELY(frames->cpus.count == 0))
        return alloc_run(frames, count);
    uintptr_t frame;
    struct pin pin = call_enter(&frames->cpus);
    if (!try_pop_frame(frames, pin, &frame))
        return alloc_one_slowly(frames, pin);
    uint64_t address = address_of(frames, frame);
    call_leave(&frames->cpus, pin);
    return address;
}

static uint64_t take_from_cpu(struct kh_frames *frames)
{
    uintptr_t frame;
    struct pin pin = call_enter(&frames->cpus);
    if (!try_pop_frame(frames, pin, &frame))
        return take_one(frames, pin);
    call_leave(&frames->cpus, pin);
    return frame;
}

/* The few frames that the caller's CPU keeps may be the last, or those asked for by address. */
static uint64_t take_without_waiting(struct kh_frames *frames, const struct run_request *request,
                                     enum frame_use use)
{
    uint64_t first = kh_frames_search(frames, request, use, 0);
    if (first != NO_FRAME ||
        (request->count > 1 && request->limit - request->from > STACK_FRAMES + request->count))
        return first;
    kh_frames_flush_cpu(frames);
    return kh_frames_search(frames, request, use, 0);
}

uint64_t kh_frames_alloc_with(struct kh_frames *frames, const struct kh_frames_request *request)
{
    struct run_request run = request_of(frames, request->count, request->alignment,
                                        request->limit ? request->limit : UINT64_MAX);
    run.from = first_frame_from(frames, request->from);
    if (run.count == 0 || (request->flags & ~KNOWN_FLAGS) != 0)
        return KH_NO_ADDRESS;
    enum frame_use use = request->flags & KH_LASTING ? FOR_GOOD : FOR_A_WHILE;
    bool is_any_frame =
        run.count == 1 && run.alignment == 1 && (request->from | request->limit) == 0;
    uint64_t first = is_any_frame && use == FOR_A_WHILE && frames->cpus.count != 0
                         ? take_from_cpu(frames)
                         : NO_FRAME;
    if (first == NO_FRAME)
        first = request->flags & KH_NO_WAIT ? take_without_waiting(frames, &run, use)
                                            : take_with_waiting(frames, &run, use);
    return address_or_none(frames, first);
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
