/* Where a pool's memory comes from and goes back to: the frame source, and regions. */
#include "state.h"

#define DEFAULT_FRAME_BYTES ((size_t)4096)
#define DEFAULT_ARENA_BYTES ((size_t)1 << 20)
#define LARGEST_ARENA       ((size_t)1 << 31)
#define SMALLEST_ARENA      ((size_t)1024)

struct kh_pool *kh_pool_init(void *control, size_t bytes, const struct kh_pool_config *config)
{
    struct kh_pool_config full = config ? *config : (struct kh_pool_config){.alignment = 0};
    full.frame_bytes = full.frame_bytes ? full.frame_bytes : DEFAULT_FRAME_BYTES;
    full.arena_bytes = full.arena_bytes ? full.arena_bytes : DEFAULT_ARENA_BYTES;
    full.alignment = full.alignment ? full.alignment : GRANULE;
    size_t skip = kh_padding((uintptr_t)control, GRANULE);
    if (!control || bytes < skip + sizeof(struct kh_pool) ||
        !kh_is_power_of_two(full.frame_bytes) || !kh_is_power_of_two(full.arena_bytes) ||
        (full.alignment != 8 && full.alignment != 16))
        return NULL;
    full.arena_bytes = kh_min(kh_max(full.arena_bytes, SMALLEST_ARENA), LARGEST_ARENA);
    full.arena_bytes = kh_max(full.arena_bytes, full.frame_bytes);

    struct kh_pool *pool = (struct kh_pool *)(void *)((unsigned char *)control + skip);
    kh_memset(pool, 0, sizeof *pool);
    pool->config = full;
    pool->align_mask = full.alignment - 1;
    pool->owner_shift = kh_highest_bit(full.arena_bytes);
    allow_fast_paths(pool, true);
    move_table(pool, &pool->large, pool->first_large, BUILT_IN_SLOTS, 0);
    kh_directory_move(pool, pool->first_directory, BUILT_IN_SLOTS, 0);
    return pool;
}

/* 0 if no power of two is that large. */
static size_t frames_for(const struct kh_pool *pool, size_t bytes)
{
    if (bytes > SIZE_MAX / 2 + 1)
        return 0;
    return (size_t)1 << kh_log2_up(kh_max(bytes, pool->config.frame_bytes));
}

static void *take_frames(struct kh_pool *pool, size_t bytes)
{
    const struct kh_frame_source *source = &pool->config.frames;
    void *memory = source->alloc && bytes ? source->alloc(source->context, bytes) : NULL;
    if (memory)
        hold(pool, bytes);
    return memory;
}

static bool make_directory_room(struct kh_pool *pool)
{
    if (pool->arenas.count < pool->arenas.capacity)
        return true;
    size_t capacity = pool->arenas.capacity * 2;
    size_t bytes = frames_for(pool, kh_directory_bytes(capacity));
    void *memory = take_frames(pool, bytes);
    if (memory)
        kh_directory_move(pool, memory, capacity, bytes);
    return memory != NULL;
}

bool kh_pool_grow(struct kh_pool *pool, size_t want)
{
    if (!make_directory_room(pool))
        return false;
    /* Half of any arena of SMALLEST_ARENA or more is always one free block. */
    size_t least = frames_for(pool, kh_max(want * 2, SMALLEST_ARENA));
    for (size_t bytes = pool->config.arena_bytes; bytes >= least; bytes /= 2) {
        void *memory = take_frames(pool, bytes);
        if (memory)
            return kh_directory_add(pool, memory, bytes, false);
    }
    return false;
}

static void drop_arena(struct kh_pool *pool, struct arena *arena)
{
    size_t bytes = pool->arenas.spans[arena->slot].bytes;
    kh_directory_remove(pool, arena);
    return_frames(pool, arena, bytes);
}

static bool has_empty_spare(const struct kh_pool *pool)
{
    return pool->spare && heap_of(pool->spare)->used_blocks == 0;
}

void kh_pool_retire(struct kh_pool *pool, struct arena *empty)
{
    if (empty->is_region || empty == pool->spare)
        return;
    if (!has_empty_spare(pool)) {
        pool->spare = empty;
    } else if (empty->slot > pool->spare->slot) {
        drop_arena(pool, empty);
    } else {
        drop_arena(pool, pool->spare);
        pool->spare = empty;
    }
}

static void give_back_idle(struct kh_pool *pool)
{
    if (has_empty_spare(pool)) {
        drop_arena(pool, pool->spare);
        pool->spare = NULL;
    }
    if (pool->arenas.frame_bytes && pool->arenas.count <= BUILT_IN_SLOTS)
        kh_directory_move(pool, pool->first_directory, BUILT_IN_SLOTS, 0);
    if (pool->large.frame_bytes && pool->large.count < BUILT_IN_SLOTS)
        move_table(pool, &pool->large, pool->first_large, BUILT_IN_SLOTS, 0);
}

void kh_pool_trim(struct kh_pool *pool)
{
    uintptr_t saved = kh_lock(&pool->config.hooks);
    give_back_idle(pool);
    kh_unlock(&pool->config.hooks, saved);
}

void *kh_pool_alloc_large(struct kh_pool *pool, size_t bytes)
{
    if (pool->large.count == pool->large.capacity) {
        size_t table_bytes = frames_for(pool, pool->large.capacity * 2 * sizeof(struct span));
        void *table = take_frames(pool, table_bytes);
        if (!table)
            return NULL;
        move_table(pool, &pool->large, table, table_bytes / sizeof(struct span), table_bytes);
    }
    bytes = frames_for(pool, bytes);
    void *memory = take_frames(pool, bytes);
    if (!memory && has_empty_spare(pool)) {
        give_back_idle(pool);
        memory = take_frames(pool, bytes);
    }
    if (memory)
        span_insert(&pool->large, memory, bytes);
    return memory;
}

struct span *kh_pool_find_large(struct kh_pool *pool, const void *memory, enum kh_status *status)
{
    const struct kh_hooks *hooks = &pool->config.hooks;
    struct span *block = span_overlapping(&pool->large, memory, 1);
    if (block && block->start == memory)
        return block;
    if (!block) {
        *status = kh_misuse(hooks, KH_FOREIGN_POINTER, (uintptr_t)memory, 0, 0);
        return NULL;
    }
    bool misaligned = (uintptr_t)memory & pool->align_mask;
    *status = kh_misuse(hooks, misaligned ? KH_MISALIGNED_POINTER : KH_INTERIOR_POINTER,
                        (uintptr_t)memory, (uintptr_t)block->start, block->bytes);
    return NULL;
}

void kh_pool_free_large(struct kh_pool *pool, struct span *block)
{
    return_frames(pool, block->start, block->bytes);
    span_remove(&pool->large, block);
}

/* Makes an arena of 8-aligned memory. A full directory moves into the front of it. */
static bool adopt_region(struct kh_pool *pool, unsigned char *memory, size_t bytes)
{
    size_t skip = 0;
    if (!make_directory_room(pool)) {
        skip = kh_directory_bytes(pool->arenas.capacity * 2);
        if (bytes < skip + SMALLEST_ARENA)
            return false;
        kh_directory_move(pool, memory, pool->arenas.capacity * 2, 0);
    }
    if (!kh_directory_add(pool, memory + skip, bytes - skip, true))
        return false;
    hold(pool, bytes);
    return true;
}

enum kh_status kh_pool_add_region(struct kh_pool *pool, void *memory, size_t bytes)
{
    size_t done = kh_padding((uintptr_t)memory, GRANULE);
    if (!memory || bytes <= done || bytes - 1 > UINTPTR_MAX - (uintptr_t)memory)
        return KH_INVALID_ARGUMENT;

    enum kh_status status = KH_INVALID_ARGUMENT;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    bool overlaps = span_overlapping(&pool->arenas, memory, bytes) ||
                    span_overlapping(&pool->large, memory, bytes);
    for (size_t piece; !overlaps && done < bytes; done += piece) {
        piece = kh_min(bytes - done, KH_HEAP_MAX_BYTES);
        if (adopt_region(pool, (unsigned char *)memory + done, piece))
            status = KH_OK;
    }
    kh_unlock(&pool->config.hooks, saved);
    return status;
}
