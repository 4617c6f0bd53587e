/* The preloaded malloc's CPU hooks. Included ahead of kheap.c, this binds them at compile time. */
#ifndef PRELOAD_CPU_HOOKS_H
#define PRELOAD_CPU_HOOKS_H

#include <stdint.h>

/* This model needs no call, and so no allocation, to find a variable. */
#define PER_THREAD _Thread_local __attribute__((tls_model("initial-exec")))

extern PER_THREAD unsigned this_cpu __attribute__((visibility("hidden")));

/* A signal handler must not allocate, so a thread is always alone on its CPU. */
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

#define KH_ENTER_CPU enter_cpu
#define KH_LEAVE_CPU leave_cpu

#endif
