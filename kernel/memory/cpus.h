/* The hooks by which mm/ keeps something for each CPU. */
#ifndef MEMORY_CPUS_H
#define MEMORY_CPUS_H

#include <kheap/cache.h>

extern const struct kh_cpus kernel_cpus;

#endif
