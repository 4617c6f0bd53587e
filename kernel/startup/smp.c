#include "startup/smp.h"

#include <stdatomic.h>

#include "arch/interrupts.h"
#include "arch/layout.h"
#include "arch/traps.h"
#include "arch/x86.h"
#include "lib/string.h"
#include "memory/frames.h"
#include "memory/vmalloc.h"

#define REAL_MODE_LIMIT    0xa0000
#define POLL_MICROSECONDS  1000
#define STARTUP_POLLS      10000
#define LEAST_SPARE_FRAMES 128 /* for the shell, which matters more than another CPU */

extern const char trampoline[], trampoline_end[];

void *other_cpu_stack;
static void *other_cpu_fault_stack;
static struct smp_losses losses;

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
    unsigned cpu = interrupts_init_cpu();
    set_cpu_number(&cpu);

    for (unsigned done = 0;; done++) {
        while (work.number == done)
            wait_for_interrupt();
        flush_tlb();
        work.job(cpu, work.context);
        work.running--;
    }
}

static bool comes_online(uint32_t apic_id, void *page)
{
    unsigned before = cpus_online();
    cpu_send_startup(apic_id, (uintptr_t)page);
    for (unsigned polls = 0; cpus_online() == before && polls < STARTUP_POLLS; polls++)
        nap(POLL_MICROSECONDS);
    if (cpus_online() == before)
        cpu_park(apic_id); /* so that it cannot start late, on another's stack */
    return cpus_online() != before;
}

/* Returns NULL, or why not. */
static const char *start_cpu(uint32_t apic_id, void *page)
{
    if (!page)
        return "there is no frame below 640 KiB to start it in";
    char *stack = vmalloc(STACK_BYTES);
    char *fault_stack = vmalloc(FAULT_STACK_BYTES);
    const char *failure = "there is too little memory";
    if (stack && fault_stack && kh_frames_free_count(kernel_frames()) >= LEAST_SPARE_FRAMES) {
        other_cpu_stack = stack + STACK_BYTES;
        other_cpu_fault_stack = fault_stack + FAULT_STACK_BYTES;
        if (comes_online(apic_id, page))
            return NULL;
        failure = "it did not answer";
    }
    vfree(stack);
    vfree(fault_stack);
    return failure;
}

void smp_init(const struct acpi *acpi)
{
    void *page = frames_alloc_below(1, REAL_MODE_LIMIT);
    if (page)
        memcpy(page, trampoline, (uintptr_t)trampoline_end - (uintptr_t)trampoline);
    for (size_t i = 0; i < acpi->cpu_count && cpus_online() < MOST_CPUS; i++) {
        uint32_t apic_id = acpi->apic_ids[i];
        const char *failure = cpu_can_be_started(apic_id) ? start_cpu(apic_id, page) : NULL;
        if (failure && losses.count++ == 0)
            losses = (struct smp_losses){1, apic_id, failure};
    }
    if (page)
        frames_free(page, 1);
}

struct smp_losses smp_losses(void)
{
    return losses;
}

void smp_run(void (*job)(unsigned cpu, void *context), void *context)
{
    work.job = job;
    work.context = context;
    work.running = cpus_online() - 1;
    work.number++;
    cpus_wake_others();
    job(0, context);
    while (work.running)
        nap(POLL_MICROSECONDS);
}
