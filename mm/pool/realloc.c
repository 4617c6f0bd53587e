/* kh_pool_realloc and kh_pool_realloc_aligned. */
#include "slabs.h"

/* False if the block must move. */
KH_INLINE bool resize_in_arena(struct kh_pool *pool, struct arena *arena,
                               const struct sparse_block *block, size_t bytes)
{
    if (bytes > sparse_reach(block))
        return false;
    size_t want = round_payload(bytes, pool->align_mask);
    if (want == sparse_size(block))
        return true;
    bool had_the_room = sparse_reach(block) - sparse_size(block) > room_of(arena);
    meter_resize(&pool->arenas.meter, sparse_size(block), want);
    note_hole(pool, arena, sparse_resize(&arena->heap, block, want));
    if (had_the_room && !arena->stale)
        kh_arenas_settle(&pool->arenas, arena);
    return true;
}

/* Called with the lock held, and releases it. A long copy is made without it. */
static KH_OUTLINED void *move_memory(struct kh_pool *pool, struct arena *arena, void *old,
                                     size_t old_bytes, size_t bytes, uintptr_t saved)
{
    struct moving moving = {arena, old, false};
    void *memory = allocate(pool, bytes, &moving);
    bool overlaps = moving.extended;
    if (memory && !overlaps && old_bytes <= SHORT_COPY_BYTES) {
        kh_memcpy(memory, old, old_bytes);
        pool_free_core(pool, old);
        kh_unlock(&pool->hooks, saved);
        return memory;
    }
    kh_unlock(&pool->hooks, saved);
    if (!memory && !(memory = kh_pool_try_again(pool, bytes, 1)))
        return NULL;
    kh_memmove(memory, old, old_bytes);
    if (overlaps)
        return kh_pool_realloc(pool, memory, bytes);
    kh_pool_free(pool, old);
    return memory;
}

static bool resize_found(struct kh_pool *pool, const struct allocation *found, size_t bytes)
{
    return found->large ? kh_pool_resize_large(pool, found->large, bytes)
                        : resize_in_arena(pool, found->arena, &found->block, bytes);
}

/* As move_memory, for any pointer. */
static KH_OUTLINED void *realloc_any_memory(struct kh_pool *pool, void *memory, size_t bytes,
                                            uintptr_t saved)
{
    struct allocation found;
    if (kh_pool_look_up(pool, memory, &found) == KH_OK) {
        size_t old_bytes = size_of(&found);
        if (!resize_found(pool, &found, bytes))
            return move_memory(pool, found.arena, memory, old_bytes, bytes, saved);
    } else {
        memory = NULL;
    }
    kh_unlock(&pool->hooks, saved);
    return memory;
}

KH_INLINE void *realloc_block(struct kh_pool *pool, void *memory, size_t bytes, uintptr_t saved)
{
    struct arena *arena = *owner_slot(pool, (uintptr_t)memory);
    struct sparse_block block;
    if (!KH_SHORTCUTS || KH_UNLIKELY(!sparse_find(&arena->heap, memory, &block)))
        return realloc_any_memory(pool, memory, bytes, saved);
    if (!resize_in_arena(pool, arena, &block, bytes))
        return move_memory(pool, arena, memory, sparse_size(&block), bytes, saved);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void *kh_pool_realloc_block(struct kh_pool *pool, void *memory, size_t bytes, uintptr_t saved)
{
    return realloc_block(pool, memory, bytes, saved);
}

KH_INLINE void *realloc_once(struct kh_pool *pool, void *memory, size_t bytes)
{
    return pool->front ? pool->front->realloc(pool->front, memory, bytes)
                       : realloc_block(pool, memory, bytes, kh_lock(&pool->hooks));
}

/* The pointer is checked first, so that misuse is not taken for a lack of memory. */
static KH_OUTLINED void *realloc_with_relief(struct kh_pool *pool, void *memory, size_t bytes)
{
    void *resized = NULL;
    while (kh_pool_size(pool, memory) != 0 && !(resized = realloc_once(pool, memory, bytes)) &&
           pool_finds_relief(pool, bytes))
        continue;
    return resized;
}

void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes)
{
    if (KH_UNLIKELY(!memory))
        return kh_pool_alloc(pool, bytes);
    if (KH_UNLIKELY(bytes == 0)) {
        kh_pool_free(pool, memory);
        return NULL;
    }
    return KH_UNLIKELY(pool->low_memory) ? realloc_with_relief(pool, memory, bytes)
                                         : realloc_once(pool, memory, bytes);
}

void *kh_pool_realloc_aligned(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment)
{
    if (!memory || !kh_is_power_of_two(alignment))
        return kh_pool_alloc_aligned(pool, bytes, alignment);
    if (bytes == 0 || alignment - 1 <= pool->align_mask)
        return kh_pool_realloc(pool, memory, bytes);
    size_t old_bytes = kh_pool_size(pool, memory);
    if (old_bytes == 0)
        return NULL;

    struct allocation found;
    bool stays = kh_padding((uintptr_t)memory, alignment) == 0;
    uintptr_t saved = kh_lock(&pool->hooks);
    if (stays && pool_slab_at(pool, memory))
        stays = bytes <= old_bytes;
    else if (stays)
        stays = kh_pool_look_up(pool, memory, &found) == KH_OK && resize_found(pool, &found, bytes);
    kh_unlock(&pool->hooks, saved);
    if (stays)
        return memory;

    void *moved = kh_pool_alloc_aligned(pool, bytes, alignment);
    if (moved) {
        kh_memcpy(moved, memory, kh_min(bytes, old_bytes));
        kh_pool_free(pool, memory);
    }
    return moved;
}
