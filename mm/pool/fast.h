/*
 * A pool's fast paths. They are inline so that kmalloc and kfree can have them with no extra call.
 */
#ifndef KH_POOL_FAST_H
#define KH_POOL_FAST_H

#include "state.h"

/* Finds the lowest arena that really holds `want`, growing the pool if need be. */
KH_PRIVATE void *kh_pool_search(void *pool, size_t want);

/* Slow endings of a free in an arena, which keep its room up to date. */
KH_PRIVATE enum kh_status kh_pool_hole_is_news(struct kh_heap *heap, size_t end, size_t next_bytes,
                                               size_t bytes);
KH_PRIVATE enum kh_status kh_pool_merge(struct kh_heap *heap, unsigned char *block, size_t bytes,
                                        size_t end);

/* The lowest arena whose room is at least `want`, or NULL. It becomes `recent`. */
KH_INLINE struct arena *choose_arena(struct kh_pool *pool, size_t want)
{
    size_t slot;
    if (want >= LARGE_HOLE) {
        if (want > max_tree_max(&pool->rooms))
            return NULL;
        slot = max_tree_descend(&pool->rooms, pool->rooms.root, want);
    } else {
        if (want / GRANULE > code_tree_max(&pool->small_rooms))
            return NULL;
        slot = code_tree_descend(&pool->small_rooms, pool->small_rooms.root, want / GRANULE);
    }
    pool->below_recent = slot == 0 ? 0 : want - GRANULE;
    return pool->recent = arena_in(pool, slot);
}

KH_INLINE bool is_direct_request(const struct kh_pool *pool, size_t bytes)
{
    return bytes - 1 < pool->direct_limit;
}

KH_INLINE void *alloc_directly(struct kh_pool *pool, size_t bytes)
{
    size_t want = round_payload(bytes, pool->align_mask);
    KH_ASSUME(want < LARGE_HOLE);
    if (want <= pool->below_recent && !choose_arena(pool, want))
        return kh_pool_search(pool, want);
    return first_fit_or(heap_of(pool->recent), want, kh_pool_search, pool);
}

/* The heap that has `memory` as a sound used block, if the fast paths may have it. Else NULL. */
KH_INLINE struct kh_heap *direct_owner(const struct kh_pool *pool, const void *memory,
                                       struct surroundings *at)
{
    if (KH_UNLIKELY(pool->direct_limit == 0))
        return NULL;
    struct kh_heap *heap = heap_of(*owner_entry(pool, memory));
    KH_FORGET(heap);
    KH_ASSUME(heap != NULL);
    return KH_UNLIKELY(!find_used(heap, memory, heap->size, at)) ? NULL : heap;
}

KH_INLINE enum kh_status add_watched_hole(struct kh_heap *heap, size_t end, size_t bytes)
{
    if (KH_UNLIKELY((uint32_t)bytes > arena_of(heap)->watched))
        return kh_pool_hole_is_news(heap, end, 0, bytes);
    return add_hole(heap, end, bytes);
}

KH_INLINE enum kh_status grow_watched_hole(struct kh_heap *heap, size_t end, size_t next_bytes,
                                           size_t bytes)
{
    if (KH_UNLIKELY((uint32_t)bytes > arena_of(heap)->watched))
        return kh_pool_hole_is_news(heap, end, next_bytes, bytes);
    return change_hole(heap, end, next_bytes, bytes);
}

KH_INLINE enum kh_status free_directly(struct kh_heap *heap, const struct surroundings *at)
{
    if (follows_used_block(at))
        return merge_forwards(heap, at, (struct free_ending){add_watched_hole, grow_watched_hole});
    return kh_pool_merge(heap, at->block, at->bytes, at->end);
}

#endif
