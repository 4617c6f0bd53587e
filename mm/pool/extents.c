/* This keeps the tree of extents and the stack of their records, which extents.h describes. */
#include "extents.h"

void kh_extents_init(struct extents *extents, size_t frame_bytes)
{
    size_t records = (frame_bytes - sizeof(struct record_frame)) / sizeof(struct pool_extent);
    *extents = (struct extents){.frame_records = (uint32_t)records};
}

struct pool_extent *kh_extents_find(const struct extents *extents, uintptr_t start, size_t bytes)
{
    struct pool_extent *extent = extent_of(kh_avl_at_most(&extents->tree, start + (bytes - 1)));
    return extent && extent_start(extent) + (extent->bytes - 1) >= start ? extent : NULL;
}

void kh_extents_link(struct extents *extents, struct pool_extent *extent, uintptr_t start,
                     size_t bytes, enum extent_kind kind)
{
    extent->node.key = start;
    extent->node.weight = kind == EXTENT_FREE ? bytes : 0;
    extent->bytes = bytes;
    extent->headroom = 0;
    extent->kind = (uint8_t)kind;
    extent->is_growing = false;
    kh_avl_insert(&extents->tree, &extent->node);
}

void kh_extent_reshape(struct pool_extent *extent, uintptr_t start, size_t bytes)
{
    extent->node.key = start;
    extent->bytes = bytes;
    if (extent->kind == EXTENT_FREE)
        avl_reweigh(&extent->node, bytes);
}

static struct pool_extent *top_records(struct extents *extents)
{
    return extents->top ? extents->top->records : extents->built_in;
}

static uint32_t top_capacity(const struct extents *extents)
{
    return extents->top ? extents->frame_records : BUILT_IN_RECORDS;
}

static void move_frame(struct record_frame **from, struct record_frame **to)
{
    struct record_frame *frame = *from;
    *from = frame->below;
    frame->below = *to;
    *to = frame;
}

bool kh_extents_have_record(const struct extents *extents)
{
    return extents->used < top_capacity(extents) || extents->empty;
}

struct pool_extent *kh_extents_add(struct extents *extents, uintptr_t start, size_t bytes,
                                   enum extent_kind kind)
{
    if (extents->used == top_capacity(extents)) {
        move_frame(&extents->empty, &extents->top);
        extents->used = 0;
    }
    struct pool_extent *extent = &top_records(extents)[extents->used++];
    kh_extents_link(extents, extent, start, bytes, kind);
    return extent;
}

void kh_extents_remove(struct extents *extents, struct pool_extent *extent)
{
    struct pool_extent *last = &top_records(extents)[--extents->used];
    kh_avl_remove(&extents->tree, &extent->node);
    if (extent != last) {
        *extent = *last;
        kh_avl_replace(&extents->tree, &last->node, &extent->node);
    }
    if (extents->used == 0 && extents->top) {
        move_frame(&extents->top, &extents->empty);
        extents->used = top_capacity(extents);
    }
}

void kh_extents_add_frame(struct extents *extents, void *memory, size_t frame_bytes)
{
    struct record_frame *frame = memory;
    kh_extents_link(extents, &frame->extent, (uintptr_t)frame, frame_bytes, EXTENT_RECORDS);
    frame->below = extents->empty;
    extents->empty = frame;
}

void *kh_extents_take_frame(struct extents *extents, bool keeps_next)
{
    struct record_frame *frame = extents->empty;
    if (!frame || (keeps_next && extents->used == top_capacity(extents)))
        return NULL;
    extents->empty = frame->below;
    kh_avl_remove(&extents->tree, &frame->extent.node);
    return frame;
}
