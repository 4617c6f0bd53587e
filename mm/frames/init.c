/* This sizes the metadata, finds it a place, and builds the banks in it. */
#include "banks.h"

#define USUAL_FRAME_BYTES  ((size_t)4096)
#define LEAST_FRAME_BYTES  ((size_t)256)
#define METADATA_ALIGNMENT 64U

/* The metadata for a gap of this many frames costs about what another bank would. */
#define MOST_GAP_FRAMES 256U

struct plan {
    const struct kh_frames_config *config;
    unsigned shift;
    size_t banks;
    uint64_t bytes;
    uint64_t mapped_from, mapped_limit;
    struct map_run metadata;
};

/* Moves on to the next bank, as kh_memory_next_run does to the next run. */
static bool next_bank(const struct plan *plan, struct map_run *bank)
{
    if (!kh_memory_next_run(plan->config, plan->shift, bank))
        return false;
    struct map_run run = *bank;
    while (kh_memory_next_run(plan->config, plan->shift, &run) &&
           run.first - bank->end <= MOST_GAP_FRAMES)
        bank->end = run.end;
    return true;
}

/*
 * The direct map is taken to hold the lowest RAM, and to go on either way no further than pointers
 * do. It leaves out a frame that would look like NULL.
 */
static uint64_t first_mapped(uintptr_t direct_map, unsigned shift, uint64_t lowest)
{
    uintptr_t pointer = direct_map + (uintptr_t)(lowest << shift);
    return pointer == 0 ? lowest + 1 : lowest - kh_min64(lowest, (pointer - 1) >> shift);
}

static uint64_t mapped_limit(uintptr_t direct_map, unsigned shift, uint64_t first,
                             uint64_t mapped_bytes)
{
    uintptr_t pointer = direct_map + (uintptr_t)(first << shift);
    uint64_t reach = first + ((uint64_t)(UINTPTR_MAX - pointer) >> shift);
    return mapped_bytes != 0 ? kh_min64(mapped_bytes >> shift, reach) : reach;
}

static enum kh_status size_metadata(struct plan *plan)
{
    plan->bytes = METADATA_ALIGNMENT + sizeof(struct kh_frames) +
                  plan->config->cpus.count * sizeof(struct frame_stack);
    for (size_t i = 0; i < plan->config->range_count; i++)
        plan->bytes +=
            plan->config->ranges[i].kind == KH_MEMORY_LATER ? sizeof(struct later_range) : 0;
    for (struct map_run bank = {.end = 0}; next_bank(plan, &bank); plan->banks++) {
        if (bank.end > UINTPTR_MAX)
            return kh_misuse(&plan->config->hooks, KH_INVALID_ARGUMENT, bank.first << plan->shift,
                             0, 0);
        if (plan->banks == 0) {
            plan->mapped_from = first_mapped(plan->config->direct_map, plan->shift, bank.first);
            plan->mapped_limit = mapped_limit(plan->config->direct_map, plan->shift,
                                              plan->mapped_from, plan->config->mapped_bytes);
        }
        plan->bytes += sizeof(struct bank) + kh_bank_bytes(bank.first, bank.end);
    }
    return KH_OK;
}

/* At the top of a run, so that it cuts none in two. */
static enum kh_status place_metadata(struct plan *plan)
{
    uint64_t count = ((plan->bytes - 1) >> plan->shift) + 1;
    enum kh_status status = KH_NO_SPACE;
    for (struct map_run run = {.end = 0}; kh_memory_next_run(plan->config, plan->shift, &run);) {
        uint64_t end = kh_min64(run.end, plan->mapped_limit);
        if (run.kind != KH_MEMORY_USABLE)
            continue;
        status = status == KH_OK ? KH_OK : KH_NO_METADATA;
        if (end >= kh_max64(run.first, plan->mapped_from) + count) {
            plan->metadata = (struct map_run){end - count, end, KH_MEMORY_RESERVED};
            status = KH_OK;
        }
    }
    return status == KH_OK ? KH_OK : kh_misuse(&plan->config->hooks, status, 0, 0, plan->bytes);
}

/* Every frame starts out free, and those that the map does not offer are withheld. */
static void apply_map(struct kh_frames *frames, const struct plan *plan)
{
    uint64_t done = 0;
    for (struct map_run run = {.end = 0}; kh_memory_next_run(plan->config, plan->shift, &run);
         done = run.end) {
        const struct bank *bank = bank_of(frames, run.first);
        if (run.first != bank->first)
            kh_bank_withhold(bank, done, run.first - done, FRAME_ABSENT);
        if (run.kind == KH_MEMORY_LATER)
            kh_bank_withhold(bank, run.first, run.end - run.first, FRAME_LATER);
        else
            frames->total_frames += (uintptr_t)(run.end - run.first);
    }
    uint64_t count = plan->metadata.end - plan->metadata.first;
    kh_bank_withhold(bank_of(frames, plan->metadata.first), plan->metadata.first, count, FRAME_OWN);
    frames->total_frames -= (uintptr_t)count;
}

/* The end of the direct map takes its place among the two fixed edges. */
static void set_zones(struct kh_frames *frames, uint64_t mapped_limit)
{
    uint64_t high_start = first_frame_from(frames, UINT64_C(4) << 30);
    frames->mapped_limit = mapped_limit;
    frames->zone_starts[0] = kh_max64(mapped_limit, high_start);
    frames->zone_starts[1] = kh_max64(kh_min64(mapped_limit, high_start), frames->low_end);
    frames->zone_starts[2] = kh_min64(mapped_limit, frames->low_end);
    kh_store(&frames->floor, 0);
    for (const struct bank *bank = frames->banks; bank < end_of_banks(frames); bank++) {
        if (bank->buddy->free_frames != 0)
            note_free(frames, bank->base + kh_buddy_last_block(bank->buddy, NO_FRAME, 0));
    }
}

static struct kh_frames *build(const struct plan *plan)
{
    const struct kh_frames_config *config = plan->config;
    uintptr_t memory = config->direct_map + (uintptr_t)(plan->metadata.first << plan->shift);
    struct frame_stack *stacks =
        (struct frame_stack *)(memory + kh_padding(memory, METADATA_ALIGNMENT));
    struct kh_frames *frames = (struct kh_frames *)(void *)(stacks + config->cpus.count);
    *frames = (struct kh_frames){.cpus = config->cpus,
                                 .stacks = stacks,
                                 .banks = (struct bank *)(void *)(frames + 1),
                                 .bank_count = plan->banks,
                                 .frame_shift = plan->shift,
                                 .hooks = config->hooks,
                                 .low_memory = config->low_memory,
                                 .direct_map = config->direct_map,
                                 .mapped_from = plan->mapped_from,
                                 .metadata_address = plan->metadata.first << plan->shift,
                                 .metadata_bytes = plan->bytes};
    frames->low_end = frames->rover = first_frame_from(frames, UINT64_C(16) << 20);
    for (unsigned cpu = 0; cpu < config->cpus.count; cpu++) {
        stacks[cpu].first = stacks[cpu].count = 0;
        stack_init(&stacks[cpu].frames, stacks[cpu].entries, STACK_FRAMES, mark_of_cpu(cpu));
    }

    frames->laters = (struct later_range *)(void *)(frames->banks + plan->banks);
    for (size_t i = 0; i < config->range_count; i++) {
        const struct kh_memory_range *range = &config->ranges[i];
        if (range->kind == KH_MEMORY_LATER && range->bytes != 0)
            frames->laters[frames->later_count++] =
                (struct later_range){range->start, kh_end_of(range->start, range->bytes), false};
    }

    struct map_run extent = {.end = 0};
    memory = (uintptr_t)(frames->laters + frames->later_count);
    for (struct bank *bank = frames->banks; next_bank(plan, &extent); bank++) {
        *bank = kh_bank_make(extent.first, extent.end, memory);
        memory += (uintptr_t)kh_bank_bytes(extent.first, extent.end);
    }
    apply_map(frames, plan);
    set_zones(frames, plan->mapped_limit);
    return frames;
}

struct kh_frames *kh_frames_init(const struct kh_frames_config *config)
{
    size_t frame_bytes = config->frame_bytes ? config->frame_bytes : USUAL_FRAME_BYTES;
    if (!kh_is_power_of_two(frame_bytes) || frame_bytes < LEAST_FRAME_BYTES ||
        (!config->ranges && config->range_count != 0) ||
        (config->cpus.count != 0 && !cpus_are_valid(&config->cpus))) {
        kh_misuse(&config->hooks, KH_INVALID_ARGUMENT, 0, 0, 0);
        return NULL;
    }
    struct plan plan = {.config = config, .shift = kh_highest_bit(frame_bytes)};
    return size_metadata(&plan) == KH_OK && place_metadata(&plan) == KH_OK ? build(&plan) : NULL;
}

void kh_frames_set_mapped(struct kh_frames *frames, uint64_t mapped_bytes)
{
    uintptr_t saved = kh_lock(&frames->hooks);
    set_zones(frames, mapped_limit(frames->direct_map, frames->frame_shift, frames->mapped_from,
                                   mapped_bytes));
    kh_unlock(&frames->hooks, saved);
}
