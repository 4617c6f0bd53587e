/*
 * Slabs as a pool sees them: page-aligned blocks that it can find from any address inside. This is
 * all that caches need to know of its structure. Call these with the lock held.
 */
#ifndef KH_POOL_SLABS_H
#define KH_POOL_SLABS_H

#include "core.h"

#define MOST_SLAB_PAGES 10U
#define SLAB_TAG_BYTES  ((size_t)2 * KH_HEAP_TAG_BYTES)

/* NULL if there is no room. Only with `insist` is everything tried. */
KH_PRIVATE void *kh_pool_take_slab(struct kh_pool *pool, size_t pages, bool insist);
KH_PRIVATE void kh_pool_give_slab(struct kh_pool *pool, void *slab, size_t pages);

/* The slow half of pool_slab_at. */
KH_PRIVATE void *kh_pool_find_slab(struct kh_pool *pool, uintptr_t address);

/* Until `visit`, which must not give a slab back, returns false. Returns whether it never did. */
KH_PRIVATE bool kh_pool_each_slab(struct kh_pool *pool, bool (*visit)(void *context, void *slab),
                                  void *context);

/* The last page also has the slab's footer, and the header of whatever follows. */
KH_INLINE size_t slab_bytes_in(size_t pages)
{
    return pages * SLAB_PAGE_BYTES - SLAB_TAG_BYTES;
}

KH_INLINE size_t slab_pages_for(size_t bytes)
{
    return (bytes + SLAB_TAG_BYTES - 1) / SLAB_PAGE_BYTES + 1;
}

KH_INLINE void *slab_in_arena(const struct arena *arena, uintptr_t address)
{
    size_t entry = *slab_map_entry(arena, address);
    return entry ? (void *)((address / SLAB_PAGE_BYTES - (entry - 1)) * SLAB_PAGE_BYTES) : NULL;
}

/* The slab that any address lies in, or NULL. */
KH_INLINE void *pool_slab_at(struct kh_pool *pool, const void *memory)
{
    uintptr_t address = (uintptr_t)memory;
    const struct arena *arena = *owner_slot(pool, address);
    return sparse_holds(&arena->heap, address) ? slab_in_arena(arena, address)
                                               : kh_pool_find_slab(pool, address);
}

#endif
