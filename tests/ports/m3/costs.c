/*
 * Prints an allocator's deepest stack, and then the mean and the worst instructions a call for each
 * number of objects in LOADS. A load frees one of its objects at random and allocates another of 8
 * to 512 bytes. QEMU must run an instruction in 64 ns.
 */
#include "board.h"
#include "require.h"
#include "stack_meter.h"

#ifndef LOADS
#define LOADS 16, 200, 2000
#endif
#define MOST_OBJECTS 2000U
#define ROUNDS       5000U

#if defined(FOR_FREERTOS)
#include "FreeRTOS.h"
#include "task.h"
#define ALLOCATE pvPortMalloc
#define RELEASE  vPortFree

/* What the scheduler takes is not the port's. */
void vTaskSuspendAll(void)
{
}

long xTaskResumeAll(void)
{
    return 0;
}

unsigned long uxTaskGetNumberOfTasks(void)
{
    return 0;
}

#elif defined(FOR_A_BARE_HEAP)
#include "kheap.h"
#define ALLOCATE(bytes) kh_heap_alloc(heap, bytes)
#define RELEASE(memory) kh_heap_free(heap, memory)
static struct kh_heap *heap;
static char arena[configTOTAL_HEAP_SIZE];
#else
#define ALLOCATE malloc
#define RELEASE  free
#endif

static size_t deepest;
static struct tally {
    uint32_t ticks, most_ticks;
} tally;
static void *objects[MOST_OBJECTS];

static uint32_t roll(uint32_t sides)
{
    static uint32_t dice = 1;
    dice = dice * 1664525 + 1013904223;
    return (dice >> 12) % sides;
}

static __attribute__((noinline)) void count(uint32_t ticks)
{
    tally.ticks += ticks;
    tally.most_ticks = ticks > tally.most_ticks ? ticks : tally.most_ticks;
}

static __attribute__((noinline)) void allocate(size_t which, size_t bytes)
{
    uint32_t ticks;
    void *memory;
    METERED(deepest, (ticks = TIMER_VALUE, memory = ALLOCATE(bytes), ticks -= TIMER_VALUE));
    count(ticks & TIMER_MASK);
    REQUIRE((objects[which] = memory));
}

static __attribute__((noinline)) void release(void *memory)
{
    uint32_t ticks;
    METERED(deepest, (ticks = TIMER_VALUE, RELEASE(memory), ticks -= TIMER_VALUE));
    count(ticks & TIMER_MASK);
}

static void churn(uint32_t live, uint32_t rounds)
{
    for (; rounds > 0; rounds--) {
        size_t which = roll(live);
        release(objects[which]);
        allocate(which, 8 + roll(505));
    }
}

/* It counts once the holes have settled. */
static struct tally play(uint32_t live)
{
    for (size_t which = 0; which < live; which++)
        allocate(which, 8 + roll(505));
    churn(live, 4 * live);
    tally = (struct tally){0, 0};
    churn(live, ROUNDS);
    struct tally result = tally;
    for (size_t which = 0; which < live; which++)
        release(objects[which]);
    return result;
}

static unsigned instructions(uint32_t ticks, unsigned calls)
{
    return (unsigned)(((uint64_t)ticks * 40 / calls + 32) / 64);
}

int main(void)
{
    static const uint32_t loads[] = {LOADS};
    struct tally results[sizeof loads / sizeof *loads];
    TIMER_RELOAD = TIMER_MASK;
    TIMER_CONTROL = TIMER_RUNS;
#ifdef FOR_A_BARE_HEAP
    heap = kh_heap_init(arena, sizeof arena);
#endif
    for (size_t i = 0; i < sizeof loads / sizeof *loads; i++)
        results[i] = play(loads[i]);
    printf("%u", (unsigned)deepest);
    for (size_t i = 0; i < sizeof loads / sizeof *loads; i++)
        printf(" %u %u", instructions(results[i].ticks, 2 * ROUNDS),
               instructions(results[i].most_ticks, 1));
    exit(puts("") < 0);
}
