/*
 * Memory that is contiguous only in address: scattered frames, with an unmapped page either side.
 */
#ifndef MEMORY_VMALLOC_H
#define MEMORY_VMALLOC_H

#include <stddef.h>

void vmalloc_init(void);

/* Page-aligned and not cleared. NULL if `bytes` is 0 or there are too few frames. */
void *vmalloc(size_t bytes);

/* NULL is ignored; anything else that vmalloc did not return panics. */
void vfree(void *memory);

#endif
