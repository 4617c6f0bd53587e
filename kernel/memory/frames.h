/*
 * Physical frames: one kh_buddy over all usable RAM. RAM is mapped to itself, so they are pointers.
 */
#ifndef MEMORY_FRAMES_H
#define MEMORY_FRAMES_H

#include <kheap/buddy.h>

#include "memory/memory_map.h"

/* Adds the kernel, page 0 and the allocator's own metadata to the map's reservations. */
void frames_init(struct memory_map *map);

/* 2^order frames, lowest address first; NULL if there are none. */
void *frames_alloc(unsigned order);
void *frames_alloc_below(unsigned order, uint64_t address_limit);

/* A wrong free panics. */
void frames_free(void *frames, unsigned order);

/* For everything else: allocating at an address, reserving, counting. */
struct kh_buddy *frames_buddy(void);

uint64_t frames_total_bytes(void);

#endif
