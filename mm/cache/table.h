/* Which slabs are a CPU's own. cpu.h describes the table. These need the lock. */
#ifndef KH_CACHE_TABLE_H
#define KH_CACHE_TABLE_H

#include "cpu.h"

/* An entry for no slab. Its seals are broken, and it is never written. */
KH_PRIVATE struct slab *kh_no_slab(void);

/* For a CPU that has none. It may fail, and then the CPU stays idle. */
KH_PRIVATE void kh_cpu_new_state(struct size_classes *classes, unsigned cpu);

/* For a trusted slab. Only a guest or a piece of mail can have left it remote bits. */
KH_PRIVATE void kh_cpu_disown(struct cpu_state *state, struct slab *slab);

/*
 * Makes a trusted slab with no owner the caller's, if it can. Returns the bin that the slab belongs
 * in then, which is still the shared one if not.
 */
KH_PRIVATE struct bin *kh_cpu_claim(const struct pin *pin, struct slab *slab, bool has_time);

/* The same for one that is in the shared bin, and moves it. */
KH_PRIVATE struct bin *kh_cpu_adopt(const struct pin *pin, struct slab *slab);

KH_INLINE struct bin *own_bin(struct cpu_state *state, struct kh_cache *cache)
{
    if (cache->shape.size_class != NO_CLASS)
        return &state->bins[cache->shape.size_class];
    return &named_of(cache)->bins[state->number].bin;
}

#endif
