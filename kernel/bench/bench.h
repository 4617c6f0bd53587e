/* BENCH: the synthetic workloads, timed call by call inside the kernel. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include <stdbool.h>

#include "lib/sink.h"

/* Runs every timed workload, or the one named, or "aged". False if there is no such workload. */
bool bench_run(struct sink *out, const char *only);

#endif
