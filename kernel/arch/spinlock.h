/* A spinlock that keeps interrupts off while it is held, shaped to be mm/'s lock hooks. */
#ifndef ARCH_SPINLOCK_H
#define ARCH_SPINLOCK_H

#include <stdatomic.h>
#include <stdbool.h>

#include "arch/x86.h"

struct spinlock {
    atomic_bool held;
};

static inline uintptr_t spin_lock(void *spinlock)
{
    struct spinlock *lock = spinlock;
    uintptr_t flags = interrupts_disable();
    while (atomic_exchange_explicit(&lock->held, true, memory_order_acquire)) {
        while (atomic_load_explicit(&lock->held, memory_order_relaxed))
            spin_hint();
    }
    return flags;
}

static inline void spin_unlock(void *spinlock, uintptr_t flags)
{
    struct spinlock *lock = spinlock;
    atomic_store_explicit(&lock->held, false, memory_order_release);
    interrupts_restore(flags);
}

#endif
