/*
 * A pool's control data.
 *
 * The directory lists the arenas by address. Over it stand the same two trees as over a heap's
 * leaves, holding each arena's `room`: an upper bound on its largest hole. A free raises the bound
 * at once; it is lowered when an allocation finds it too high.
 *
 * `owners` maps an address to the arena that last held one like it. A hit is verified by the range
 * check that a free makes anyway; a miss falls back on a binary search.
 */
#ifndef KH_POOL_STATE_H
#define KH_POOL_STATE_H

#include <kheap/pool.h>

#include "../heap/general.h"
#include "spans.h"

#define BUILT_IN_SLOTS  8U
#define OWNERS_PER_SLOT 2U

/* The two trees over the built-in slots; their sizes are not constant expressions. */
#define BUILT_IN_TREE_BYTES 80U

/* At the start of an arena's memory, directly before its heap's control data. */
struct arena {
    _Alignas(8) struct kh_pool *pool;
    uint32_t room;
    uint32_t watched; /* a larger hole is news: it exceeds the room, or is the whole arena */
    uint32_t slot : 31;
    uint32_t is_region : 1;
};

struct kh_pool {
    struct arena *recent; /* the arena that last served a search */
    size_t below_recent;  /* no arena below it has more room than this */
    size_t owner_mask;
    size_t direct_limit; /* the largest request for the fast path; 0 turns the fast paths off */
    size_t align_mask;
    struct arena **owners;
    unsigned owner_shift;
    struct code_tree small_rooms;
    struct max_tree rooms;

    struct span_table arenas;
    struct span_table large;
    struct arena *spare; /* kept when it fell empty; may have been used since */
    size_t held_bytes;
    size_t peak_held_bytes;
    struct kh_pool_config config;

    /* Stands in wherever there is no arena, so that fast paths need no NULL check. */
    struct {
        struct arena arena;
        struct kh_heap heap;
    } nowhere;

    struct span first_large[BUILT_IN_SLOTS];
    _Alignas(8) unsigned char first_directory[BUILT_IN_SLOTS * (sizeof(struct span) +
                                                                OWNERS_PER_SLOT * sizeof(void *)) +
                                              BUILT_IN_TREE_BYTES];
};

_Static_assert(sizeof(struct kh_pool) + 7 <= KH_POOL_CONTROL_BYTES, "the documented control size");

/* directory.c. `memory` is 8-aligned and has kh_directory_bytes(capacity). */
KH_PRIVATE size_t kh_directory_bytes(size_t capacity);
KH_PRIVATE void kh_directory_move(struct kh_pool *pool, void *memory, size_t capacity,
                                  size_t frame_bytes);
KH_PRIVATE bool kh_directory_add(struct kh_pool *pool, void *memory, size_t bytes, bool is_region);
KH_PRIVATE void kh_directory_remove(struct kh_pool *pool, struct arena *arena);
KH_PRIVATE void kh_directory_set_room(struct kh_pool *pool, struct arena *arena, size_t room);

/* These two return NULL if there is none. */
KH_PRIVATE struct arena *kh_directory_next(const struct kh_pool *pool, size_t slot, size_t want);
KH_PRIVATE struct arena *kh_directory_owner(struct kh_pool *pool, const void *memory);

/* frames.c */
KH_PRIVATE bool kh_pool_grow(struct kh_pool *pool, size_t want);
KH_PRIVATE void kh_pool_retire(struct kh_pool *pool, struct arena *empty);
KH_PRIVATE void *kh_pool_alloc_large(struct kh_pool *pool, size_t bytes);
KH_PRIVATE void kh_pool_free_large(struct kh_pool *pool, struct span *block);

/* The large block that starts at `memory`; else NULL, with the misuse reported in `status`. */
KH_PRIVATE struct span *kh_pool_find_large(struct kh_pool *pool, const void *memory,
                                           enum kh_status *status);

KH_INLINE struct kh_heap *heap_of(struct arena *arena)
{
    return (struct kh_heap *)(void *)(arena + 1);
}

KH_INLINE struct arena *arena_of(struct kh_heap *heap)
{
    return (struct arena *)(void *)heap - 1;
}

KH_INLINE struct arena *arena_in(const struct kh_pool *pool, size_t slot)
{
    return (struct arena *)(void *)pool->arenas.spans[slot].start;
}

KH_INLINE struct arena **owner_entry(const struct kh_pool *pool, const void *memory)
{
    return &pool->owners[(uintptr_t)memory >> pool->owner_shift & pool->owner_mask];
}

KH_INLINE size_t largest_small_request(const struct kh_pool *pool)
{
    return pool->config.arena_bytes / 4;
}

KH_INLINE size_t largest_direct_request(const struct kh_pool *pool)
{
    return kh_min(largest_small_request(pool), SMALL_REQUEST);
}

KH_INLINE void allow_fast_paths(struct kh_pool *pool, bool allowed)
{
    allowed &= KH_SHORTCUTS && !pool->config.hooks.lock;
    pool->direct_limit = allowed ? largest_direct_request(pool) : 0;
}

KH_INLINE void hold(struct kh_pool *pool, size_t bytes)
{
    pool->held_bytes += bytes;
    pool->peak_held_bytes = kh_max(pool->peak_held_bytes, pool->held_bytes);
}

KH_INLINE void return_frames(struct kh_pool *pool, void *memory, size_t bytes)
{
    pool->held_bytes -= bytes;
    pool->config.frames.free(pool->config.frames.context, memory, bytes);
}

/* Moves a table to new storage, and gives back the old if it was in frames. */
KH_INLINE void move_table(struct kh_pool *pool, struct span_table *table, void *memory,
                          size_t capacity, size_t frame_bytes)
{
    if (table->count)
        kh_memcpy(memory, table->spans, table->count * sizeof(struct span));
    if (table->frame_bytes && pool->config.frames.free)
        return_frames(pool, table->spans, table->frame_bytes);
    *table = (struct span_table){memory, table->count, capacity, frame_bytes};
}

#endif
