/*
 * Workloads on which a release has lost ground before. They use only the first release's calls, so
 * that this file builds against every tree.
 *
 *     region BYTES OBJECT   how many objects of that size a region holds
 *     source BYTES OBJECT   the same for a frame source
 *     cached-region, cached-source   the same with caches for one CPU, in a tree that has them
 *     grow BUFFERS          the bytes that realloc copies for each byte of its buffers
 *     grow-malloc BUFFERS   the same with whichever malloc is preloaded
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "kheap.h"

#define FRAME_BYTES  ((size_t)4096)
#define MEMORY_BYTES ((size_t)1 << 30)
#define GROWN_BYTES  ((size_t)64 << 20)
#define MOST_BUFFERS 4U
#define HOPELESS     100 /* copies of each byte; a quadratic run would take hours to finish */

static unsigned char *memory;
static struct kh_buddy *buddy;

static void *take_frames(void *context, size_t bytes)
{
    (void)context;
    uint64_t frame = kh_buddy_alloc(buddy, kh_buddy_order(bytes / FRAME_BYTES));
    return frame == KH_BUDDY_NO_FRAME ? NULL : memory + frame * FRAME_BYTES;
}

static void give_frames(void *context, void *frames, size_t bytes)
{
    (void)context;
    kh_buddy_free(buddy, (size_t)((unsigned char *)frames - memory) / FRAME_BYTES,
                  kh_buddy_order(bytes / FRAME_BYTES));
}

static void start_on_source(size_t bytes)
{
    static unsigned char metadata[MEMORY_BYTES / FRAME_BYTES];
    struct kh_pool_config config = {.frames = {take_frames, give_frames, NULL}};
    buddy = kh_buddy_init(metadata, sizeof metadata, bytes / FRAME_BYTES, NULL);
#ifdef KHEAP_SOURCE_H
    static struct kh_buddy_source source;
    source = (struct kh_buddy_source){buddy, (uintptr_t)memory, FRAME_BYTES};
    kh_buddy_source_connect(&source, &config);
#endif
    kh_kmalloc_init(&config);
}

#ifdef KHEAP_CACHE_H
static uintptr_t enter(void *context, unsigned *cpu)
{
    (void)context;
    return *cpu = 0;
}

static void leave(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
}
#endif

static double count_objects(const char *workload, size_t bytes)
{
    size_t count = 0;
#ifdef KHEAP_CACHE_H
    if (strstr(workload, "cached"))
        kh_kmalloc_use_caches(&(struct kh_cpus){1, enter, leave});
#endif
    while (kmalloc(bytes))
        count++;
    return (double)count;
}

/* The buffers grow in turn, a frame at a time, so that each is in another's way. */
static double grow(void *(*resize)(void *memory, size_t bytes), size_t count)
{
    static void *buffers[MOST_BUFFERS];
    double copies = 0;
    for (size_t bytes = 0; bytes < GROWN_BYTES && copies < HOPELESS; bytes += FRAME_BYTES) {
        for (size_t i = 0; i < count && i < MOST_BUFFERS; i++) {
            uintptr_t old = (uintptr_t)buffers[i];
            if (!(buffers[i] = resize(buffers[i], bytes + FRAME_BYTES)))
                return HOPELESS;
            if ((uintptr_t)buffers[i] != old)
                copies += (double)bytes / (double)(count * GROWN_BYTES);
        }
    }
    return copies;
}

static double run(const char *workload, size_t first, size_t second)
{
    if (strstr(workload, "region")) {
        kh_pool_add_region(kh_kmalloc_init(NULL), memory, first);
        return count_objects(workload, second);
    }
    if (strstr(workload, "source")) {
        start_on_source(first);
        return count_objects(workload, second);
    }
    start_on_source(MEMORY_BYTES);
    return grow(strcmp(workload, "grow") == 0 ? krealloc : realloc, first);
}

/* Each line of standard input is a workload, and gets a line with its figure. */
int main(void)
{
    memory = mmap(NULL, 2 * MEMORY_BYTES, PROT_READ | PROT_WRITE,
                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        return 1;
    memory += -(uintptr_t)memory % MEMORY_BYTES;
    for (char line[80]; fgets(line, sizeof line, stdin);) {
        char *rest = line + strcspn(line, " ");
        *rest++ = '\0';
        size_t first = strtoul(rest, &rest, 10);
        printf("%f\n", run(line, first, strtoul(rest, NULL, 10)));
    }
    return 0;
}
