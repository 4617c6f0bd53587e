#include "scheduler.h"

#include <ucontext.h>

#include "lib/random.h"
#include "require.h"

#define STACK_BYTES (256 << 10)
#define MOST_WAITS  100000U

/* In one run. A race that tangles a list would otherwise hang the test, not fail it. */
#define MOST_ACCESSES 50000000U

static struct {
    ucontext_t start;
    void *resume[5];
    bool has_started;
    bool is_done;
    bool is_entered;
    unsigned masks; /* the locks that it holds, and the handler that it is in */
    char stack[STACK_BYTES];
} cpus[CPUS];

static void *caller[5];
static void (*the_job)(unsigned cpu);
static void (*the_handler)(void);
static struct random dice;
static unsigned current;
static unsigned accesses_left; /* of the current turn */
static unsigned longest_turn;  /* as a power of two */
static unsigned waits, accesses;
static bool is_running;
static bool is_locked;

/* A context is used only to start a CPU, since each use of one is a system call. */
static __attribute__((noinline)) void jump_to_current(void)
{
    if (cpus[current].is_done)
        __builtin_longjmp(caller, 1);
    if (cpus[current].has_started)
        __builtin_longjmp(cpus[current].resume, 1);
    cpus[current].has_started = true;
    setcontext(&cpus[current].start);
}

/* Turns are of all lengths: some races need tight alternation, and some a CPU that stalls. */
static void switch_cpu(void)
{
    unsigned from = current;
    current = random_below(&dice, CPUS);
    for (unsigned tried = 0; cpus[current].is_done && tried < CPUS; tried++)
        current = (current + 1) % CPUS;
    accesses_left = random_below(&dice, 1U << random_below(&dice, longest_turn + 1));
    if (__builtin_setjmp(cpus[from].resume) == 0)
        jump_to_current();
}

void maybe_switch(void)
{
    waits = 0;
    REQUIRE(++accesses < MOST_ACCESSES);
    if (!is_running || accesses_left-- != 0)
        return;
    switch_cpu();
    if (the_handler && cpus[current].masks == 0 &&
        random_below(&dice, 1 + (4096U >> longest_turn)) == 0) {
        cpus[current].masks++;
        the_handler();
        cpus[current].masks--;
    }
}

void wait_for_others(void)
{
    REQUIRE(is_running && ++waits < MOST_WAITS);
    switch_cpu();
}

bool holds_nothing(void)
{
    return cpus[current].masks == 0;
}

static void start_cpu(void)
{
    the_job(current);
    cpus[current].is_done = true;
    switch_cpu();
}

static __attribute__((noinline)) void reset_cpu(unsigned cpu)
{
    getcontext(&cpus[cpu].start);
    cpus[cpu].start.uc_stack = (stack_t){.ss_sp = cpus[cpu].stack, .ss_size = STACK_BYTES};
    cpus[cpu].has_started = cpus[cpu].is_done = false;
    makecontext(&cpus[cpu].start, start_cpu, 0);
}

void run_cpus(uint64_t seed, void (*job)(unsigned cpu), void (*handler)(void))
{
    the_handler = handler;
    dice = random_seeded(seed);
    longest_turn = 2 + (unsigned)(seed % 12);
    the_job = job;
    for (unsigned cpu = 0; cpu < CPUS; cpu++)
        reset_cpu(cpu);
    accesses_left = accesses = 0;
    is_running = true;
    if (__builtin_setjmp(caller) == 0)
        jump_to_current();
    is_running = false;
    current = 0;
}

static void acquire(bool *is_held)
{
    maybe_switch();
    cpus[current].masks++;
    while (*is_held)
        wait_for_others();
    *is_held = true;
}

static void release(bool *is_held)
{
    REQUIRE(*is_held);
    *is_held = false;
    cpus[current].masks--;
    maybe_switch();
}

static uintptr_t lock(void *context)
{
    acquire(context);
    return 0;
}

static void unlock(void *context, uintptr_t saved)
{
    (void)saved;
    release(context);
}

static uintptr_t enter(void *context, unsigned *cpu)
{
    (void)context;
    acquire(&cpus[current].is_entered);
    return *cpu = current;
}

static void leave(void *context, uintptr_t cpu)
{
    (void)context;
    release(&cpus[cpu].is_entered);
}

static void run_as(void *context, unsigned cpu, void (*job)(void *argument), void *argument)
{
    acquire(&cpus[cpu].is_entered);
    job(argument);
    leave(context, cpu);
}

const struct kh_hooks simulated_lock = {lock, unlock, NULL, &is_locked};
const struct kh_cpus simulated_cpus = {CPUS, enter, leave, NULL, run_as};

static void before_access(const volatile void *address)
{
    maybe_switch();
    check_access(address);
}

/* What the compiler calls. Its names are reserved ones, and a type cannot be put in brackets. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*,bugprone-macro-parentheses) */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#define PLAIN(name)                                                                                \
    void __tsan_##name(void *address)                                                              \
    {                                                                                              \
        before_access(address);                                                                    \
    }
#define PLAIN_OF(bytes)                                                                            \
    PLAIN(read##bytes)                                                                             \
    PLAIN(write##bytes) PLAIN(unaligned_read##bytes) PLAIN(unaligned_write##bytes)
#define RANGE(name)                                                                                \
    void __tsan_##name(void *address, size_t bytes)                                                \
    {                                                                                              \
        (void)bytes;                                                                               \
        before_access(address);                                                                    \
    }
#define ATOMIC(bits)                                                                               \
    uint##bits##_t __tsan_atomic##bits##_load(const volatile uint##bits##_t *address, int order)   \
    {                                                                                              \
        (void)order;                                                                               \
        before_access(address);                                                                    \
        return *address;                                                                           \
    }                                                                                              \
    void __tsan_atomic##bits##_store(volatile uint##bits##_t *address, uint##bits##_t value,       \
                                     int order)                                                    \
    {                                                                                              \
        (void)order;                                                                               \
        before_access(address);                                                                    \
        *address = value;                                                                          \
    }

PLAIN_OF(1)
PLAIN_OF(2)
PLAIN_OF(4)
PLAIN_OF(8)
PLAIN_OF(16)
RANGE(read_range)
RANGE(write_range)
ATOMIC(8)
ATOMIC(32)
ATOMIC(64)

void __tsan_init(void)
{
}

void __tsan_func_entry(void *from)
{
    (void)from;
}

void __tsan_func_exit(void)
{
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*,bugprone-macro-parentheses) */
