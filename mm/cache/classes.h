/*
 * Size classes in front of a pool whose CPUs have slabs of their own. The usual cases are inline,
 * so that kmalloc has them for its own classes, at a fixed address, with no further call.
 */
#ifndef KH_CACHE_CLASSES_H
#define KH_CACHE_CLASSES_H

#include "cpu.h"

#define QUICK_COPY_BYTES 256U

/* Whether kh_classes_init may be called. */
KH_PRIVATE bool kh_classes_allowed(const struct kh_pool *pool, const struct kh_cpus *cpus);

/* `states` has room for a pointer for each CPU. Without `cpus`, neither it nor `idle` is used. */
KH_PRIVATE void kh_classes_init(struct size_classes *classes, struct kh_pool *pool,
                                const struct kh_cpus *cpus, struct idle_state *idle,
                                struct cpu_state **states);

/* For a size that has no class. */
KH_PRIVATE void *kh_classes_alloc_block(struct size_classes *classes, size_t bytes);

/* The slow halves of the functions below. They are entered pinned, and leave. */
KH_PRIVATE void *kh_classes_alloc_slowly(struct size_classes *classes, size_t bytes,
                                         uintptr_t saved, unsigned cpu);
KH_PRIVATE enum kh_status kh_classes_free_slowly(struct size_classes *classes, void *memory,
                                                 uintptr_t saved, unsigned cpu);

/* A realloc for an object that is not in the CPU's own slabs; and moving one that is. */
KH_PRIVATE void *kh_classes_realloc_slowly(struct pool_front *front, void *memory, size_t bytes);
KH_PRIVATE void *kh_classes_move(struct pool_front *front, void *memory, size_t old_bytes,
                                 size_t bytes);

/* The functions below are also given the classes' `states`, which for kmalloc is a constant. */

/* `index` is (bytes - 1) / 8. */
KH_INLINE struct bin *bin_for(const struct size_classes *classes, struct cpu_state *state,
                              size_t index)
{
    return (struct bin *)(void *)((unsigned char *)state->bins + classes->bin_of[index]);
}

KH_INLINE void *classes_alloc(struct size_classes *classes, struct cpu_state *const *states,
                              size_t bytes)
{
    const struct kh_cpus *cpus = &classes->cpus;
    unsigned cpu;
    size_t index = (bytes - 1) / 8;
    if (KH_UNLIKELY(index >= MOST_CLASS_BYTES / 8))
        return kh_classes_alloc_block(classes, bytes);
    uintptr_t saved = cpus->enter(cpus->context, &cpu);
    void *object =
        KH_UNLIKELY(cpu >= cpus->count) ? NULL : bin_take(bin_for(classes, states[cpu], index), 0);
    if (KH_UNLIKELY(!object))
        return kh_classes_alloc_slowly(classes, (index + 1) * 8, saved, cpu);
    cpus->leave(cpus->context, saved);
    return object;
}

KH_INLINE enum kh_status classes_free(struct size_classes *classes, struct cpu_state *const *states,
                                      void *memory)
{
    const struct kh_cpus *cpus = &classes->cpus;
    unsigned cpu;
    uintptr_t saved = cpus->enter(cpus->context, &cpu);
    if (KH_UNLIKELY(cpu >= cpus->count) || KH_UNLIKELY(!free_own_quickly(states[cpu], 0, memory)))
        return kh_classes_free_slowly(classes, memory, saved, cpu);
    cpus->leave(cpus->context, saved);
    return KH_OK;
}

/* An object stays in its slot unless it would use well under half of it. */
KH_INLINE bool stays_in_slot(size_t slot_bytes, size_t bytes)
{
    return bytes <= slot_bytes && 2 * bytes + LEAST_STRIDE >= slot_bytes;
}

/* Slots are two words or more, and a short loop is quicker than a call. */
KH_INLINE void copy_words(void *to, const void *from, size_t bytes)
{
    const kh_overlay64 *source = from;
    kh_overlay64 *target = to;
    target[0] = source[0];
    target[1] = source[1];
    for (size_t i = 2; i * 8 < bytes; i++) {
        uint64_t word = source[i];
        KH_FORGET(word);
        target[i] = word;
    }
}

/* For a pointer and a size that are not 0. */
KH_INLINE void *classes_realloc(struct size_classes *classes, struct cpu_state *const *states,
                                void *memory, size_t bytes)
{
    const struct kh_cpus *cpus = &classes->cpus;
    unsigned cpu;
    uintptr_t saved = cpus->enter(cpus->context, &cpu);
    struct own_slot own;
    if (KH_UNLIKELY(cpu >= cpus->count) || KH_UNLIKELY(!hold_own(states[cpu], 0, memory, &own)) ||
        KH_UNLIKELY(!stride_is_sound(own.slab))) {
        cpus->leave(cpus->context, saved);
        return kh_classes_realloc_slowly(&classes->front, memory, bytes);
    }
    size_t old_bytes = own.slab->stride;
    if (!stays_in_slot(old_bytes, bytes)) {
        bool is_quick = old_bytes <= QUICK_COPY_BYTES && bytes <= MOST_CLASS_BYTES;
        void *moved = is_quick ? bin_take(bin_for(classes, states[cpu], (bytes - 1) / 8), 0) : NULL;
        if (KH_UNLIKELY(!moved)) {
            cpus->leave(cpus->context, saved);
            return kh_classes_move(&classes->front, memory, old_bytes, bytes);
        }
        copy_words(moved, memory, kh_min(bytes, old_bytes));
        if (KH_UNLIKELY(!free_quickly(&own))) {
            kh_classes_free_slowly(classes, memory, saved, cpu);
            return moved;
        }
        memory = moved;
    }
    cpus->leave(cpus->context, saved);
    return memory;
}

#endif
