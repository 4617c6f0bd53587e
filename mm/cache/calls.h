/*
 * Once a pool has a cache, any pointer that it is given may be an object. These are its free,
 * realloc and size from then on. They take the lock themselves.
 */
#ifndef KH_CACHE_CALLS_H
#define KH_CACHE_CALLS_H

#include "cpu.h"

/* With no way to allocate, as for a pool whose only caches are named ones. */
KH_PRIVATE const struct cache_calls *kh_caches_calls(void);

/* With `named`, this is kh_cache_free; with NULL, kh_pool_free. */
KH_PRIVATE enum kh_status kh_caches_free(struct kh_pool *pool, const struct kh_cache *named,
                                         void *memory);

/* kh_pool_realloc_aligned, for a pointer and a size that are not 0. */
KH_PRIVATE void *kh_caches_realloc(struct kh_pool *pool, void *memory, size_t bytes,
                                   size_t alignment);

KH_INLINE bool has_cpu(const struct size_classes *classes, struct pin pin)
{
    return !KH_UNLIKELY(pin.cpu >= classes->cpus.count);
}

/* The CPU's stack for `memory`, which may be the stand-in, if that is an object in use. */
KH_INLINE struct object_stack *find_stack(const struct size_classes *classes, struct pin pin,
                                          const void *memory, struct slot *slot)
{
    if (!has_cpu(classes, pin))
        return NULL;
    const struct cpu_state *state = classes->states[pin.cpu];
    if (!find_object(map_find_on_cpu(state, memory), memory, slot))
        return NULL;
    struct object_stack *stack = state->by_class[slot->slab->size_class];
    KH_ASSUME(stack != NULL);
    return stack;
}

/* An object stays in its slot unless it would use well under half of it. */
KH_INLINE bool stays_in_slot(size_t slot_bytes, size_t bytes)
{
    return bytes <= slot_bytes && 2 * bytes + LEAST_SLOT_BYTES >= slot_bytes;
}

#endif
