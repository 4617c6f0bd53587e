/* A frame source over kh_buddy, made of its public calls. */
#include <kheap/source.h>

#include "util/bits.h"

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

static void *source_alloc(void *context, size_t bytes)
{
    const struct kh_buddy_source *source = context;

    /* If the base is less aligned than that, it takes a block twice as large to hold one that is.
     */
    size_t lead = kh_padding(source->base, bytes);
    unsigned order = kh_buddy_order(frames_in(source, bytes)) + (lead != 0);
    uint64_t addressable = frames_in(source, UINTPTR_MAX - source->base) + 1;
    uint64_t frame = kh_buddy_alloc_below(source->buddy, order, addressable);
    if (frame == KH_BUDDY_NO_FRAME)
        return NULL;
    unsigned char *block = (unsigned char *)(source->base + (uintptr_t)frame * source->frame_bytes);
    if (lead != 0) {
        source_free(context, block, lead);
        source_free(context, block + lead + bytes, bytes - lead);
    }
    return block + lead;
}

static bool source_alloc_at(void *context, void *memory, size_t bytes)
{
    const struct kh_buddy_source *source = context;
    uint64_t first = frame_at(source, memory);
    uint64_t end = first + frames_in(source, bytes);
    for (uint64_t frame = first; frame < end;) {
        unsigned order = kh_lowest_bit(frame | UINT64_C(1) << kh_highest_bit(end - frame));
        if (kh_buddy_alloc_at(source->buddy, frame, order) != KH_OK) {
            kh_buddy_free_part(source->buddy, first, frame - first);
            return false;
        }
        frame += UINT64_C(1) << order;
    }
    return true;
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
    return KH_OK;
}
