/*
 * Each CPU has a stack of free objects for each cache that it uses, which the literature calls a
 * magazine. A free pushes there, whichever CPU allocated the object, and an allocation pops. An
 * empty stack is refilled from the slabs, and a full one spills to them. Both move half a stack at
 * a time, under the lock, so the next calls find it neither empty nor full.
 *
 * Each idle object may keep a whole slab from going back, so a stack must earn its room. Its limit
 * rises whenever it has to refill or spill, while the limits of all the CPU's stacks stay within a
 * budget. And as the CPU moves objects, it looks at its stacks in turn. One that has not changed
 * since the last look is wound down, a step at a time. All of that is done under the lock, so the
 * fast paths know nothing of it.
 *
 * `cpu` below is the number of the CPU that the caller is pinned to, or runs as. A caller that has
 * no CPU, or no memory for a stack, uses the cache's common stack under the lock.
 */
#ifndef KH_CACHE_CPU_H
#define KH_CACHE_CPU_H

#include "partial.h"

/* Gives size classes their CPUs, none of which has a state yet. */
KH_PRIVATE void kh_cpus_init(struct size_classes *classes, const struct kh_cpus *cpus);

/* Sets a cache up, with no name or constructor, and enters it in its pool. */
KH_PRIVATE void kh_cache_init(struct kh_cache *cache, struct kh_pool *pool, size_t slot_bytes,
                              size_t alignment, size_t size_class);

/* The first makes the CPU a stack if need be. The second gives NULL if it has none. */
KH_PRIVATE struct object_stack *kh_stack_for(struct kh_cache *cache, unsigned cpu);
KH_PRIVATE struct object_stack *kh_stack_of(const struct kh_cache *cache, unsigned cpu);

/* Pops an object, after a refill if need be. NULL if that fails; `is_short` is as it is there. */
KH_PRIVATE void *kh_stack_take(struct object_stack *stack, bool is_short);

/* Pushes an object that is in use, and spills if need be. */
KH_PRIVATE void kh_stack_put(struct object_stack *stack, void *object, struct slot slot);

/*
 * One short step in giving back all that a stack keeps. After its objects, a CPU's stack is freed:
 * that CPU may be running, but not in this cache. After the common stack's, the cache's empty slabs
 * go back. Returns whether there is more to do.
 */
KH_PRIVATE bool kh_stack_wind_down(struct object_stack *stack);

/* Ends all of a CPU's stacks, and its state. It takes the lock itself, for one step at a time. */
KH_PRIVATE void kh_cpu_drain(struct kh_pool *pool, unsigned cpu);

KH_INLINE void empty_stack(struct object_stack *stack)
{
    while (kh_stack_wind_down(stack))
        continue;
}

/* These are the fast paths, for a CPU's own stack. They need no lock. */

KH_INLINE void *try_pop(struct object_stack *stack)
{
    uintptr_t object;
    if (!stack_pop(&stack->objects, &object))
        return NULL;
    KH_ASSUME(object != 0);
    return (void *)object;
}

KH_INLINE bool can_push(const struct object_stack *stack)
{
    return !KH_UNLIKELY(stack_is_full(&stack->objects));
}

KH_INLINE void push_object(struct object_stack *stack, void *object, struct slot slot)
{
    stack_push(&stack->objects, (uintptr_t)object, &slot.slab->states[slot.number]);
}

/* Whether `memory` is an object in use, in the slab that the page map has for it. That may be NULL.
 */
KH_INLINE bool find_object(struct slab *slab, const void *memory, struct slot *slot)
{
    slot->slab = slab;
    return !KH_UNLIKELY(!slab) && slab_find_object(slab, memory, &slot->number);
}

/* The page map as a CPU may read it with no lock: empty, unless it has a state. */
KH_INLINE struct slab *map_find_on_cpu(const struct cpu_state *state, const void *memory)
{
    return map_find_from(state->roots, state->root_mask, (uintptr_t)memory);
}

#endif
