/*
 * A slab: a few 4 KiB pages from the pool, which begin with this header.
 *
 *     | seal | free bits | geometry, state | remote bits | cache, links | seal | slots ... |
 *
 * A slab is in one bin, and only whoever may use that bin writes its free bits. Anyone else frees a
 * slot by setting its remote bit, which is collected later. A slot is allocated if it has neither.
 *
 * An overrun from either side breaks a seal first, and the fast paths check no more than that: with
 * any values in between they stay inside the slab. Before a pointer in the header is followed, a
 * checksum over it is verified. There are two, because the bin's user changes the links with no
 * lock.
 */
#ifndef KH_CACHE_SLAB_H
#define KH_CACHE_SLAB_H

#include <kheap/cache.h>

#include "../pool/slabs.h"
#include "../util/atomic.h"

#define SLAB_SLOTS 256U
#define WORD_BITS  (8 * sizeof(uintptr_t))
#define SLAB_WORDS (SLAB_SLOTS / WORD_BITS)
#define NO_CPU     UINT16_MAX
#define NO_CLASS   UINT8_MAX

enum slab_state {
    SLAB_FULL,   /* on no list; also while it is between bins */
    SLAB_LISTED, /* has a free bit */
    SLAB_CURRENT /* its bin allocates from it */
};

struct __attribute__((may_alias)) slab {
    uintptr_t front_seal; /* its own address, plus the cache's key */
    uintptr_t free[SLAB_WORDS];
    uint32_t reciprocal; /* of the slot's size, in fixed point, rounded up */
    uint16_t stride;     /* the same size as it is */
    uint16_t countdown;  /* frees until the bin must hear of it: see slab_used */
    uint8_t last;        /* the number of the last slot */
    uint8_t size_class;
    uint8_t state;
    uint8_t pending; /* its owner has mail about its remote bits */
    uint16_t owner;  /* the CPU whose bin it is in */
    uint16_t guests; /* other CPUs that remember it, and so keep it alive */
    uint32_t links_sum;
    uint32_t locked_sum;

    uintptr_t remote[SLAB_WORDS];
    _Alignas(16) struct kh_cache *cache; /* so that any padding comes before the seal */
    struct slab *next;
    struct slab *previous;
    uintptr_t back_seal;
};

_Static_assert(sizeof(struct slab) % 16 == 0, "a size class's slots follow the header directly");

/* What the slabs of one cache have in common. */
struct slab_shape {
    uintptr_t key; /* this structure's address; but 0 for a size class, so that a free need not know
                      which */
    uint32_t stride;
    uint32_t reciprocal;
    uint16_t first; /* the offset of slot 0 */
    uint8_t size_class;
};

KH_PRIVATE struct slab_shape kh_slab_shape(size_t stride, size_t alignment, uintptr_t key,
                                           size_t size_class);

/* The slots that `pages` hold; and the pages that a slab has. */
KH_PRIVATE size_t kh_slab_slots_in(const struct slab_shape *shape, size_t pages);
KH_PRIVATE size_t kh_slab_pages_for(const struct slab_shape *shape, size_t slots);

/* It starts out full, with no owner. */
KH_PRIVATE void kh_slab_init(struct slab *slab, struct kh_cache *cache,
                             const struct slab_shape *shape, size_t slots);

/* With the lock held: whether all but the links and bitmaps can be trusted; and changing those. */
KH_PRIVATE bool kh_slab_is_sound(const struct slab *slab);
KH_PRIVATE void kh_slab_set_holders(struct slab *slab, size_t owner, size_t guests);

/* The slots with a free bit. With `or_remote`, those with either. */
KH_PRIVATE size_t kh_slab_count_free(const struct slab *slab, bool or_remote);

/* Turns remote bits into free ones. Returns a slot that had both, or SLAB_SLOTS. */
KH_PRIVATE size_t kh_slab_collect(struct slab *slab);

KH_INLINE size_t slab_slots(const struct slab *slab)
{
    return slab->last + 1U;
}

/* The bits of a word that stand for the slots up to `last`. */
KH_INLINE uintptr_t slot_bits(size_t last, size_t word)
{
    if (word != last / WORD_BITS)
        return word < last / WORD_BITS ? UINTPTR_MAX : 0;
    return UINTPTR_MAX >> (WORD_BITS - 1 - last % WORD_BITS);
}

KH_INLINE uintptr_t slab_bits(const struct slab *slab, size_t word)
{
    return slot_bits(slab->last, word);
}

/* The slots with no free bit. A full slab is to be heard of at once, and a current one never. */
KH_INLINE size_t slab_used(const struct slab *slab)
{
    if (slab->state == SLAB_FULL)
        return slab_slots(slab) - 1 + slab->countdown;
    return slab->countdown - (size_t)(slab->state == SLAB_CURRENT);
}

KH_INLINE bool slab_is_sealed(const struct slab *slab, uintptr_t key)
{
    return slab->front_seal == (uintptr_t)slab + key && slab->back_seal == (uintptr_t)slab + key;
}

KH_INLINE uint32_t fold(uintptr_t word)
{
    return (uint32_t)word ^ (uint32_t)((uint64_t)word >> 32);
}

/* The sum is an exclusive or, so that a neighbour can change one share and leave damage evident. */
KH_INLINE uint32_t link_share(const struct slab *slab, struct slab *const *link,
                              const struct slab *target)
{
    return fold((uintptr_t)target) * (link == &slab->next ? 1 : 3);
}

KH_INLINE uint32_t links_sum_with(const struct slab *slab, enum slab_state state)
{
    return link_share(slab, &slab->next, slab->next) ^
           link_share(slab, &slab->previous, slab->previous) ^
           ~(slab->last | (uint32_t)slab->size_class << 8 | (uint32_t)state << 16);
}

KH_INLINE uint32_t links_sum(const struct slab *slab)
{
    return links_sum_with(slab, slab->state);
}

/* For the user of its bin. */
KH_INLINE bool slab_links_are_sound(const struct slab *slab, uintptr_t key)
{
    return slab_is_sealed(slab, key) && slab->links_sum == links_sum(slab);
}

KH_INLINE uintptr_t slot_bit(size_t slot)
{
    return (uintptr_t)1 << slot % WORD_BITS;
}

/* A slot's word of free bits. Holding on to this address, and not the slot, is what compiles best.
 */
KH_INLINE uintptr_t *word_of(struct slab *slab, size_t slot)
{
    uintptr_t *word = &slab->free[slot / WORD_BITS];
    KH_FORGET(word);
    return word;
}

KH_INLINE uintptr_t remote_beside(const uintptr_t *word)
{
    return kh_load(word +
                   (offsetof(struct slab, remote) - offsetof(struct slab, free)) / sizeof *word);
}

KH_INLINE bool slot_is_used(const struct slab *slab, size_t slot)
{
    const uintptr_t *word = &slab->free[slot / WORD_BITS];
    return !((kh_load(word) | remote_beside(word)) & slot_bit(slot));
}

/*
 * Whether `object`, which lies in the slab, starts a slot. One multiplication gives the
 * slot in its high half, and a low half below the reciprocal only for an exact multiple.
 */
KH_INLINE bool slab_find_slot(const struct slab *slab, uintptr_t key, const void *object,
                              size_t *slot)
{
    if (KH_UNLIKELY(!slab_is_sealed(slab, key)))
        return false;
    uint32_t first = key == 0 ? sizeof *slab : ((const struct slab_shape *)key)->first;
    uint64_t reciprocal = slab->reciprocal;
    uint64_t product = ((uint32_t)((uintptr_t)object - (uintptr_t)slab) - first) * reciprocal;
    *slot = (size_t)(product >> 32);
    return !KH_UNLIKELY((uint32_t)product >= (uint32_t)reciprocal) &&
           !KH_UNLIKELY(*slot > slab->last);
}

/* Whether the header's two accounts of a slot's size agree. */
KH_INLINE bool stride_is_sound(const struct slab *slab)
{
    return (uint64_t)slab->stride * slab->reciprocal - (UINT64_C(1) << 32) < slab->stride;
}

/* Whether `object` starts an allocated slot. */
KH_INLINE bool slab_find(const struct slab *slab, uintptr_t key, const void *object, size_t *slot)
{
    return slab_find_slot(slab, key, object, slot) && slot_is_used(slab, *slot);
}

/* For the user of its bin. Returns whether the bin must hear of it. */
KH_INLINE bool slab_free(struct slab *slab, size_t slot)
{
    kh_store(&slab->free[slot / WORD_BITS], slab->free[slot / WORD_BITS] | slot_bit(slot));
    return --slab->countdown == 0;
}

/* A slot, as the user of its bin has it. */
struct own_slot {
    struct slab *slab;
    uintptr_t *word;
    uintptr_t bit;
};

/* Whether the slot is allocated. */
KH_INLINE bool take_hold(struct slab *slab, size_t slot, struct own_slot *own)
{
    *own = (struct own_slot){slab, word_of(slab, slot), slot_bit(slot)};
    return !KH_UNLIKELY((*own->word | remote_beside(own->word)) & own->bit);
}

/* slab_free in the usual case. False, with nothing changed, if the bin must hear of it. */
KH_INLINE bool free_quickly(const struct own_slot *own)
{
    uintptr_t bits = *own->word | own->bit;
    if (KH_UNLIKELY(--own->slab->countdown == 0)) {
        own->slab->countdown = 1;
        return false;
    }
    kh_store(own->word, bits);
    return true;
}

/* For anyone else. False if the slot was freed so already. */
KH_INLINE bool slab_free_remotely(struct slab *slab, size_t slot)
{
    return !kh_test_and_set(&slab->remote[slot / WORD_BITS], slot_bit(slot));
}

#endif
