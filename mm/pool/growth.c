/* This decides how much a pool takes when it grows, and which kind of arena gets it. */
#include "growth.h"

#include "idle.h"
#include "region.h"
#include "window.h"

/* Returns the arena that has the chunk now. If none can have it, the chunk goes back. */
static struct arena *adopt_chunk(struct kh_pool *pool, uintptr_t start, size_t bytes,
                                 enum arena_kind kind)
{
    struct arena *arena =
        kind == ARENA_WINDOW && bytes >= page_bytes(pool) ? kh_window_open(pool, start) : NULL;
    if (arena)
        kh_window_add(pool, arena, start, bytes);
    else if (!(arena = kh_region_make(pool, start, bytes, ARENA_ISLAND)))
        kh_source_give(&pool->source, start, bytes);
    return arena;
}

/* Takes the largest chunk that there is from `*bytes` down to `least`, both powers of two. */
static struct arena *take_chunk(struct kh_pool *pool, size_t *bytes, size_t least,
                                enum arena_kind kind)
{
    for (; *bytes >= least; *bytes /= 2) {
        void *chunk = take_from_source(pool, *bytes, *bytes, *bytes > least);
        if (chunk)
            return adopt_chunk(pool, (uintptr_t)chunk, *bytes, kind);
    }
    return NULL;
}

/*
 * Large chunks save calls, and waste little even if they never merge. But one surviving block pins
 * the whole of a chunk that can only go back whole, so those stay single pages until the pool is
 * very large. And free extents should be used up first, however small they are.
 */
static size_t preferred_chunk(const struct kh_pool *pool, size_t want)
{
    const struct source *source = &pool->source;
    if (source_has_free_extents(source))
        return 0;
    size_t share = source->held_bytes / (source_is_divisible(source) ? 8 : 32768);
    size_t bytes = 4 * kh_min(want, most_chunk_bytes(pool) / 4);
    return (size_t)1 << kh_log2_up(kh_max(bytes, kh_min(share, most_chunk_bytes(pool))));
}

/* Islands never merge, so each should hold many blocks and leave little over. */
static size_t preferred_island(const struct kh_pool *pool, size_t want)
{
    return (size_t)1 << kh_log2_up(16 * kh_min(want, most_chunk_bytes(pool) / 16));
}

struct arena *kh_pool_grow(struct kh_pool *pool, size_t want, bool fills_pages)
{
    size_t needed = kh_max(sparse_bytes_for(want, pool->align_mask + 1), LEAST_ARENA_BYTES);
    size_t least = (size_t)1 << kh_log2_up(kh_max(needed, pool->source.frame_bytes));
    size_t bytes = kh_max(
        kh_max(preferred_chunk(pool, fills_pages ? GRANULE : want), page_bytes(pool)), least);
    enum arena_kind kind = kh_window_is_affordable(pool, bytes) ? ARENA_WINDOW : ARENA_ISLAND;
    if (kind == ARENA_ISLAND)
        bytes = kh_max(bytes, preferred_island(pool, want));
    struct arena *arena = take_chunk(pool, &bytes, least, kind);
    if (arena && arena->kind == ARENA_ISLAND && largest_hole_of(arena) < want) {
        kh_pool_close_arena(pool, arena);
        return NULL;
    }
    return arena;
}

bool kh_pool_grow_piecemeal(struct kh_pool *pool, size_t want)
{
    size_t bytes = most_chunk_bytes(pool);
    size_t total = 0;
    for (bool goes_on = want < window_bytes(pool); goes_on && total < window_bytes(pool);) {
        uintptr_t saved = pool_lock(pool);
        struct arena *arena = take_chunk(pool, &bytes, page_bytes(pool), ARENA_WINDOW);
        goes_on = arena && largest_hole_of(arena) < want;
        total += arena ? bytes : 0;
        pool_unlock(pool, saved);
    }
    return total != 0;
}
