/* This takes frames from the source and gives them back. source.h describes the kinds of source. */
#include "source.h"

#include "../util/bits.h"

/*
 * A search tries this many free extents that are large enough but may not be aligned. Then it asks
 * for one that is sure to serve.
 */
#define FEW_EXTENTS 2
#define ALL_EXTENTS SIZE_MAX

static struct pool_extent *free_extent_at(const struct source *source, uintptr_t address)
{
    struct pool_extent *extent = extent_at(&source->extents, address);
    return extent && extent->kind == EXTENT_FREE ? extent : NULL;
}

static void add_record_frame(struct source *source, void *frame)
{
    kh_extents_add_frame(&source->extents, frame, source->frame_bytes);
    source->control_bytes += source->frame_bytes;
}

/*
 * This cannot fail: if there is no record for these frames, the first of them is used for records.
 */
static void add_free_extent(struct source *source, uintptr_t start, size_t bytes)
{
    if (!kh_extents_have_record(&source->extents)) {
        add_record_frame(source, (void *)start);
        start += source->frame_bytes;
        bytes -= source->frame_bytes;
    }
    if (bytes != 0)
        kh_extents_add(&source->extents, start, bytes, EXTENT_FREE);
}

static void merge_free_extent(struct source *source, uintptr_t start, size_t bytes)
{
    struct pool_extent *below = free_extent_at(source, start - 1);
    struct pool_extent *above = free_extent_at(source, start + bytes);
    if (below) {
        kh_extent_reshape(below, extent_start(below),
                          below->bytes + bytes + (above ? above->bytes : 0));
        if (above)
            kh_extents_remove(&source->extents, above);
    } else if (above) {
        kh_extent_reshape(above, start, bytes + above->bytes);
    } else {
        add_free_extent(source, start, bytes);
    }
}

/* Takes `bytes` out of a free extent, `gap` bytes into it. */
static void *cut_free_extent(struct source *source, struct pool_extent *extent, size_t gap,
                             size_t bytes)
{
    uintptr_t start = extent_start(extent) + gap;
    size_t rest = extent->bytes - gap - bytes;
    if (gap != 0) {
        kh_extent_reshape(extent, extent_start(extent), gap);
        if (rest != 0)
            add_free_extent(source, start + bytes, rest);
    } else if (rest != 0) {
        kh_extent_reshape(extent, start + bytes, rest);
    } else {
        kh_extents_remove(&source->extents, extent);
    }
    return (void *)start;
}

static void *reuse_free_extent(struct source *source, size_t bytes, size_t alignment, size_t tries)
{
    struct avl_node *node = avl_first_heavy(&source->extents.tree, bytes, NULL);
    for (size_t tried = 1; node; tried++) {
        struct pool_extent *extent = extent_of(node);
        size_t gap = kh_padding(extent_start(extent), alignment);
        if (gap <= extent->bytes - bytes)
            return cut_free_extent(source, extent, gap, bytes);
        uint64_t least = tried < tries ? bytes : (uint64_t)bytes + alignment - source->frame_bytes;
        node = kh_avl_next_heavy(kh_avl_neighbour(node, AVL_HIGHER), least);
    }
    return NULL;
}

/* 0 if no power of two is that large. */
static size_t whole_size(size_t bytes)
{
    return bytes > SIZE_MAX / 2 + 1 ? 0 : (size_t)1 << kh_log2_up(bytes);
}

size_t kh_source_size(const struct source *source, size_t bytes, size_t alignment)
{
    size_t whole = whole_size(kh_max(kh_max(bytes, alignment), source->frame_bytes));
    if (whole == 0 || !source_is_divisible(source))
        return whole;
    return bytes + kh_padding(bytes, source->frame_bytes);
}

void kh_source_hold(struct source *source, size_t bytes)
{
    source->held_bytes += bytes;
    source->peak_held_bytes = kh_max(source->peak_held_bytes, source->held_bytes);
}

void *kh_source_take(struct source *source, size_t bytes, size_t alignment)
{
    void *memory = reuse_free_extent(source, bytes, alignment, FEW_EXTENTS);
    if (memory || !source_exists(source))
        return memory;

    /* An `alloc_run` may search long for a run, but not for an aligned power of two. */
    bool is_exact = source->alloc_run && (!source->is_hurried || source->has_extras);
    size_t whole = is_exact ? bytes : whole_size(kh_max(bytes, alignment));
    memory = source->alloc_run
                 ? source->alloc_run(source->context, whole,
                                     is_exact ? kh_max(alignment, source->frame_bytes) : whole)
                 : source->alloc(source->context, whole);
    if (!memory)
        return source->is_hurried ? NULL : reuse_free_extent(source, bytes, alignment, ALL_EXTENTS);
    source->held_bytes += whole - bytes;
    if (whole != bytes)
        kh_source_give(source, (uintptr_t)memory + bytes, whole - bytes);
    kh_source_hold(source, bytes);
    return memory;
}

bool kh_source_has_more_than(struct source *source, size_t bytes)
{
    size_t peak = source->peak_held_bytes;
    void *run = kh_source_take(source, bytes, ANY_ALIGNMENT);
    void *frame = run ? kh_source_take(source, source->frame_bytes, ANY_ALIGNMENT) : NULL;
    if (frame)
        kh_source_give(source, (uintptr_t)frame, source->frame_bytes);
    if (run)
        kh_source_give(source, (uintptr_t)run, bytes);
    source->peak_held_bytes = kh_max(peak, source->held_bytes);
    return frame != NULL;
}

bool kh_source_take_at(struct source *source, uintptr_t start, size_t bytes)
{
    struct pool_extent *extent = free_extent_at(source, start);
    if (extent)
        return extent->bytes >= bytes && cut_free_extent(source, extent, 0, bytes);
    if (!source->alloc_at || !source->alloc_at(source->context, (void *)start, bytes))
        return false;
    kh_source_hold(source, bytes);
    return true;
}

void kh_source_give(struct source *source, uintptr_t start, size_t bytes)
{
    if (source_is_one_way(source))
        merge_free_extent(source, start, bytes);
    else
        source_give_back(source, start, bytes);
}

bool kh_source_reserve_record(struct source *source)
{
    if (kh_extents_have_record(&source->extents))
        return true;
    void *frame = kh_source_take(source, source->frame_bytes, source->frame_bytes);
    if (frame)
        add_record_frame(source, frame);
    return frame != NULL;
}

/* A one-way source needs the next record for that very frame. */
bool kh_source_trim_records(struct source *source, bool keeps_next)
{
    void *frame = kh_extents_take_frame(&source->extents, keeps_next || source_is_one_way(source));
    if (!frame)
        return false;
    source->control_bytes -= source->frame_bytes;
    kh_source_give(source, (uintptr_t)frame, source->frame_bytes);
    return true;
}
