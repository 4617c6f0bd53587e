/* What the tests need beyond the shell's platform. The kernel has one, the host another. */
#ifndef UNIT_ENVIRONMENT_H
#define UNIT_ENVIRONMENT_H

#include <kheap/cache.h>

/* The spare memory once every cache has been given back. */
size_t settled_spare_bytes(void);

/* One of two real locks, which are safe against `interrupt` below. */
struct kh_hooks real_lock_hooks(unsigned which);

/*
 * Hooks for the CPUs of run_in_parallel, which are safe against `interrupt` too, and can drain
 * them.
 */
const struct kh_cpus *real_cpus(void);

/*
 * Runs `job` on every CPU at once, while `interrupt` keeps breaking in on them.
 * Returns the misuse reports that kmalloc made meanwhile.
 */
unsigned run_in_parallel(void (*job)(unsigned cpu), void (*interrupt)(void));
unsigned parallel_cpus(void);
bool can_interrupt(void);

/* Every CPU and the interrupt free each other's objects from kmalloc, and every frame must return.
 */
void stress_kmalloc(void);

#endif
