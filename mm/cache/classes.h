/*
 * Size classes put caches in front of a pool: a request is rounded up to one of some seventy sizes,
 * and each size that proves busy gets a cache. Other requests go to the pool's first fit.
 *
 * The fast paths here are for classes that have CPUs. They take no lock, and are inline, so that
 * kmalloc and kfree have them with no further call.
 */
#ifndef KH_CACHE_CLASSES_H
#define KH_CACHE_CLASSES_H

#include "calls.h"

/* Whether kh_classes_init may be called. */
KH_PRIVATE bool kh_classes_allowed(const struct kh_pool *pool, const struct kh_cpus *cpus);

/* `classes` has room for a state for each CPU. */
KH_PRIVATE void kh_classes_init(struct size_classes *classes, struct kh_pool *pool,
                                const struct kh_cpus *cpus);

/*
 * For classes that have CPUs. It takes the lock itself. NULL if there is no room without
 * reclaiming.
 */
KH_PRIVATE void *kh_classes_alloc_slowly(struct kh_pool *pool, size_t bytes, size_t alignment,
                                         bool is_hurried);

/*
 * The offset of the last byte of the slot that a request needs. No class serves one that is
 * MOST_CLASS_BYTES or more, as it is for 0 bytes. A class's slots are aligned to every power of two
 * that divides their size, so it is enough to round the size up. But that would waste pages on
 * something small that is aligned to more than one.
 */
KH_INLINE size_t last_byte_for(size_t bytes, size_t alignment)
{
    if (KH_UNLIKELY(alignment > SLAB_PAGE_BYTES) && bytes < alignment)
        return SIZE_MAX;
    return (bytes - 1) | (alignment - 1);
}

KH_INLINE void *pop_of_size(struct size_classes *classes, unsigned cpu, size_t last_byte)
{
    KH_FORGET(classes); /* or its address would be kept across the call to `enter` */
    return try_pop(classes->states[cpu]->by_class[classes->class_of[last_byte / 8]]);
}

KH_INLINE void *classes_try_alloc(struct size_classes *classes, size_t last_byte)
{
    if (KH_UNLIKELY(last_byte >= MOST_CLASS_BYTES))
        return NULL;
    struct pin pin = call_enter(&classes->cpus);
    void *object = has_cpu(classes, pin) ? pop_of_size(classes, pin.cpu, last_byte) : NULL;
    call_leave(&classes->cpus, pin);
    return object;
}

KH_INLINE bool classes_try_free(struct size_classes *classes, void *memory)
{
    struct slot slot;
    struct pin pin = call_enter(&classes->cpus);
    struct object_stack *stack = find_stack(classes, pin, memory, &slot);
    if (KH_UNLIKELY(!stack) || !can_push(stack)) {
        call_leave(&classes->cpus, pin);
        return false;
    }
    push_object(stack, memory, slot);
    call_leave(&classes->cpus, pin);
    return true;
}

#endif
