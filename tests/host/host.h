/* The shell's platform on the host, where the sanitizers can watch it. */
#ifndef HOST_HOST_H
#define HOST_HOST_H

#include <kheap/cache.h>

#include "lib/sink.h"

/* Sets up kmalloc over a machine of `bytes`, a power of two. Misuse of kmalloc aborts. */
void host_init(size_t bytes);
enum kh_status host_use_caches(const struct kh_cpus *cpus);

extern struct sink host_output;

/* Lock hooks whose context is a pthread mutex. */
uintptr_t host_lock(void *mutex);
void host_unlock(void *mutex, uintptr_t saved);

#endif
