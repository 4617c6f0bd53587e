/* This searches the trees for a pointer's owner, and says what is wrong if it has none. */
#include "owner.h"

#include "region.h"
#include "window.h"

/*
 * Returns the arena that an address lies in. If there is none, `extent` gets its extent, or NULL.
 */
static struct arena *find_owner(struct kh_pool *pool, uintptr_t address,
                                struct pool_extent **extent)
{
    struct arena *arena = kh_window_with(pool, address, 1);
    *extent = arena ? NULL : extent_at(&pool->source.extents, address);
    if (!arena && !*extent)
        arena = kh_region_with(pool, address, 1);
    if (arena)
        *owner_bucket(pool, address) = arena;
    return arena;
}

KH_OUTLINED enum kh_status kh_pool_look_up_slowly(struct kh_pool *pool, const void *memory,
                                                  struct allocation *found)
{
    uintptr_t address = (uintptr_t)memory;
    struct pool_extent *extent = NULL;
    *found = (struct allocation){.arena = NULL};
    if (!memory)
        return KH_OK;
    struct arena *arena = find_owner(pool, address, &extent);
    if (arena) {
        if (!sparse_find(&arena->heap, memory, &found->block))
            return sparse_explain(&arena->heap, memory);
        found->arena = arena;
        return KH_OK;
    }

    if (!extent || extent->kind == EXTENT_RECORDS)
        return kh_foreign(&pool->hooks, address);
    if (extent->kind == EXTENT_LARGE && extent_start(extent) == address) {
        found->large = extent;
        return KH_OK;
    }
    enum kh_status kind = extent->kind == EXTENT_FREE ? KH_DOUBLE_FREE : KH_INTERIOR_POINTER;
    return kh_misuse(&pool->hooks, address & pool->align_mask ? KH_MISALIGNED_POINTER : kind,
                     address, extent_start(extent), large_size(pool, extent));
}

size_t kh_pool_block_size(struct kh_pool *pool, const void *memory)
{
    struct allocation found;
    uintptr_t saved = pool_lock(pool);
    size_t bytes =
        memory && pool_look_up(pool, memory, &found) == KH_OK ? size_of(pool, &found) : 0;
    pool_unlock(pool, saved);
    return bytes;
}
