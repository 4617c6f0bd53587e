/* A workload in memory, ready to replay. */
#ifndef BENCH_TRACE_H
#define BENCH_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum call {
    CALL_ALLOC,
    CALL_FREE,
    CALL_REALLOC
};

struct operation {
    uint16_t call; /* an enum call */
    uint16_t cpu;
    uint32_t id;
    uint32_t size;     /* bytes, or frames */
    uint32_t old_size; /* before the call */
};

struct trace {
    struct operation *operations;
    size_t count;
    size_t scenery; /* the first operations, which are run but not measured */
    size_t ids;
    size_t peak_live;
    size_t heap_bytes; /* enough to run it */
    bool is_load;      /* one of loads.h, whose operations have CPUs and an alignment */
    size_t alignment;
    void **slots; /* by id; NULL unless live */
};

/* `name` is a synthetic workload, a load, "frames", or the path of a tidy .rep file. */
struct trace load_trace(const char *name);

/* Zeroed pages that come from no allocator under test. */
void *map_pages(size_t bytes);

double nanoseconds(void);

_Noreturn void die(const char *message);

#endif
