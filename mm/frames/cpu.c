/*
 * Each CPU keeps a stack of single frames, as stack.h describes. It is refilled and spilled half at
 * a time. A buddy has one word for each 64 frames, so neighbours are moved together.
 */
#include "state.h"

static KH_COLD void report_raced_free(struct kh_frames *frames, uint64_t frame)
{
    uint64_t address = address_of(frames, frame);
    kh_misuse(&frames->hooks, KH_DOUBLE_FREE, address, address, address_of(frames, 1));
}

/* Pushes up to `most` of the 64 frames around `local`, the highest first. Returns how many. */
static size_t push_from_word(const struct bank *bank, uint64_t local, uint64_t floor,
                             struct stack *stack, size_t most)
{
    uintptr_t word_start = (uintptr_t)(bank->base + local - local % NODE_CELLS);
    uint64_t cells = free_cells(node_of(bank->buddy, 0, local), 0) &
                     UINT64_MAX << (kh_max64(floor, word_start) - word_start);
    uint64_t left = cells;
    uintptr_t states = (uintptr_t)bank->states - (uintptr_t)bank->first;
    struct stack_entry *top = stack->top;
    const struct stack_entry *last = top + most;
    uint8_t mark = stack->mark;
    while (left != 0 && top != last) {
        unsigned cell = kh_highest_bit(left);
        left &= ~(UINT64_C(1) << cell);
        uintptr_t frame = word_start + cell;
        uint8_t *state = (uint8_t *)(states + frame);
        *++top = (struct stack_entry){frame, state};

        /* One that a raced free has claimed is left stale. */
        if (!KH_UNLIKELY(kh_load(state) != ITEM_SHARED))
            kh_store(state, mark);
    }
    size_t count = (size_t)(top - stack->top);
    kh_store(&stack->top, top);
    kh_buddy_take_singles(bank->buddy, local, cells ^ left, count);
    return count;
}

/* The highest free frames, from one zone only. It sets the floor. False if none is free. */
static bool push_highest(struct kh_frames *frames, struct stack *stack)
{
    size_t wanted = STACK_FRAMES / 2;
    uintptr_t floor = 0;
    for (const struct bank *bank = end_of_banks(frames); bank-- != frames->banks;) {
        uint64_t local;
        while (wanted > 0 && (local = kh_buddy_last_block(bank->buddy, NO_FRAME, 0)) != NO_FRAME &&
               bank->base + local >= floor) {
            floor = start_of_zone(frames, bank->base + local);
            wanted -= push_from_word(bank, local, floor, stack, wanted);
        }
        if (wanted == 0 || bank->first <= floor)
            break;
    }
    if (frames->lasting_edge > floor && frames->lasting_edge <= stack->top->item)
        floor = (uintptr_t)frames->lasting_edge;
    kh_store(&frames->floor, floor);
    return wanted < STACK_FRAMES / 2;
}

uint64_t kh_frames_refill(struct kh_frames *frames, struct stack *stack)
{
    uintptr_t frame;
    while (!stack_pop(stack, &frame)) {
        if (stack_depth(stack) > 0)
            report_raced_free(frames, stack_drop(stack));
        else if (!push_highest(frames, stack))
            return NO_FRAME;
    }
    return frame;
}

/* Frees the top entries, down to `last`, while they are sound and share a word of one buddy. */
static void spill_word(struct kh_frames *frames, struct stack *stack,
                       const struct stack_entry *last)
{
    struct stack_entry *top = stack->top;
    const struct bank *bank = bank_of(frames, top->item);
    uint64_t local = top->item - bank->base;
    uintptr_t word_start = top->item - (uintptr_t)(local % NODE_CELLS);
    uint64_t used = node_of(bank->buddy, 0, local)->used;
    uint64_t left = used;
    uint8_t mark = stack->mark;

    /* A frame that this buddy has not handed out is a neighbouring bank's, or was freed twice. */
    for (; top != last && top->item - word_start < NODE_CELLS && kh_load(top->state) == mark;
         top--) {
        uint64_t cell = UINT64_C(1) << (top->item - word_start);
        if (KH_UNLIKELY(!(left & cell)))
            break;
        kh_store(top->state, ITEM_SHARED);
        left ^= cell;
    }
    if (KH_UNLIKELY(left == used)) {
        if (kh_load(top->state) == mark)
            kh_store(top->state, ITEM_SHARED);
        report_raced_free(frames, stack_drop(stack));
        return;
    }
    kh_buddy_give_singles(bank->buddy, local, used ^ left, (size_t)(stack->top - top));
    note_free(frames, word_start + kh_highest_bit(used ^ left));
    kh_store(&stack->top, top);
}

/* If a better zone has a free frame now, what is left on the stack may be of a worse one. */
void kh_frames_spill(struct kh_frames *frames, struct stack *stack, size_t count)
{
    uintptr_t floor = frames->floor;
    for (const struct stack_entry *last = stack->top - count; stack->top != last;) {
        spill_word(frames, stack, last);
        last = frames->floor == floor ? last : stack->bottom;
    }
}

struct flush_job {
    struct kh_frames *frames;
    struct stack *stack;
};

static void flush_stack(void *argument)
{
    const struct flush_job *job = argument;
    uintptr_t saved = kh_lock(&job->frames->hooks);
    kh_frames_spill(job->frames, job->stack, stack_depth(job->stack));
    kh_unlock(&job->frames->hooks, saved);
}

void kh_frames_flush_cpu(struct kh_frames *frames)
{
    struct pin pin = pin_cpu(&frames->cpus);
    if (pin.cpu < frames->cpus.count)
        flush_stack(&(struct flush_job){frames, &frames->stacks[pin.cpu].frames});
    unpin_cpu(&frames->cpus, pin);
}

void kh_frames_reclaim(struct kh_frames *frames, bool may_wait)
{
    const struct kh_cpus *cpus = &frames->cpus;
    kh_frames_flush_cpu(frames);
    if (!may_wait)
        return;
    for (struct frame_user *user = kh_load_acquire(&frames->users); user; user = user->next)
        user->trim(user->context);
    for (unsigned cpu = 0; cpus->run_as && cpu < cpus->count; cpu++) {
        struct stack *stack = &frames->stacks[cpu].frames;
        if (stack_depth(stack) > 0)
            cpus->run_as(cpus->context, cpu, flush_stack, &(struct flush_job){frames, stack});
    }
}
