/* The tests' environment on the host. A fifth thread plays the timer interrupt. */
#include "unit/environment.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "host/host.h"
#include "shell/platform.h"
#include "unit/harness.h"

#define THREADS          4
#define TICK_NANOSECONDS 100000

extern const struct suite kmalloc_suite;

/* The shell is written for 64-bit little-endian machines only; the ports leave it out. */
#ifdef WITHOUT_SHELL
const struct suite *const all_suites[] = {PORTABLE_SUITES, &kmalloc_suite, NULL};
#else
const struct suite *const all_suites[] = {PORTABLE_SUITES, &shell_suite, &kmalloc_suite, NULL};
#endif

static void (*parallel_job)(unsigned cpu);
static atomic_uint started, finished;
static _Thread_local unsigned this_cpu = THREADS;

size_t settled_spare_bytes(void)
{
    kh_pool_trim(platform_pool());
    return platform_spare_bytes();
}

struct kh_hooks real_lock_hooks(unsigned which)
{
    static pthread_mutex_t mutexes[] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
    return (struct kh_hooks){host_lock, host_unlock, NULL, &mutexes[which]};
}

static atomic_bool entered[THREADS + 1];

static void claim_cpu(unsigned cpu)
{
    while (atomic_exchange_explicit(&entered[cpu], true, memory_order_acquire))
        sched_yield();
}

static uintptr_t enter_cpu(void *context, unsigned *cpu)
{
    (void)context;
    claim_cpu(this_cpu);
    return *cpu = this_cpu;
}

static void leave_cpu(void *context, uintptr_t cpu)
{
    (void)context;
    atomic_store_explicit(&entered[cpu], false, memory_order_release);
}

static void run_as_cpu(void *context, unsigned cpu, void (*job)(void *argument), void *argument)
{
    claim_cpu(cpu);
    job(argument);
    leave_cpu(context, cpu);
}

const struct kh_cpus *real_cpus(void)
{
    static const struct kh_cpus cpus = {THREADS + 1, enter_cpu, leave_cpu, NULL, run_as_cpu};
    return &cpus;
}

static void *run_job(void *unused)
{
    parallel_job(this_cpu = started++);
    finished++;
    return unused;
}

unsigned run_in_parallel(void (*job)(unsigned cpu), void (*interrupt)(void))
{
    pthread_t threads[THREADS];
    parallel_job = job;
    started = finished = 0;
    for (size_t i = 0; i < THREADS; i++) {
        if (pthread_create(&threads[i], NULL, run_job, NULL) != 0)
            abort();
    }
    while (finished < THREADS) {
        nanosleep(&(struct timespec){.tv_nsec = TICK_NANOSECONDS}, NULL);
        interrupt();
    }
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return 0; /* a report would have aborted */
}

unsigned parallel_cpus(void)
{
    return THREADS;
}

bool can_interrupt(void)
{
    return true;
}
