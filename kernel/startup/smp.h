/* The other CPUs. They sleep until smp_run has work for them. */
#ifndef STARTUP_SMP_H
#define STARTUP_SMP_H

#include "arch/acpi.h"

/* The CPUs that could not be started, and the first of them. */
struct smp_losses {
    unsigned count;
    uint32_t apic_id;
    const char *cause;
};

/* Starts as many as it can, up to MOST_CPUS in all. */
void smp_init(const struct acpi *acpi);
struct smp_losses smp_losses(void);

/*
 * Runs `job` on every CPU, this one as CPU 0, and waits for them all. Each flushes its TLB first,
 * which is all the shoot-down there is: a job must not vfree what another CPU has touched.
 */
void smp_run(void (*job)(unsigned cpu, void *context), void *context);

/* Used by boot/entry.S. */
extern void *other_cpu_stack;
_Noreturn void other_cpu_main(void);

#endif
