/* Physical frames. RAM is mapped to itself, so their addresses are pointers. */
#ifndef MEMORY_FRAMES_H
#define MEMORY_FRAMES_H

#include <kheap/frames.h>

#include "memory/memory_map.h"

/* Adds the kernel, page 0 and the allocator's own metadata to the map's reservations. */
void frames_init(struct memory_map *map);

/* NULL if there are none. A wrong free panics. */
void *frames_alloc(size_t count);
void *frames_alloc_below(size_t count, uint64_t limit);
void frames_free(void *memory, size_t count);

struct kh_frames *kernel_frames(void);
uint64_t frames_total_bytes(void);

#endif
