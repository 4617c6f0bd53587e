/*
 * FreeRTOS's heap interface, with a kh_heap in each region. Add this file and kheap.c to a build in
 * place of heap_4.c or, with KH_FREERTOS_HEAP_5 defined as 1, of heap_5.c.
 */
#define MPU_WRAPPERS_INCLUDED_FROM_API_FILE
#include "FreeRTOS.h"
#include "task.h"
#undef MPU_WRAPPERS_INCLUDED_FROM_API_FILE

#include "kheap.h"

#ifndef KH_FREERTOS_HEAP_5
#define KH_FREERTOS_HEAP_5 0
#endif
#ifndef KH_FREERTOS_GUARDS_MALLOC
#define KH_FREERTOS_GUARDS_MALLOC 1
#endif
#ifndef configHEAP_CLEAR_MEMORY_ON_FREE
#define configHEAP_CLEAR_MEMORY_ON_FREE 0
#endif

/* HeapStats_t came with version 10.3. */
#if defined(tskKERNEL_VERSION_MAJOR) &&                                                            \
    tskKERNEL_VERSION_MAJOR * 100 + tskKERNEL_VERSION_MINOR < 1003
#define HAS_HEAP_STATS 0
#else
#define HAS_HEAP_STATS 1
#endif

#define HEAP_ALIGNMENT (portBYTE_ALIGNMENT > 8 ? 16 : 8)
#define TAGS_BYTES     ((size_t)2 * KH_HEAP_TAG_BYTES)

/* Older releases do not declare these. NOLINTBEGIN(readability-redundant-declaration) */
void *pvPortCalloc(size_t count, size_t bytes);
void xPortResetHeapMinimumEverFreeHeapSize(void);
void vPortHeapResetState(void);
void vApplicationMallocFailedHook(void);
/* NOLINTEND(readability-redundant-declaration) */

/* At the front of its own memory. */
struct region {
    struct region *next;
    struct kh_heap *heap;
    size_t bytes; /* from `heap` to its end */
};

/* Sizes include tags, as FreeRTOS's own include their headers. */
static PRIVILEGED_DATA struct heap_state {
    struct region *regions;
    size_t free_bytes;
    size_t least_free_bytes;
    size_t allocations;
} state;

/* Define your own to hear of misuse. It runs with the scheduler suspended, and the call then fails.
 */
void kh_freertos_report(const struct kh_report *report);

__attribute__((weak)) void kh_freertos_report(const struct kh_report *report)
{
    configASSERT(report->kind == KH_OK);
    (void)report;
}

static void relay_report(void *context, const struct kh_report *report)
{
    (void)context;
    kh_freertos_report(report);
}

/*
 * A region that is too small for a heap's control data stays unused. This is not inline, so that
 * only the first call needs its stack.
 */
static __attribute__((noinline)) void add_region(uint8_t *memory, size_t bytes)
{
    static const struct kh_heap_options options = {
        .alignment = HEAP_ALIGNMENT, .hooks.report = relay_report, .bounded_alignment = true};
    size_t skip = -(uintptr_t)memory % _Alignof(struct region);
    struct region *region = (struct region *)(void *)(memory + skip);
    size_t lead = skip + sizeof *region;
    struct kh_heap *heap =
        bytes > lead ? kh_heap_init_first_fit(region + 1, bytes - lead, &options) : NULL;
    if (!heap)
        return;

    struct region **last = &state.regions;
    while (*last)
        last = &(*last)->next;
    *region = (struct region){NULL, heap, (size_t)(memory + bytes - (uint8_t *)heap)};
    *last = region;
    size_t gained = kh_heap_get_usage(heap).free_bytes;
    state.free_bytes += gained;
    state.least_free_bytes += gained;
}

#if KH_FREERTOS_HEAP_5

void vPortDefineHeapRegions(const HeapRegion_t *const regions)
{
    for (const HeapRegion_t *region = regions; region->xSizeInBytes != 0; region++)
        add_region(region->pucStartAddress, region->xSizeInBytes);
    configASSERT(state.regions != NULL);
}

static struct region *ready_regions(void)
{
    configASSERT(state.regions != NULL);
    return state.regions;
}

#else

#if configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#else
static PRIVILEGED_DATA uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#endif

static struct region *ready_regions(void)
{
    if (state.regions)
        return state.regions;
    add_region(ucHeap, sizeof ucHeap);
    configASSERT(state.regions != NULL);
    return state.regions;
}

#endif

/* In heap_4's place there is only one, and then no loop is left in the code. */
static struct region *next_region(const struct region *region)
{
    return KH_FREERTOS_HEAP_5 ? region->next : NULL;
}

static void *allocate_in(struct kh_heap *heap, size_t bytes)
{
    return portBYTE_ALIGNMENT <= HEAP_ALIGNMENT
               ? kh_heap_alloc(heap, bytes)
               : kh_heap_alloc_aligned(heap, bytes, portBYTE_ALIGNMENT);
}

/* Returns the bytes that a new block has taken. */
static size_t count_allocation(const void *memory)
{
    size_t taken = kh_heap_size_unchecked(memory) + TAGS_BYTES;
    state.allocations++;
    state.free_bytes -= taken;
    if (state.free_bytes < state.least_free_bytes)
        state.least_free_bytes = state.free_bytes;
    return taken;
}

void *pvPortMalloc(size_t bytes)
{
    void *memory = NULL;
    vTaskSuspendAll();
    for (struct region *region = ready_regions(); region; region = next_region(region)) {
        if ((memory = allocate_in(region->heap, bytes)))
            break;
    }
    size_t taken = memory ? count_allocation(memory) : 0;
    traceMALLOC(memory, taken);
    (void)taken;
    (void)xTaskResumeAll();
#if configUSE_MALLOC_FAILED_HOOK == 1
    if (!memory)
        vApplicationMallocFailedHook();
#endif
    return memory;
}

void *pvPortCalloc(size_t count, size_t bytes)
{
    void *memory = __builtin_mul_overflow(count, bytes, &bytes) ? NULL : pvPortMalloc(bytes);
    return memory ? __builtin_memset(memory, 0, bytes) : NULL;
}

static __attribute__((noinline)) void report_foreign(const void *memory)
{
    kh_freertos_report(
        &(struct kh_report){.kind = KH_FOREIGN_POINTER, .address = (uintptr_t)memory});
}

/* The word before a pointer into a region can be read. Clearing needs a size that is checked. */
static void release(void *memory)
{
    struct region *region = state.regions;
    while (region && (uintptr_t)memory - (uintptr_t)region->heap >= region->bytes)
        region = next_region(region);
    if (!region) {
        report_foreign(memory);
        return;
    }
    size_t bytes = configHEAP_CLEAR_MEMORY_ON_FREE ? kh_heap_size(region->heap, memory)
                                                   : kh_heap_size_unchecked(memory);
    if (configHEAP_CLEAR_MEMORY_ON_FREE && bytes == 0)
        return;
    if (configHEAP_CLEAR_MEMORY_ON_FREE)
        __builtin_memset(memory, 0, bytes);
    if (kh_heap_free(region->heap, memory) != KH_OK)
        return;
    state.free_bytes += bytes + TAGS_BYTES;
    traceFREE(memory, bytes + TAGS_BYTES);
}

void vPortFree(void *memory)
{
    if (!memory)
        return;
    vTaskSuspendAll();
    release(memory);
    (void)xTaskResumeAll();
}

size_t xPortGetFreeHeapSize(void)
{
    return state.free_bytes;
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    return state.least_free_bytes;
}

void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    vTaskSuspendAll();
    state.least_free_bytes = state.free_bytes;
    (void)xTaskResumeAll();
}

#if HAS_HEAP_STATS

/* Every allocation has been freed, except those that are still here. */
static bool count_block(void *context, const struct kh_heap_block *block)
{
    HeapStats_t *stats = context;
    size_t bytes = block->bytes + TAGS_BYTES;
    stats->xNumberOfSuccessfulFrees -= block->used;
    if (block->used)
        return true;
    if (stats->xNumberOfFreeBlocks++ == 0 || bytes < stats->xSizeOfSmallestFreeBlockInBytes)
        stats->xSizeOfSmallestFreeBlockInBytes = bytes;
    if (bytes > stats->xSizeOfLargestFreeBlockInBytes)
        stats->xSizeOfLargestFreeBlockInBytes = bytes;
    return true;
}

void vPortGetHeapStats(HeapStats_t *stats)
{
    vTaskSuspendAll();
    *stats = (HeapStats_t){.xAvailableHeapSpaceInBytes = state.free_bytes,
                           .xMinimumEverFreeBytesRemaining = state.least_free_bytes,
                           .xNumberOfSuccessfulAllocations = state.allocations,
                           .xNumberOfSuccessfulFrees = state.allocations};
    for (struct region *region = state.regions; region; region = region->next)
        kh_heap_walk(region->heap, count_block, stats);
    (void)xTaskResumeAll();
}

#endif

/* FreeRTOS declares it, and its own heaps do nothing here either. */
void vPortInitialiseBlocks(void)
{
}

void vPortHeapResetState(void)
{
    state = (struct heap_state){.regions = NULL};
}

/*
 * The newlib port calls these around each use of its heap, since the C library's own lock does
 * nothing unless the program supplies one. Until there is a task nothing can interrupt, and
 * resuming the scheduler would leave interrupts off.
 */
#if KH_FREERTOS_GUARDS_MALLOC

/*
 * Under an MPU the caller may be an unprivileged task, which can enter the kernel only through its
 * wrappers. Their second version has none that suspends the scheduler, so such a task goes
 * unguarded.
 */
#if !defined(portUSING_MPU_WRAPPERS) || portUSING_MPU_WRAPPERS == 0
#define MAY_SUSPEND  true
#define KERNEL(call) call
#elif defined(configUSE_MPU_WRAPPERS_V1) && configUSE_MPU_WRAPPERS_V1 == 0
#define MAY_SUSPEND  portIS_PRIVILEGED()
#define KERNEL(call) call
#else
#define MAY_SUSPEND  true
#define KERNEL(call) MPU_##call
UBaseType_t MPU_uxTaskGetNumberOfTasks(void);
void MPU_vTaskSuspendAll(void);
BaseType_t MPU_xTaskResumeAll(void);
#endif

void kh_malloc_suspend_tasks(void);
void kh_malloc_resume_tasks(void);

void kh_malloc_suspend_tasks(void)
{
    if (MAY_SUSPEND && KERNEL(uxTaskGetNumberOfTasks)() != 0)
        KERNEL(vTaskSuspendAll)();
}

void kh_malloc_resume_tasks(void)
{
    if (MAY_SUSPEND && KERNEL(uxTaskGetNumberOfTasks)() != 0)
        (void)KERNEL(xTaskResumeAll)();
}

#endif
