/*
 * Runs a set-up from docs/porting.md, with which the test links it. Threads take memory until it
 * runs out, and free each other's. Then every frame must be back. With "interrupts" as its
 * argument, a signal handler allocates too. Without, threads move between the CPUs, as under locks
 * that sleep.
 */
#include <sched.h>
#include <signal.h>
#include <string.h>

#include "kernel.h"
#include "require.h"

#define RAM_BYTES   ((size_t)20 << 20)
#define FRAME_BYTES ((size_t)4096)
#define ROUNDS      4U

/* The front of everything that is handed out. */
struct held {
    struct held *next;
    size_t frames; /* 0 if it came from kmalloc */
    const struct held *self;
};

static _Alignas(FRAME_BYTES) unsigned char ram[RAM_BYTES];
static struct kh_frames *frames;
static struct held *lists[MAX_CPUS];
static pthread_barrier_t barrier;
static bool has_interrupts;
static atomic_uint handled, finished;
static atomic_size_t bytes_held;
static _Thread_local unsigned cpu;
static _Thread_local volatile sig_atomic_t is_masked;

uintptr_t mask_interrupts(void)
{
    uintptr_t was_masked = (uintptr_t)is_masked;
    is_masked = true;
    return was_masked;
}

void restore_interrupts(uintptr_t flags)
{
    is_masked = (sig_atomic_t)flags;
}

unsigned this_cpu_number(void)
{
    static _Thread_local unsigned calls;
    return has_interrupts ? cpu : (cpu + calls++ / 7) % MAX_CPUS;
}

void spin_lock(struct spinlock *spin)
{
    REQUIRE(is_masked);
    while (atomic_exchange(&spin->is_held, true))
        sched_yield();
}

void spin_unlock(struct spinlock *spin)
{
    REQUIRE(atomic_exchange(&spin->is_held, false));
}

void mutex_lock(struct mutex *mutex)
{
    REQUIRE(!is_masked && pthread_mutex_lock(&mutex->own) == 0);
}

void mutex_unlock(struct mutex *mutex)
{
    REQUIRE(pthread_mutex_unlock(&mutex->own) == 0);
}

static void on_interrupt(int signal)
{
    if (is_masked)
        return;
    kfree(kh_kmalloc_with((size_t)signal * 8, 0, KH_NO_WAIT));
    handled++;
}

static bool take(unsigned number, size_t step)
{
    size_t count = step % 16 == 0 ? 1 + step / 16 % 3 : 0;
    size_t bytes = count ? count * FRAME_BYTES : sizeof(struct held) + step * 37 % 700;
    uint64_t address = count ? kh_frames_alloc(frames, count) : KH_NO_ADDRESS;
    struct held *held = address != KH_NO_ADDRESS ? (void *)(ram + address) : kmalloc(bytes);
    if (!held)
        return count != 0;
    *held = (struct held){lists[number], address != KH_NO_ADDRESS ? count : 0, held};
    lists[number] = held;
    bytes_held += bytes;
    return true;
}

static void free_list(struct held **list)
{
    for (struct held *held; (held = *list);) {
        REQUIRE(held->self == held);
        *list = held->next;
        held->self = NULL;
        if (held->frames)
            REQUIRE(kh_frames_free(frames, (uint64_t)((unsigned char *)held - ram), held->frames) ==
                    KH_OK);
        else
            kfree(held);
    }
}

static void *work(void *number)
{
    cpu = (unsigned)(uintptr_t)number;
    for (unsigned round = 1; round <= ROUNDS; round++) {
        for (size_t step = 0; take(cpu, step); step++)
            continue;
        pthread_barrier_wait(&barrier);
        REQUIRE(bytes_held > round * (RAM_BYTES / 4 * 3));
        free_list(&lists[(cpu + 1) % MAX_CPUS]);
        pthread_barrier_wait(&barrier);
    }
    finished++;
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t threads[MAX_CPUS];
    has_interrupts = argc > 1 && strcmp(argv[1], "interrupts") == 0;
    frames =
        set_up_memory(&(struct kh_memory_range){0, RAM_BYTES, KH_MEMORY_USABLE}, 1, (uintptr_t)ram);
    uint64_t left = kh_frames_free_count(frames);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_interrupt}, NULL);
    pthread_barrier_init(&barrier, NULL, MAX_CPUS);
    for (uintptr_t i = 0; i < MAX_CPUS; i++)
        REQUIRE(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    for (unsigned i = 0; has_interrupts && finished == 0; i++) {
        pthread_kill(threads[i % MAX_CPUS], SIGUSR1);
        nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
    }
    for (size_t i = 0; i < MAX_CPUS; i++)
        pthread_join(threads[i], NULL);
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        left--;
    REQUIRE(left == 0 && (handled > 0) == has_interrupts);
    return 0;
}
