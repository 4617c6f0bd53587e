/* This makes a kh_buddy the frame source of a pool. */
#include <kheap/source.h>

#include "../buddy/run.h"

static uint64_t frames_in(const struct kh_buddy_source *source, uintptr_t bytes)
{
    return bytes >> kh_lowest_bit(source->frame_bytes);
}

static uint64_t frame_at(const struct kh_buddy_source *source, const void *memory)
{
    return frames_in(source, (uintptr_t)memory - source->base);
}

static void source_free(void *context, void *memory, size_t bytes)
{
    const struct kh_buddy_source *source = context;
    kh_buddy_free_part(source->buddy, frame_at(source, memory), frames_in(source, bytes));
}

static void *source_alloc_run(void *context, size_t bytes, size_t alignment)
{
    const struct kh_buddy_source *source = context;
    struct run_request request = {.count = frames_in(source, bytes),
                                  .alignment = frames_in(source, alignment),
                                  .offset = frames_in(source, source->base),
                                  .limit = frames_in(source, UINTPTR_MAX - source->base) + 1,
                                  .tries = ALL_RUNS};
    uintptr_t saved = kh_lock(&source->buddy->hooks);
    uint64_t frame = kh_buddy_take_run(source->buddy, &request);
    kh_unlock(&source->buddy->hooks, saved);
    return frame == KH_BUDDY_NO_FRAME
               ? NULL
               : (void *)(source->base + (uintptr_t)frame * source->frame_bytes);
}

static void *source_alloc(void *context, size_t bytes)
{
    return source_alloc_run(context, bytes, bytes);
}

static bool source_alloc_at(void *context, void *memory, size_t bytes)
{
    const struct kh_buddy_source *source = context;
    uintptr_t saved = kh_lock(&source->buddy->hooks);
    bool is_taken =
        kh_buddy_take_run_at(source->buddy, frame_at(source, memory), frames_in(source, bytes));
    kh_unlock(&source->buddy->hooks, saved);
    return is_taken;
}

enum kh_status kh_buddy_source_connect(struct kh_buddy_source *source,
                                       struct kh_pool_config *config)
{
    if (!source->buddy || !kh_is_power_of_two(source->frame_bytes) ||
        kh_padding(source->base, source->frame_bytes) != 0)
        return KH_INVALID_ARGUMENT;
    if (source->base == 0)
        kh_buddy_reserve(source->buddy, 0, 1);
    config->frames = (struct kh_frame_source){source_alloc, source_free, source};
    config->frame_bytes = source->frame_bytes;
    config->free_part = source_free;
    config->alloc_at = source_alloc_at;
    config->alloc_run = source_alloc_run;
    return KH_OK;
}
