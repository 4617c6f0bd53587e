/*
 * This makes and ends slabs, and finds the slot that a pointer stands for. A slab's pages hold
 * nothing but objects. All that the cache knows of them is in the descriptor, so a write to a freed
 * object cannot lead the cache astray.
 */
#ifndef KH_CACHE_SLAB_H
#define KH_CACHE_SLAB_H

#include "page_map.h"

#define WORD_BITS (8 * sizeof(uintptr_t))

struct slot {
    struct slab *slab;
    size_t number;
};

/*
 * A new slab is in the page map and the cache's counts, but on no list. Every slot counts as free,
 * and has ITEM_SHARED for its state.
 */
KH_PRIVATE struct slab *kh_slab_make(struct kh_cache *cache);
KH_PRIVATE void kh_slab_end(struct slab *slab);

/* The same as kh_slab_make, by the ways that take O(n). It takes the lock itself. */
KH_PRIVATE KH_COLD struct slab *kh_slab_insist(struct kh_cache *cache, enum effort effort);

/*
 * Finds the object in use at `memory`, which should belong to `named`, or with NULL to a size
 * class. If it may instead be one of the pool's own blocks, the slab is NULL. Reports and returns
 * misuse.
 */
KH_PRIVATE enum kh_status kh_slab_look_up(struct kh_pool *pool, const struct kh_cache *named,
                                          const void *memory, struct slot *slot);

/* Divides by multiplying, which is exact for up to 96 KiB. */
KH_INLINE size_t slots_in(size_t bytes, uint32_t reciprocal)
{
    return (size_t)((uint64_t)bytes * reciprocal >> 32);
}

KH_INLINE size_t least_slab_pages(size_t slot_bytes)
{
    return (slot_bytes + SLAB_PAGE_BYTES - 1) / SLAB_PAGE_BYTES;
}

/*
 * The bytes that slots may fill. In an arena that is the slab's payload, and its last page also
 * holds its footer and the next header, so that slabs lie side by side.
 */
KH_INLINE size_t slab_bytes(const struct kh_cache *cache, size_t pages, bool is_in_arena)
{
    return kh_max(pages * SLAB_PAGE_BYTES - (is_in_arena ? OVERHEAD : 0), cache->slot_bytes);
}

KH_INLINE uintptr_t slot_address(const struct slab *slab, size_t number)
{
    return slab->start + number * slab->cache->slot_bytes;
}

/* The states fill whole words, so that the bitmap is aligned. */
KH_INLINE size_t state_words(size_t slots)
{
    return slots / sizeof(uintptr_t) + 1;
}

KH_INLINE size_t bitmap_words(size_t slots)
{
    return (slots + WORD_BITS - 1) / WORD_BITS;
}

KH_INLINE uintptr_t *free_bits(const struct slab *slab)
{
    return (uintptr_t *)(uintptr_t)slab->states + state_words(slab->slots);
}

KH_INLINE bool slot_is_in_use(const struct slab *slab, size_t number)
{
    return kh_load(&slab->states[number]) == ITEM_IN_USE;
}

/*
 * Whether `memory`, which lies in the slab's pages, starts an object in use. It needs no lock. The
 * product's high half is the slot, and its low half is below the reciprocal only at a slot's start.
 */
KH_INLINE bool slab_find_object(const struct slab *slab, const void *memory, size_t *number)
{
    uint64_t product = (uint64_t)((uintptr_t)memory - slab->start) * slab->reciprocal;
    *number = (size_t)(product >> 32);
    return !KH_UNLIKELY((uint32_t)product >= slab->reciprocal) &&
           !KH_UNLIKELY(!slot_is_in_use(slab, *number));
}

#endif
