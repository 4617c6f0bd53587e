/* The other CPUs. They sleep until smp_run has work for them. */
#ifndef STARTUP_SMP_H
#define STARTUP_SMP_H

void smp_init(void);
unsigned smp_cpu_count(void);

/*
 * Runs `job` on every CPU, this one as CPU 0, and waits for them all. Each flushes its TLB first,
 * which is all the shoot-down there is: a job must not vfree what another CPU has touched.
 */
void smp_run(void (*job)(unsigned cpu, void *context), void *context);

/* Used by boot/entry.S. */
extern void *other_cpu_stack;
_Noreturn void other_cpu_main(void);

#endif
