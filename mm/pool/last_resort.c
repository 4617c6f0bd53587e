/* These are the ways to serve a request that take O(n). last_resort.h lists them. */
#include "last_resort.h"

#include "growth.h"
#include "large.h"
#include "trim.h"

static void *from_searched_run(struct kh_pool *pool, size_t bytes, size_t alignment,
                               enum effort effort)
{
    bytes = kh_source_size(&pool->source, bytes, alignment);
    void *run = search_source(pool, bytes, alignment, effort);
    if (!run)
        return NULL;
    uintptr_t saved = pool_lock(pool);
    kh_source_hold(&pool->source, bytes);
    bool is_recorded = kh_pool_record_large(pool, (uintptr_t)run, bytes, 0) != NULL;
    pool_unlock(pool, saved);
    return is_recorded ? run : NULL;
}

/* If there is no alignment, first fit has missed none. */
static void *from_any_hole(struct kh_pool *pool, size_t want, size_t alignment)
{
    const struct placing placing = {want, alignment, 1};
    struct hole_cursor at = {.least = want};
    void *memory = NULL;
    if (want == 0 || alignment - 1 <= pool->align_mask)
        return NULL;
    uintptr_t saved = pool_lock(pool);
    for (struct arena *arena; (arena = kh_arenas_advance(&pool->arenas, &at));) {
        if (at.hole.end != NO_HOLE &&
            kh_arenas_try(&pool->arenas, arena, &placing, at.hole.end, want, &memory))
            break;
        saved = kh_relock(&pool->hooks, saved);
    }
    pool_unlock(pool, saved);
    return memory;
}

static void *try_again(struct kh_pool *pool, size_t bytes, size_t alignment, enum block_kind kind)
{
    uintptr_t saved = pool_lock(pool);
    void *memory = kh_pool_allocate_slowly(pool, bytes, alignment, kind);
    pool_unlock(pool, saved);
    return memory;
}

void *kh_pool_last_resort(struct kh_pool *pool, size_t bytes, size_t alignment,
                          enum block_kind kind, enum effort effort)
{
    size_t want = payload_for(bytes, pool->align_mask);
    void *memory = kind == ANY_BLOCK ? from_searched_run(pool, bytes, alignment, effort) : NULL;
    if (memory || (extras_of(pool) && effort == BEFORE_RECLAIM) ||
        (memory = from_any_hole(pool, want, alignment)))
        return memory;
    kh_pool_trim_all(pool);
    if ((memory = try_again(pool, bytes, alignment, kind)) || want == 0)
        return memory;
    if (!kh_pool_grow_piecemeal(pool, worst_case_payload(want, alignment, pool->align_mask)))
        return NULL;
    if (!(memory = try_again(pool, bytes, alignment, kind)))
        memory = from_any_hole(pool, want, alignment);
    kh_pool_trim_all(pool);
    return memory;
}
