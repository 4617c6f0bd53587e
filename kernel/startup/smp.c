#include "startup/smp.h"

#include <stdatomic.h>

#include "arch/acpi.h"
#include "arch/interrupts.h"
#include "arch/layout.h"
#include "arch/traps.h"
#include "arch/x86.h"
#include "console/panic.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/vmalloc.h"

#define REAL_MODE_LIMIT   0xa0000
#define POLL_MICROSECONDS 1000
#define STARTUP_POLLS     20000

extern const char trampoline[], trampoline_end[];

void *other_cpu_stack;
static void *other_cpu_fault_stack;
static atomic_uint cpus_online = 1;

static struct {
    void (*job)(unsigned cpu, void *context);
    void *context;
    atomic_uint number; /* counts jobs; a change publishes the two fields above */
    atomic_uint running;
} work;

void other_cpu_main(void)
{
    struct cpu_tables tables;
    traps_load(&tables, other_cpu_fault_stack);
    interrupts_init_cpu();
    unsigned cpu = cpus_online++;
    set_cpu_number(&cpu);

    for (unsigned done = 0;; done++) {
        while (work.number == done)
            wait_for_interrupt();
        flush_tlb();
        work.job(cpu, work.context);
        work.running--;
    }
}

static void *new_stack(size_t bytes)
{
    char *stack = vmalloc(bytes);
    if (!stack)
        panic("no memory for the stacks of CPU %u", smp_cpu_count());
    return stack + bytes;
}

static void start_cpu(uint8_t apic_id, void *page)
{
    unsigned before = cpus_online;
    other_cpu_stack = new_stack(STACK_BYTES);
    other_cpu_fault_stack = new_stack(FAULT_STACK_BYTES);
    cpu_send_startup(apic_id, (uintptr_t)page);
    for (unsigned polls = 0; cpus_online == before; polls++) {
        if (polls == STARTUP_POLLS)
            panic("the CPU with APIC id %u did not start", apic_id);
        nap(POLL_MICROSECONDS);
    }
}

void smp_init(void)
{
    uint8_t apic_ids[MOST_CPUS];
    size_t count = acpi_cpus(apic_ids, MOST_CPUS);
    if (count < 2)
        return;
    void *page = frames_alloc_below(0, REAL_MODE_LIMIT);
    if (!page)
        panic("no frame below 640 KiB to start the other CPUs in");
    memcpy(page, trampoline, (uintptr_t)trampoline_end - (uintptr_t)trampoline);
    for (size_t i = 0; i < count; i++) {
        if (apic_ids[i] != cpu_apic_id())
            start_cpu(apic_ids[i], page);
    }
    frames_free(page, 0);
}

unsigned smp_cpu_count(void)
{
    return cpus_online;
}

void smp_run(void (*job)(unsigned cpu, void *context), void *context)
{
    work.job = job;
    work.context = context;
    work.running = cpus_online - 1;
    work.number++;
    cpus_wake_others();
    job(0, context);
    while (work.running)
        nap(POLL_MICROSECONDS);
}
