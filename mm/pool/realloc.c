/* This resizes a pool's block. realloc.h gives the order in which the ways are tried. */
#include "realloc.h"

#include "../heap/resize.h"
#include "free.h"
#include "growth.h"
#include "last_resort.h"
#include "retry.h"
#include "trim.h"

struct resizing {
    void *memory; /* where the block is now */
    size_t bytes;
    size_t alignment;
    enum effort effort;
};

/* False if the block must move. */
KH_INLINE bool resize_in_arena(struct kh_pool *pool, struct arena *arena,
                               const struct used_block *block, size_t bytes)
{
    if (bytes > block->bytes + block->after)
        return false;
    size_t want = round_payload(bytes, pool->align_mask);
    if (want == block->bytes)
        return true;
    bool had_the_largest = block->after > largest_hole_of(arena);
    usage_resize(&pool->arenas.usage, block->bytes, want);
    size_t rest = resize_in_place(&arena->heap, block, want);
    note_hole(pool, arena, (struct hole){block->end + block->after, rest});
    if (had_the_largest && !arena->stale)
        kh_arenas_refresh(&pool->arenas, arena);
    return true;
}

/*
 * Makes a block take in the hole before it, so as to hold `want`. It returns the new start, or
 * NULL. It takes the lock itself.
 */
static void *extend_down(struct kh_pool *pool, struct arena *arena, void *memory, size_t want)
{
    struct used_block block;
    struct used_block joined;
    uintptr_t saved = pool_lock(pool);
    void *extended = sparse_find(&arena->heap, memory, &block)
                         ? kh_heap_extend_down(&arena->heap, &block, want)
                         : NULL;
    if (extended && sparse_find(&arena->heap, extended, &joined))
        usage_resize(&pool->arenas.usage, block.bytes, joined.bytes);
    kh_arenas_refresh(&pool->arenas, arena);
    pool_unlock(pool, saved);
    return extended;
}

/*
 * This is for when no bounded search has found a new place. It tries the holes beside the block,
 * then the last resort, and then those holes again after taking chunks that may lengthen them. No
 * lock is held, but the block keeps its arena from going away.
 */
static KH_COLD void *find_place_when_full(struct kh_pool *pool, struct arena *arena,
                                          const struct resizing *call, bool *overlaps)
{
    size_t want = payload_for(call->bytes, pool->align_mask);
    bool may_extend = arena && want != 0 && call->alignment - 1 <= pool->align_mask;
    void *extended = may_extend ? extend_down(pool, arena, call->memory, want) : NULL;
    void *moved =
        extended ? NULL
                 : kh_pool_last_resort(pool, call->bytes, call->alignment, ANY_BLOCK, call->effort);
    if (!extended && !moved && may_extend && kh_pool_grow_piecemeal(pool, want)) {
        extended = extend_down(pool, arena, call->memory, want);
        kh_pool_trim_all(pool);
    }
    *overlaps = extended != NULL;
    return extended ? extended : moved;
}

/* Called with the lock held, and releases it. A long copy is made without it. */
static KH_OUTLINED void *move_block(struct kh_pool *pool, struct arena *arena, size_t old_bytes,
                                    const struct resizing *call, uintptr_t saved)
{
    bool overlaps = false;
    size_t kept_bytes = kh_min(old_bytes, call->bytes);
    void *moved = KH_UNLIKELY(call->bytes > pool->most_small_bytes)
                      ? kh_pool_alloc_growing(pool, old_bytes, call->bytes, call->alignment)
                      : NULL;
    if (!moved)
        moved = pool_allocate(pool, call->bytes, call->alignment);
    bool is_short_copy = moved && kept_bytes <= SHORT_COPY_BYTES;
    if (is_short_copy) {
        kh_memcpy(moved, call->memory, kept_bytes);
        pool_deallocate(pool, call->memory);
    }
    pool_unlock(pool, saved);
    if (is_short_copy || (!moved && !(moved = find_place_when_full(pool, arena, call, &overlaps))))
        return moved;

    /* A block that was extended downwards has yet to be cut to size. */
    kh_memmove(moved, call->memory, kept_bytes);
    if (overlaps)
        return kh_pool_realloc_block(pool, moved, call->bytes, ANY_ALIGNMENT);
    pool_free_block(pool, call->memory);
    return moved;
}

/* Each round starts afresh, since the memory that was freed meanwhile may be next to the block. */
void *kh_pool_realloc_block(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment)
{
    for (size_t round = 0;; round++) {
        struct allocation found;
        uintptr_t saved = pool_lock(pool);
        if (KH_UNLIKELY(pool_look_up(pool, memory, &found) != KH_OK)) {
            pool_unlock(pool, saved);
            return NULL;
        }
        size_t old_bytes = size_of(pool, &found);
        if (kh_padding((uintptr_t)memory, alignment) == 0 &&
            (found.large ? kh_pool_resize_large(pool, found.large, bytes)
                         : resize_in_arena(pool, found.arena, &found.block, bytes))) {
            pool_unlock(pool, saved);
            return memory;
        }
        void *moved = move_block(
            pool, found.arena, old_bytes,
            &(struct resizing){memory, bytes, alignment, round ? AFTER_RECLAIM : BEFORE_RECLAIM},
            saved);
        if (moved || !kh_pool_make_room(pool, bytes, round))
            return moved;
    }
}
