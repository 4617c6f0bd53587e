/* A spinlock as hooks: kernel/arch/spinlock.h without the interrupt flag, which a process cannot
 * touch.
 */
#ifndef BENCH_SPINLOCK_H
#define BENCH_SPINLOCK_H

#include <kheap/base.h>
#include <stdatomic.h>

static inline uintptr_t spin_lock(void *held)
{
    while (atomic_exchange_explicit((atomic_bool *)held, true, memory_order_acquire))
        continue;
    return 0;
}

static inline void spin_unlock(void *held, uintptr_t saved)
{
    (void)saved;
    atomic_store_explicit((atomic_bool *)held, false, memory_order_release);
}

static inline struct kh_hooks spin_hooks(atomic_bool *held)
{
    return (struct kh_hooks){spin_lock, spin_unlock, NULL, held};
}

#endif
