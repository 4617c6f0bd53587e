/* CPU hooks that read the CPU's number as a kernel would. A process cannot mask interrupts. */
#ifndef BENCH_CPU_HOOKS_H
#define BENCH_CPU_HOOKS_H

#include <stdint.h>

extern _Thread_local unsigned this_cpu __attribute__((tls_model("local-exec")));

static inline uintptr_t enter_cpu(void *context, unsigned *cpu)
{
    (void)context;
    *cpu = this_cpu;
    return 0;
}

static inline void leave_cpu(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
}

#endif
