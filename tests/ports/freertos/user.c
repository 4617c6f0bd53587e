/* Uses mm/ports/freertos.c as an application would, in whichever configuration it is built. */
#include <string.h>

#include "FreeRTOS.h"
#include "kheap.h"
#include "require.h"
#include "task.h"

unsigned failed_assertions;
size_t traced_bytes;
uint8_t ucHeap[configTOTAL_HEAP_SIZE];

static unsigned suspensions;
static unsigned depth;
static unsigned failures;

void vTaskSuspendAll(void)
{
    suspensions++;
    depth++;
}

long xTaskResumeAll(void)
{
    REQUIRE(depth-- == 1);
    return 0;
}

unsigned long uxTaskGetNumberOfTasks(void)
{
    return 1;
}

void vApplicationMallocFailedHook(void)
{
    REQUIRE(depth == 0);
    failures++;
}

#ifdef TEST_REPORTS
static struct kh_report heard;

void kh_freertos_report(const struct kh_report *report);
void kh_freertos_report(const struct kh_report *report)
{
    REQUIRE(depth == 1 && heard.kind == KH_OK);
    heard = *report;
}
#endif

static void free_wrongly(void *memory, enum kh_status kind)
{
    vPortFree(memory);
#ifdef TEST_REPORTS
    REQUIRE(heard.kind == kind && heard.address == (uintptr_t)memory && failed_assertions == 0);
    heard.kind = KH_OK;
#else
    REQUIRE(kind != KH_OK && failed_assertions-- == 1);
#endif
}

static HeapStats_t stats(void)
{
    HeapStats_t figures;
    vPortGetHeapStats(&figures);
    REQUIRE(figures.xAvailableHeapSpaceInBytes == xPortGetFreeHeapSize() &&
            figures.xMinimumEverFreeBytesRemaining == xPortGetMinimumEverFreeHeapSize());
    return figures;
}

/* Returns the number of regions. */
static size_t start(void)
{
    vPortInitialiseBlocks();
#ifdef KH_FREERTOS_HEAP_5
    REQUIRE(!pvPortMalloc(8) && failed_assertions == 1);
    vPortDefineHeapRegions((HeapRegion_t[]){{ucHeap, 20}, {NULL, 0}});
    REQUIRE(failed_assertions-- == 2); /* there is still no heap at all */
    vPortDefineHeapRegions((HeapRegion_t[]){
        {ucHeap + 1, 3000}, {ucHeap + 3500, 256}, {ucHeap + 4000, 4192}, {NULL, 0}});
    REQUIRE(failed_assertions == 1);
    failed_assertions = failures = 0;
    return 2;
#else
    return 1;
#endif
}

static void fill_and_empty(size_t regions)
{
    char *blocks[100];
    size_t count = 0;
    while ((blocks[count] = pvPortMalloc(100))) {
        REQUIRE((uintptr_t)blocks[count] % portBYTE_ALIGNMENT == 0);
        memset(blocks[count++], 1, 100);
    }
    size_t least = xPortGetFreeHeapSize();
    size_t total = least + traced_bytes;
    REQUIRE(count >= 46 && failures == 1 && suspensions > count);
    REQUIRE(!configAPPLICATION_ALLOCATED_HEAP ||
            (uintptr_t)blocks[0] - (uintptr_t)ucHeap < sizeof ucHeap);

    REQUIRE(stats().xNumberOfSuccessfulFrees == 0);
    size_t holes = stats().xNumberOfFreeBlocks;
    vPortFree(blocks[1]);
    REQUIRE(portBYTE_ALIGNMENT > 16 || (stats().xNumberOfFreeBlocks == holes + 1 &&
                                        stats().xSizeOfLargestFreeBlockInBytes == 112));
#ifdef configHEAP_CLEAR_MEMORY_ON_FREE
    REQUIRE(blocks[1][0] == 0 && blocks[1][99] == 0);
#endif
    blocks[1] = pvPortCalloc(10, 10);
    REQUIRE(blocks[1] && blocks[1][0] == 0 && blocks[1][99] == 0);
    for (size_t i = 0; i < count; i++)
        vPortFree(blocks[i]);

    HeapStats_t end = stats();
    REQUIRE(end.xAvailableHeapSpaceInBytes == total &&
            end.xMinimumEverFreeBytesRemaining == least && traced_bytes == 0);
    REQUIRE(end.xNumberOfFreeBlocks == regions &&
            end.xSizeOfLargestFreeBlockInBytes +
                    (regions - 1) * end.xSizeOfSmallestFreeBlockInBytes ==
                total);
    REQUIRE(end.xNumberOfSuccessfulAllocations == count + 1 &&
            end.xNumberOfSuccessfulFrees == count + 1);
    xPortResetHeapMinimumEverFreeHeapSize();
    REQUIRE(xPortGetMinimumEverFreeHeapSize() == total);
}

static void misuse(void)
{
    REQUIRE(!pvPortMalloc(0) && !pvPortMalloc(SIZE_MAX) && !pvPortCalloc(SIZE_MAX / 2 + 2, 2));
    char *block = pvPortCalloc(1, 64);
    vPortFree(NULL);
    REQUIRE(failed_assertions == 0);
    free_wrongly(block + 32, KH_INTERIOR_POINTER);
    free_wrongly(block + 1, KH_MISALIGNED_POINTER);
    free_wrongly(&block, KH_FOREIGN_POINTER);
    vPortFree(block);
    free_wrongly(block, KH_DOUBLE_FREE);
    REQUIRE(failed_assertions == 0 && traced_bytes == 0);
}

int main(void)
{
    for (int life = 0; life < 2; life++) {
        failed_assertions = failures = 0;
        fill_and_empty(start());
        misuse();
        vPortHeapResetState();
        REQUIRE(xPortGetFreeHeapSize() == 0);
    }
    return puts("done") < 0;
}
