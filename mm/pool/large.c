/* This makes, resizes and frees large blocks. large.h describes them. */
#include "large.h"

#include "idle.h"

/* Keeping the idle hole saves time, but that is not worth a new peak of memory held. */
static void avoid_new_peak(struct kh_pool *pool, size_t bytes)
{
    if (!source_is_one_way(&pool->source) &&
        bytes > pool->source.peak_held_bytes - pool->source.held_bytes)
        kh_pool_trim_idle_hole(pool);
}

void *kh_pool_take_frames(struct kh_pool *pool, size_t bytes, size_t alignment, bool less_would_do)
{
    avoid_new_peak(pool, bytes);
    void *memory = take_from_source(pool, bytes, alignment, less_would_do);
    if (memory)
        usage_add(&pool->arenas.usage, bytes);
    return memory;
}

void kh_pool_give_frames(struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    usage_subtract(&pool->arenas.usage, bytes);
    kh_source_give(&pool->source, start, bytes);
}

static void set_headroom(struct kh_pool *pool, struct pool_extent *block, size_t bytes)
{
    block->headroom = (uint32_t)(bytes >> kh_lowest_bit(pool->source.frame_bytes));
    pool->may_have_headroom |= bytes != 0;
}

static struct pool_extent *spare_record(const struct kh_pool *pool)
{
    return extras_of(pool) ? &extras_of(pool)->spare_record : NULL;
}

struct pool_extent *kh_pool_record_large(struct kh_pool *pool, uintptr_t start, size_t bytes,
                                         size_t headroom_bytes)
{
    struct extents *extents = &pool->source.extents;
    struct pool_extent *block = spare_record(pool);
    if (kh_source_reserve_record(&pool->source)) {
        block = kh_extents_add(extents, start, bytes + headroom_bytes, EXTENT_LARGE);
    } else if (block && block->bytes == 0) {
        kh_extents_link(extents, block, start, bytes + headroom_bytes, EXTENT_LARGE);
    } else {
        kh_source_give(&pool->source, start, bytes + headroom_bytes);
        return NULL;
    }
    set_headroom(pool, block, headroom_bytes);
    usage_add(&pool->arenas.usage, bytes);
    return block;
}

/* `bytes` comes from kh_source_size. The block goes first, so that no record takes its frames. */
static struct pool_extent *make_block(struct kh_pool *pool, size_t bytes, size_t headroom_bytes,
                                      size_t alignment)
{
    if (bytes == 0)
        return NULL;
    avoid_new_peak(pool, bytes + headroom_bytes);
    void *start = kh_source_take(&pool->source, bytes + headroom_bytes, alignment);
    return start ? kh_pool_record_large(pool, (uintptr_t)start, bytes, headroom_bytes) : NULL;
}

void *kh_pool_alloc_large(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    struct pool_extent *block =
        make_block(pool, kh_source_size(&pool->source, bytes, alignment), 0, alignment);
    return block ? (void *)extent_start(block) : NULL;
}

void *kh_pool_alloc_growing(struct kh_pool *pool, size_t old_bytes, size_t bytes, size_t alignment)
{
    size_t roomy = kh_source_size(
        &pool->source, old_bytes + kh_min(old_bytes / 4, SIZE_MAX - old_bytes), alignment);
    if (bytes <= old_bytes || bytes > roomy || !source_is_divisible(&pool->source))
        return NULL;
    bytes = kh_source_size(&pool->source, bytes, alignment);
    struct pool_extent *block = make_block(pool, bytes, roomy - bytes, alignment);
    if (!block)
        return NULL;
    block->is_growing = true;
    return (void *)extent_start(block);
}

void kh_pool_free_large(struct kh_pool *pool, struct pool_extent *block)
{
    uintptr_t start = extent_start(block);
    size_t bytes = block->bytes;
    usage_subtract(&pool->arenas.usage, large_size(pool, block));
    if (block == spare_record(pool)) {
        kh_avl_remove(&pool->source.extents.tree, &block->node);
        block->bytes = 0;
    } else {
        kh_extents_remove(&pool->source.extents, block);
    }
    kh_source_give(&pool->source, start, bytes);
    kh_source_trim_records(&pool->source, true);
}

void kh_pool_cut_large(struct kh_pool *pool, struct pool_extent *block, size_t bytes)
{
    uintptr_t start = extent_start(block);
    size_t old_bytes = block->bytes;
    set_headroom(pool, block, 0);
    kh_extent_reshape(block, start, bytes);
    kh_source_give(&pool->source, start + bytes, old_bytes - bytes);
}

bool kh_pool_resize_large(struct kh_pool *pool, struct pool_extent *block, size_t bytes)
{
    struct source *source = &pool->source;
    uintptr_t start = extent_start(block);
    size_t old_bytes = large_size(pool, block);
    size_t held = block->bytes;
    if (!source_is_divisible(source))
        return bytes <= old_bytes;
    bytes = kh_source_size(source, bytes, ANY_ALIGNMENT);
    if (bytes == 0 || bytes - 1 > UINTPTR_MAX - start)
        return false;

    if (bytes > held) {
        avoid_new_peak(pool, bytes - held);
        if (!kh_source_take_at(source, start + held, bytes - held))
            return false;
        block = extent_at(&source->extents, start);
        set_headroom(pool, block, 0);
        kh_extent_reshape(block, start, bytes);
    } else if (held - bytes <= (block->is_growing ? bytes / 2 : 0)) {
        set_headroom(pool, block, held - bytes);
    } else {
        kh_pool_cut_large(pool, block, bytes);
    }
    usage_resize(&pool->arenas.usage, old_bytes, bytes);
    return true;
}
