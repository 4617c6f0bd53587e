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
    struct kh_buddy *buddy = source->buddy;
    struct run_request request = {.count = frames_in(source, bytes),
                                  .alignment = frames_in(source, alignment),
                                  .offset = frames_in(source, source->base),
                                  .limit = frames_in(source, UINTPTR_MAX - source->base) + 1};
    uintptr_t saved = kh_lock(&buddy->hooks);
    uint64_t frame = find_in_block(buddy, 0, &request, true);
    while (frame == KH_BUDDY_NO_FRAME && request.from < kh_min64(request.limit, buddy->frames))
        frame = kh_buddy_search(buddy, 0, &request, true);

    /* A wrapper may give what `alloc` took straight to kh_buddy_free, so a block stays one. */
    if (frame != KH_BUDDY_NO_FRAME && ((frame | request.count) & (request.count - 1)) == 0)
        kh_buddy_take(buddy, frame, kh_lowest_bit(request.count));
    else if (frame != KH_BUDDY_NO_FRAME)
        take_run(buddy, frame, request.count);
    kh_unlock(&buddy->hooks, saved);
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
    bool is_free =
        kh_buddy_run_is_free(source->buddy, frame_at(source, memory), frames_in(source, bytes));
    if (is_free)
        kh_buddy_take_run(source->buddy, frame_at(source, memory), frames_in(source, bytes));
    kh_unlock(&source->buddy->hooks, saved);
    return is_free;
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
