/*
 * Simulated CPUs that take turns on one thread. mm/ is compiled with -fsanitize=thread, which makes
 * it call out before each load and store, but is linked with scheduler.c in place of the sanitizer.
 * So a seed can switch CPUs at any access to memory and any lock operation, and does so the same
 * way every time. Accesses take effect in the order that they are made: ThreadSanitizer, in other
 * tests, is what checks for missing barriers.
 */
#ifndef INTERLEAVE_SCHEDULER_H
#define INTERLEAVE_SCHEDULER_H

#include <kheap/cache.h>

#define CPUS 3U

/*
 * Runs `job` on each CPU until all have returned. Unless `handler` is NULL, it breaks in on a CPU
 * at any access, as an interrupt would. The hooks below mask it.
 */
void run_cpus(uint64_t seed, void (*job)(unsigned cpu), void (*handler)(void));

/* Whether the caller holds no lock, has entered no CPU, and is in no handler. */
bool holds_nothing(void);

/* A place at which CPUs may be switched. */
void maybe_switch(void);

/* Lets the others run, for a CPU that waits. It fails the run if they are all waiting. */
void wait_for_others(void);

/* Hooks that wait in that way. `report` is left for the test to fill in. */
extern const struct kh_hooks simulated_lock;
extern const struct kh_cpus simulated_cpus;

/* The test defines these. The second is told of each access that mm/ is about to make. */
void run_seed(uint64_t number);
void check_access(const volatile void *address);

#endif
