/*
 * A CPU's own slabs. It alone uses its bins, so it allocates and frees there with no lock.
 *
 * Its table says which slabs those are: a slab is the CPU's exactly if it is there. The table is
 * direct-mapped by page and reaches 16 MiB, so that is the most that a CPU can own. A slab that is
 * pushed out goes to the shared bin, and the next CPU to allocate from it or free to it adopts it.
 *
 * To free to another CPU's slab takes the lock the first time. The CPU then remembers the slab as a
 * guest, and the next frees are one atomic operation each. The first of them since the owner last
 * collected also sends it mail, under the lock: a bit beside its table's entry.
 *
 * No call does two costly things. One that makes a slab leaves the mail to the next few, and one
 * that would have to push out many slabs leaves its own in the shared bin for now.
 *
 * Tables change only under the lock, and no pointer in one is followed unless the address that is
 * being freed lies in that slab, which keeps it alive.
 */
#ifndef KH_CACHE_CPU_H
#define KH_CACHE_CPU_H

#include "cache.h"

#define MOST_CLASS_BYTES ((size_t)4096)
#define CLASSES          55U

#define LEAF_SLABS   64U
#define TABLE_LEAVES 64U
#define GUEST_SLABS  32U
#define GUEST_HINTS  (32 * sizeof(void *))

/* Made when it is first needed. */
struct table_leaf {
    struct slab *slabs[LEAF_SLABS];
    uint64_t mail;
};

/* Made when it is first needed, too. */
struct guest_book {
    uintptr_t visits[GUEST_SLABS]; /* a slab's address plus its number of pages; or 0 */
    uint8_t hints[GUEST_HINTS];    /* by page, the visit that may be to its slab */
    unsigned oldest;
};

_Static_assert(sizeof(struct guest_book) <= sizeof(struct table_leaf), "they share a cache");

struct cpu_state {
    struct bin bins[CLASSES];
    struct table_leaf *leaves[TABLE_LEAVES];
    struct guest_book *book;
    unsigned next_mail; /* the entry to look on from, so that no mail waits for ever */
    uint16_t number;
    uint16_t readings; /* of its mail, that it owes: a call that makes a slab has no time for one */
    uint64_t mail;     /* the leaves that have any */
};

/*
 * A CPU has a state of its own only while it has slabs. Until then it has the idle one, in which
 * every fast path fails, so that they need no test for that; and likewise for leaves and entries.
 */
struct idle_state {
    struct cpu_state state;
    struct table_leaf no_leaf;
};

struct size_classes {
    struct pool_front front;
    struct kh_cpus cpus; /* a count of 0 if there are none */
    struct kh_pool *pool;
    struct cpu_state **states; /* by CPU */
    struct idle_state *idle;
    uint16_t bin_of[MOST_CLASS_BYTES / 8]; /* by (bytes - 1) / 8: its class times a bin's size */
    size_t busy_pages;                     /* one slab of each busy class */
    struct kh_cache state_cache;
    struct kh_cache leaf_cache;
    struct kh_cache caches[CLASSES];
};

/* The time between the two hooks. */
struct pin {
    struct size_classes *classes; /* NULL if no hook was called */
    uintptr_t saved;
    unsigned cpu;
};

struct refill {
    void *object;
    bool damaged; /* there is no object because of damage, which has been reported */
};

KH_PRIVATE void kh_cpu_make_all_idle(struct size_classes *classes);

/* These five are called pinned, with the lock held. */

/* A slot from the caller's own bin, its mail or the shared bin. If there is none, it is quick. */
KH_PRIVATE struct refill kh_cpu_refill(struct kh_cache *cache, const struct pin *pin);

/* The same from a new slab, whose slots are all freed first. */
KH_PRIVATE void *kh_cpu_open(struct kh_cache *cache, const struct pin *pin, struct slab *slab);

/* Frees an object in any slab, or reports why not. */
KH_PRIVATE enum kh_status kh_cpu_release(struct kh_pool *pool, const struct pin *pin,
                                         struct slab *slab, uintptr_t key, void *object);

/* Moves the CPU's slabs to the shared bins, and forgets those of others: of one cache, or of all.
 */
KH_PRIVATE void kh_cpu_flush(struct size_classes *classes, struct cpu_state *state,
                             const struct kh_cache *only);

/*
 * Takes a trusted slab from its owner, which may be running, if that has filled it and other CPUs
 * have freed all of it since.
 */
KH_PRIVATE void kh_cpu_take_if_idle(struct kh_pool *pool, struct slab *slab);

/* The halves of free_on_cpu. */
KH_PRIVATE bool kh_cpu_free_own(struct kh_pool *pool, struct cpu_state *state, uintptr_t key,
                                struct slab *slab, size_t slot);
KH_PRIVATE bool kh_cpu_free_as_guest(struct kh_pool *pool, struct cpu_state *state, uintptr_t key,
                                     void *object);

KH_INLINE struct pin pin_cpu(struct size_classes *classes)
{
    struct pin pin = {classes && classes->cpus.count ? classes : NULL, 0, 0};
    if (pin.classes)
        pin.saved = classes->cpus.enter(classes->cpus.context, &pin.cpu);
    return pin;
}

KH_INLINE void unpin_cpu(const struct pin *pin)
{
    if (pin->classes)
        pin->classes->cpus.leave(pin->classes->cpus.context, pin->saved);
}

/* NULL if it has none. */
KH_INLINE struct cpu_state *state_of_cpu(const struct size_classes *classes, unsigned cpu)
{
    struct cpu_state *state = cpu < classes->cpus.count ? classes->states[cpu] : NULL;
    return state == &classes->idle->state ? NULL : state;
}

KH_INLINE struct cpu_state *pinned_state(const struct pin *pin)
{
    return pin->classes ? state_of_cpu(pin->classes, pin->cpu) : NULL;
}

/* NULL for NULL. */
KH_INLINE struct size_classes *classes_of(struct pool_front *front)
{
    return (struct size_classes *)(void *)front;
}

KH_INLINE size_t leaf_number(uintptr_t address)
{
    return address / SLAB_PAGE_BYTES / LEAF_SLABS % TABLE_LEAVES;
}

KH_INLINE struct slab **table_entry(const struct cpu_state *state, uintptr_t address)
{
    return &state->leaves[leaf_number(address)]->slabs[address / SLAB_PAGE_BYTES % LEAF_SLABS];
}

/* Whether `object` starts a slot in a slab of the CPU's own with that key. */
KH_INLINE bool find_own(const struct cpu_state *state, uintptr_t key, const void *object,
                        struct slab **slab, size_t *slot)
{
    *slab = kh_load(table_entry(state, (uintptr_t)object));

    /* A slab that only shares the entry is the table's reach away. */
    if (KH_UNLIKELY((uintptr_t)object - (uintptr_t)*slab >= MOST_SLAB_PAGES * SLAB_PAGE_BYTES))
        return false;
    return slab_find_slot(*slab, key, object, slot);
}

/* The same, and that slot is allocated. */
KH_INLINE bool hold_own(const struct cpu_state *state, uintptr_t key, const void *object,
                        struct own_slot *own)
{
    struct slab *slab;
    size_t slot;
    return find_own(state, key, object, &slab, &slot) && take_hold(slab, slot, own);
}

KH_INLINE bool free_own_quickly(const struct cpu_state *state, uintptr_t key, const void *object)
{
    struct own_slot own;
    return hold_own(state, key, object, &own) && free_quickly(&own);
}

/*
 * Frees an object in a slab that the CPU owns or is a guest of, and takes the lock only if it needs
 * to. False for any other pointer, and for misuse.
 */
KH_INLINE bool free_on_cpu(struct kh_pool *pool, struct cpu_state *state, uintptr_t key,
                           void *object)
{
    struct slab *slab;
    size_t slot;
    if (find_own(state, key, object, &slab, &slot))
        return kh_cpu_free_own(pool, state, key, slab, slot);
    return state->book && kh_cpu_free_as_guest(pool, state, key, object);
}

/* With no lock, from the other slabs of a CPU's bin. Damage is left for the refill to report. */
KH_INLINE void *take_further(const struct cpu_state *state, struct bin *bin,
                             const struct slab_shape *shape)
{
    if (state->readings || !bin_has_slab(bin) || kh_bin_advance(bin, shape))
        return NULL;
    return bin_take(bin, shape->key);
}

#endif
