/* Not FreeRTOS: our own declarations of what its headers give a heap, with a test's configuration.
 */
#ifndef TEST_FREERTOS_H
#define TEST_FREERTOS_H

#include <stddef.h>
#include <stdint.h>

#ifndef portBYTE_ALIGNMENT
#define portBYTE_ALIGNMENT 8
#endif
#ifndef configAPPLICATION_ALLOCATED_HEAP
#define configAPPLICATION_ALLOCATED_HEAP 0
#endif
#ifndef configTOTAL_HEAP_SIZE
#define configTOTAL_HEAP_SIZE 8192
#endif
#ifndef TEST_MINOR_VERSION
#define TEST_MINOR_VERSION 3
#endif
#define PRIVILEGED_DATA

#ifdef TEST_NO_HOOKS /* as FreeRTOS has them by default */
#define configUSE_MALLOC_FAILED_HOOK 0
#define configASSERT(condition)
#define traceMALLOC(memory, bytes)
#define traceFREE(memory, bytes)
#else
extern unsigned failed_assertions;
extern size_t traced_bytes;
#define configUSE_MALLOC_FAILED_HOOK 1
#define configASSERT(condition)      (failed_assertions += !(condition))
#define traceMALLOC(memory, bytes)   (traced_bytes += (bytes))
#define traceFREE(memory, bytes)     (traced_bytes -= (bytes))
#endif

typedef long BaseType_t;
typedef unsigned long UBaseType_t;

BaseType_t xIsPrivileged(void);
#define portIS_PRIVILEGED() xIsPrivileged()

typedef struct {
    uint8_t *pucStartAddress;
    size_t xSizeInBytes;
} HeapRegion_t;

#if TEST_MINOR_VERSION >= 3
typedef struct {
    size_t xAvailableHeapSpaceInBytes;
    size_t xSizeOfLargestFreeBlockInBytes;
    size_t xSizeOfSmallestFreeBlockInBytes;
    size_t xNumberOfFreeBlocks;
    size_t xMinimumEverFreeBytesRemaining;
    size_t xNumberOfSuccessfulAllocations;
    size_t xNumberOfSuccessfulFrees;
} HeapStats_t;

void vPortGetHeapStats(HeapStats_t *stats);
#endif

void *pvPortMalloc(size_t bytes);
void *pvPortCalloc(size_t count, size_t bytes);
void vPortFree(void *memory);
void vPortInitialiseBlocks(void);
void vPortDefineHeapRegions(const HeapRegion_t *regions);
void vPortHeapResetState(void);
size_t xPortGetFreeHeapSize(void);
size_t xPortGetMinimumEverFreeHeapSize(void);
void xPortResetHeapMinimumEverFreeHeapSize(void);
void vApplicationMallocFailedHook(void);

#endif
