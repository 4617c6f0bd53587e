/* What the manual's examples expect of a kernel. several_cpus.c supplies it with threads. */
#ifndef PACKAGE_KERNEL_H
#define PACKAGE_KERNEL_H

#include <pthread.h>
#include <stdatomic.h>

#include "kheap.h"

#define MAX_CPUS 4

struct spinlock {
    atomic_bool is_held;
};

struct mutex {
    pthread_mutex_t own; /* glibc's is unlocked when it is all zero */
};

uintptr_t mask_interrupts(void);
void restore_interrupts(uintptr_t flags);
unsigned this_cpu_number(void);
void spin_lock(struct spinlock *spin);
void spin_unlock(struct spinlock *spin);
void mutex_lock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);

struct kh_frames *set_up_memory(const struct kh_memory_range *map, size_t count,
                                uintptr_t direct_map);

#endif
