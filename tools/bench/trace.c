#include "trace.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#include "loads.h"

#define MOST_OPERATIONS ((size_t)1 << 25)

struct loader {
    struct load_player from;
    struct trace trace;
    uint32_t *sizes;
    size_t live;
};

void die(const char *message)
{
    (void)fprintf(stderr, "replay: %s\n", message);
    exit(1);
}

double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

void *map_pages(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        die("out of memory");
    return memory;
}

static void add_operation(struct player *player, uint32_t id, uint32_t size)
{
    struct loader *loader = (struct loader *)player;
    struct trace *trace = &loader->trace;
    if (id >= MOST_OPERATIONS || trace->count == MOST_OPERATIONS)
        die("the trace is too long");
    uint32_t old = loader->sizes[id];
    if (old == 0 && size == 0)
        return;

    enum call call = old == 0 ? CALL_ALLOC : size == 0 ? CALL_FREE : CALL_REALLOC;
    trace->operations[trace->count++] =
        (struct operation){(uint16_t)call, (uint16_t)loader->from.cpu, id, size, old};
    loader->sizes[id] = size;
    loader->live = loader->live - old + size;
    if (loader->live > trace->peak_live)
        trace->peak_live = loader->live;
    if (id >= trace->ids)
        trace->ids = id + 1;
}

static void end_scenery(struct player *player)
{
    struct trace *trace = &((struct loader *)player)->trace;
    trace->scenery = trace->count;
}

static void read_rep(struct loader *loader, const char *path)
{
    char line[64];
    FILE *file = fopen(path, "r");
    if (!file)
        die("there is no such workload");
    while (fgets(line, sizeof line, file)) {
        char *rest;
        uint32_t id = (uint32_t)strtoul(line + 1, &rest, 10);
        if (line[0] >= 'a')
            add_operation(&loader->from.player, id, (uint32_t)strtoul(rest, NULL, 10));
    }
    (void)fclose(file);
}

struct trace load_trace(const char *name)
{
    struct loader loader = {{.player = {add_operation, end_scenery}},
                            {.operations = map_pages(MOST_OPERATIONS * sizeof(struct operation))},
                            map_pages(MOST_OPERATIONS * sizeof(uint32_t)),
                            0};
    const struct workload *workload = workloads;
    while (workload->name && strcmp(workload->name, name) != 0)
        workload++;

    if (workload->name)
        workload->play(&loader.from.player);
    else if (strcmp(name, "frames") == 0)
        play_frames(&loader.from.player);
    else if (play_load(&loader.from, name))
        loader.trace.is_load = true;
    else
        read_rep(&loader, name);
    loader.trace.alignment = loader.from.alignment;
    size_t slot_bytes = (loader.trace.ids + 1) * sizeof(void *);
    loader.trace.slots = memset(map_pages(slot_bytes), 0, slot_bytes);
    loader.trace.heap_bytes = workload->name ? workload->heap_bytes : 4 * loader.trace.peak_live;
    return loader.trace;
}
