/* Included ahead of kheap.c, this binds the benchmark's hooks at compile time. */
#include "cpu_hooks.h"
#include "spinlock.h"

#define KH_LOCK      spin_lock
#define KH_UNLOCK    spin_unlock
#define KH_ENTER_CPU enter_cpu
#define KH_LEAVE_CPU leave_cpu
