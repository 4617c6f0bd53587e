/*
 * Each CPU has a lock that it holds while it is entered, so another can act for it by taking that
 * lock. An interrupt would spare the usual case an atomic operation, but would not be answered:
 * this kernel's CPUs work with interrupts off.
 */
#include "memory/cpus.h"

#include "arch/layout.h"
#include "arch/spinlock.h"

static struct {
    _Alignas(64) struct spinlock lock;
} cpus[MOST_CPUS];

static uintptr_t enter_cpu(void *context, unsigned *cpu)
{
    (void)context;
    *cpu = cpu_number();
    return spin_lock(&cpus[*cpu].lock);
}

static void leave_cpu(void *context, uintptr_t flags)
{
    (void)context;
    spin_unlock(&cpus[cpu_number()].lock, flags);
}

static void run_as_cpu(void *context, unsigned cpu, void (*job)(void *argument), void *argument)
{
    (void)context;
    uintptr_t flags = spin_lock(&cpus[cpu].lock);
    job(argument);
    spin_unlock(&cpus[cpu].lock, flags);
}

const struct kh_cpus kernel_cpus = {MOST_CPUS, enter_cpu, leave_cpu, NULL, run_as_cpu};
