/*
 * This is a pool's control data. A pool serves small requests from arenas, each of which is a
 * sparse heap, and large ones with whole frames. Its parts are layers, and each uses only the ones
 * below it:
 *
 *     calls.h, init.c, inspect.c   the public calls
 *     realloc.h                    resizing a block
 *     retry.h                      asking the caches and the embedder for memory
 *     last_resort.h, trim.h        what takes O(n), in short stretches under the lock
 *     allocate.h, free.h           the fast and slow paths
 *     owner.h                      whose a pointer is
 *     large.h                      blocks of whole frames
 *     growth.h, idle.h             when to take frames for arenas, and when to give them back
 *     window.h, region.h           the kinds of arena
 *     arenas.h                     first fit over all arenas
 *     source.h                     frames from the embedder
 *     extents.h                    the frames that are held outside arenas
 *
 * Unless a function says otherwise, its caller holds the pool's lock.
 */
#ifndef KH_POOL_STATE_H
#define KH_POOL_STATE_H

#include "../heap/inspect.h"
#include "../util/atomic.h"
#include "arenas.h"
#include "source.h"

#define LEAST_ARENA_BYTES ((size_t)1024)
#define WINDOW_PAGES      64U
#define OWNER_BUCKETS     64U

/*
 * The caches lie above the pool, which reaches them through this table. So a program that makes no
 * cache links none of their code.
 */
struct cache_calls {
    /* These take the lock themselves. The first two are NULL unless there are size classes. */
    void *(*alloc)(struct kh_pool *pool, size_t bytes, size_t alignment, bool is_hurried);
    void *(*take_any_slot)(struct kh_pool *pool, size_t bytes, size_t alignment);
    enum kh_status (*free)(struct kh_pool *pool, void *memory);
    void *(*realloc)(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment);
    size_t (*size)(struct kh_pool *pool, const void *memory);
    void (*reclaim)(struct kh_pool *pool, bool may_wait);

    /* These are called with it held. */
    bool (*overlap)(struct kh_pool *pool, uintptr_t start, size_t bytes);
    void (*count)(struct kh_pool *pool, struct kh_pool_stats *stats);
    enum kh_status (*walk)(struct kh_pool *pool, block_visitor *visit, void *context);
    enum kh_status (*check)(struct kh_pool *pool);
};

/* All but `calls` is the business of mm/cache. */
struct pool_caches {
    const struct cache_calls *calls; /* NULL until there is a cache of either kind */
    struct size_classes *classes;
    struct kh_cache *first;
    struct map_node *nodes;
    struct avl_tree metadata;
};

struct kh_pool {
    struct kh_hooks hooks;
    size_t align_mask;
    size_t most_small_bytes; /* the largest payload that an arena's largest chunk holds */
    uint8_t page_shift;      /* a page is a frame, or a few if they are small */
    bool is_kmallocs : 1;
    bool source_is_slow : 1;
    uint8_t window_shift;

    /* These change, and so must not share a byte with the flags that are read with no lock. */
    bool has_afforded_window : 1;
    bool may_have_headroom : 1;
    bool met_damage : 1; /* that, and not a lack of memory, is why the last request failed */

    /* This is the latest idle hole: see idle.h. */
    uint32_t idle_hole_end;
    struct arena *idle_arena;

    struct arenas arenas;
    struct source source;

    struct pool_caches caches;
    bool (*low_memory)(void *context, size_t bytes);

    /* These are owner.h's hints, by the number of the window that an address would lie in. */
    struct arena *owners[OWNER_BUCKETS];
};

_Static_assert(sizeof(struct kh_pool) + 7 <= KH_POOL_CONTROL_BYTES, "the documented control size");

/*
 * A pool without a lock is given one that does nothing, which saves every call two tests. That
 * cannot be done when the lock is a macro.
 */
KH_INLINE uintptr_t pool_lock(const struct kh_pool *pool)
{
    return KH_HAS_LOCK_MACROS ? kh_lock(&pool->hooks) : kh_call_lock(&pool->hooks);
}

KH_INLINE void pool_unlock(const struct kh_pool *pool, uintptr_t saved)
{
    if (!KH_HAS_LOCK_MACROS || pool->hooks.unlock)
        kh_call_unlock(&pool->hooks, saved);
}

/* No lock is needed. */
KH_INLINE const struct cache_calls *cache_calls_of(const struct kh_pool *pool)
{
    return kh_load_acquire(&pool->caches.calls);
}

/* NULL unless the source is a kh_frames. No lock is needed. */
KH_INLINE struct source_extras *extras_of(const struct kh_pool *pool)
{
    return pool->source.has_extras ? pool->source.context : NULL;
}

/* As kh_source_take. If less would do, the source may refuse frames that lie in a bad place. */
KH_INLINE void *take_from_source(struct kh_pool *pool, size_t bytes, size_t alignment,
                                 bool less_would_do)
{
    struct source_extras *extras = less_would_do ? extras_of(pool) : NULL;
    if (extras)
        extras->less_would_do = true;
    void *memory = kh_source_take(&pool->source, bytes, alignment);
    if (extras)
        extras->less_would_do = false;
    return memory;
}

KH_INLINE size_t page_bytes(const struct kh_pool *pool)
{
    return (size_t)1 << pool->page_shift;
}

KH_INLINE size_t most_chunk_bytes(const struct kh_pool *pool)
{
    return sparse_bytes_for(pool->most_small_bytes, pool->align_mask + 1);
}

KH_INLINE size_t window_bytes(const struct kh_pool *pool)
{
    return (size_t)1 << pool->window_shift;
}

KH_INLINE struct arena **owner_bucket(struct kh_pool *pool, uintptr_t address)
{
    return &pool->owners[(address >> pool->window_shift) % OWNER_BUCKETS];
}

#endif
