/* Page tables. RAM is mapped to itself; only vmalloc maps anything else. */
#ifndef ARCH_PAGING_H
#define ARCH_PAGING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BOOT_MAPPED_BYTES (UINT64_C(4) << 30)
#define NOT_MAPPED        UINT64_MAX

/* Unmaps page 0 and the stack guards; makes code read-only and, if it can, nothing else executable.
 */
void paging_protect_kernel(void);
bool paging_can_forbid_execution(void); /* known once that has run */

/* Turns caching off for the huge page around a register, which is below BOOT_MAPPED_BYTES. */
void paging_mark_device(uint64_t address);

struct table_frames {
    void *(*alloc)(size_t count);
    void (*free)(void *frames, size_t count);
};

/* Says where new tables come from. The two that follow return false if there are none left. */
void paging_use_frames(struct table_frames source);
bool paging_map_ram(uint64_t start, uint64_t end);
bool paging_map(uintptr_t address, uint64_t physical, size_t pages);

/* Gives back the tables that fall empty. Flushes only this CPU's TLB; see smp_run. */
void paging_unmap(uintptr_t address, size_t pages);

/* The physical address, or NOT_MAPPED. */
uint64_t paging_translate(uintptr_t address);

#endif
