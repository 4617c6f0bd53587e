/* Addresses, from which the lowest can be taken in O(log n), amortised: a skew heap. */
#ifndef SHELL_FORMATS_STARTS_H
#define SHELL_FORMATS_STARTS_H

#include <stdint.h>

/* A heap is its lowest node, or NULL. The nodes are kmalloc's. */
struct start {
    uint64_t address;
    struct start *child[2];
};

/* These return the heap as it then is. */
struct start *starts_add(struct start *heap, struct start *start);
struct start *starts_without_lowest(const struct start *heap);

void starts_free(struct start *heap);

#endif
