/*
 * A bin: some slabs of one cache, with one user at a time. That is a CPU, or for the cache's shared
 * bin whoever holds the lock. It allocates from its current slab. The others that have a free slot
 * wait in a queue, so that each has had time to gather more. Full ones are on no list.
 *
 * The slab that is passed to a function here must have sound links.
 */
#ifndef KH_CACHE_BIN_H
#define KH_CACHE_BIN_H

#include "slab.h"

struct bin {
    uintptr_t *word; /* of the current slab's free bits; `valid` itself if there is none */
    uintptr_t valid; /* the bits of that word that stand for slots */
    uintptr_t base;  /* the slot of its bit 0; it outlasts the slab */
    uint32_t stride;
    uint32_t last; /* the current slab's, out of reach of damage */
    struct slab *current;
    struct slab *head;
    struct slab *tail;
};

/* Finds a word with a free bit, if the bin has one. Returns NULL, or a slab that is damaged. */
KH_PRIVATE struct slab *kh_bin_advance(struct bin *bin, const struct slab_shape *shape);

/* For a slab that is in no bin, and has `used` slots with no free bit. */
KH_PRIVATE void kh_bin_insert(struct bin *bin, struct slab *slab, size_t used);

/* Returns what kh_bin_insert needs. */
KH_PRIVATE size_t kh_bin_remove(struct bin *bin, struct slab *slab);

KH_INLINE void bin_init(struct bin *bin, uint32_t stride)
{
    *bin = (struct bin){.word = &bin->valid, .stride = stride};
}

/* The lowest slot of the current word. NULL if it has none, or the slab's seals are broken. */
KH_INLINE void *bin_take(struct bin *bin, uintptr_t key)
{
    uintptr_t *word = bin->word;
    struct slab *slab = bin->current;
    uintptr_t bits = *word & bin->valid;
    if (KH_UNLIKELY(bits == 0) || KH_UNLIKELY(!slab_is_sealed(slab, key)))
        return NULL;
    uint32_t offset = kh_lowest_bit(bits) * bin->stride;
    void *object = (void *)(bin->base + offset);
    KH_ASSUME(object != NULL);
    slab->countdown++;
    kh_store(word, bits & (bits - 1));
    return object;
}

/* After slab_free has returned true. Returns whether the slab is empty. */
KH_INLINE bool bin_hear(struct bin *bin, struct slab *slab)
{
    if (slab->state == SLAB_FULL)
        kh_bin_insert(bin, slab, slab->last);
    return slab->countdown == 0;
}

#endif
