/* The tests' environment in the kernel. */
#include "unit/environment.h"

#include <stdatomic.h>

#include "arch/interrupts.h"
#include "arch/spinlock.h"
#include "memory/cpus.h"
#include "memory/kernel_heap.h"
#include "shell/platform.h"
#include "startup/smp.h"
#include "unit/harness.h"

#define TICK_MICROSECONDS 500

extern const struct suite frames_suite;

const struct suite *const all_suites[] = {PORTABLE_SUITES, &shell_suite, &frames_suite, NULL};

struct parallel_run {
    void (*job)(unsigned cpu);
    void (*interrupt)(void);
};

static atomic_uint reports;

/* The debug layer always has records, so their page map stays. Only their slabs must return. */
size_t settled_spare_bytes(void)
{
    kernel_heap_trim();
    struct kh_pool_stats records = kh_pool_get_stats(kernel_records_pool());
    return platform_spare_bytes() +
           (kernel_heap_debug() ? records.held_bytes - records.slab_bytes : 0);
}

struct kh_hooks real_lock_hooks(unsigned which)
{
    static struct spinlock locks[2];
    return (struct kh_hooks){spin_lock, spin_unlock, NULL, &locks[which]};
}

const struct kh_cpus *real_cpus(void)
{
    return &kernel_cpus;
}

static void count_report(const struct kh_report *report)
{
    (void)report;
    reports++;
}

static void run_under_timer(unsigned cpu, void *context)
{
    const struct parallel_run *run = context;
    timer_start(TICK_MICROSECONDS, run->interrupt);
    run->job(cpu);
    timer_stop();
}

unsigned run_in_parallel(void (*job)(unsigned cpu), void (*interrupt)(void))
{
    misuse_handler *usual = kernel_heap_on_misuse(count_report);
    reports = 0;
    smp_run(run_under_timer, &(struct parallel_run){job, interrupt});
    kernel_heap_on_misuse(usual);
    return reports;
}

unsigned parallel_cpus(void)
{
    return cpus_online();
}

bool can_interrupt(void)
{
    return timer_is_present();
}
