/* Sets up kmalloc over the frame allocator. */
#ifndef MEMORY_KERNEL_HEAP_H
#define MEMORY_KERNEL_HEAP_H

#include <kheap/kmalloc.h>

void kernel_heap_init(bool debugging);

struct kh_pool *kernel_heap_pool(void);

/* NULL unless debugging. */
struct kh_debug *kernel_heap_debug(void);

/* For the kernel's own bookkeeping, which stays out of kmalloc's arenas and leak reports. */
struct kh_allocator kernel_records_allocator(void);

/* Gives back every frame that is held only for speed. */
void kernel_heap_trim(void);

/* Where reports of misuse go. With no handler, misuse panics. Returns the handler that was set. */
typedef void misuse_handler(const struct kh_report *report);
misuse_handler *kernel_heap_on_misuse(misuse_handler *handler);

#endif
