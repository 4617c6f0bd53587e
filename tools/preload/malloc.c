/*
 * The C library's malloc on kmalloc with its caches, for LD_PRELOAD. Each thread is a CPU.
 * Misuse is reported and aborts.
 * With KHEAP_CHECK=FILE, each process checks its heap at exit and appends the verdict to FILE.
 */
#include <errno.h>
#include <fcntl.h>
#include <kheap/kmalloc.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cpu_hooks.h"

#define MALLOC_ALIGNMENT 16
#define WINDOW_PAGES     64U  /* the most that an arena has */
#define MOST_THREADS     256U /* with stacks of their own; any more take the lock for every call */
#define NO_CPU           MOST_THREADS
#define NEW_THREAD       (MOST_THREADS + 1)

/* It is held so briefly that spinning for a moment beats going to sleep. */
static pthread_mutex_t mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;

static struct kh_pool *the_pool;
static pthread_key_t at_thread_exit;
static bool cpu_is_taken[MOST_THREADS];

PER_THREAD unsigned this_cpu = NEW_THREAD;
static PER_THREAD bool must_abort;

/* Keeps errno, since free may end here. */
static void unmap_frames(void *context, void *memory, size_t bytes)
{
    int error = errno;
    (void)context;
    if (bytes != 0)
        munmap(memory, bytes);
    errno = error;
}

/*
 * Maps enough to hold an aligned run, and keeps the highest: mappings are made downwards, so it
 * joins the one before.
 */
static void *map_frames(void *context, size_t bytes, size_t alignment)
{
    int error = errno;
    size_t slack = alignment - (size_t)getpagesize();
    char *area = bytes > SIZE_MAX - slack ? MAP_FAILED
                                          : mmap(NULL, bytes + slack, PROT_READ | PROT_WRITE,
                                                 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = error;
    if (area == MAP_FAILED)
        return NULL;
    size_t trail = ((uintptr_t)area + slack) % alignment;
    char *run = area + slack - trail;
    unmap_frames(context, area, slack - trail);
    unmap_frames(context, run + bytes, trail);
    return run;
}

/* stdio would allocate. */
static void write_text(int file, const char *text)
{
    (void)!write(file, text, strlen(text));
}

/* The abort waits for the unlock, so that a handler of its signal can allocate. */
static void print_report(void *context, const struct kh_report *report)
{
    char text[128];
    (void)context;
    (void)snprintf(text, sizeof text, "kheap: %s at %#llx (block %#llx)\n",
                   kh_status_name(report->kind), (unsigned long long)report->address,
                   (unsigned long long)report->block);
    write_text(STDERR_FILENO, text);
    must_abort = true;
}

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static uintptr_t lock_hook(void *context)
{
    (void)context;
    lock();
    return 0;
}

static void unlock_hook(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
    unlock();
    if (must_abort) {
        must_abort = false;
        abort();
    }
}

/* What the thread still frees after this, in later destructors, it frees under the lock. */
static void end_thread(void *taken)
{
    kh_pool_flush_cpu(the_pool);
    this_cpu = NO_CPU;
    lock();
    *(bool *)taken = false;
    unlock();
}

static void make_pool(void)
{
    the_pool = kh_kmalloc_init(
        &(struct kh_pool_config){.frame_bytes = (size_t)getpagesize(),
                                 .alignment = MALLOC_ALIGNMENT,
                                 .hooks = {lock_hook, unlock_hook, print_report, NULL},
                                 .free_part = unmap_frames,
                                 .alloc_run = map_frames,
                                 .source_is_slow = true});
    kh_kmalloc_use_caches(&(struct kh_cpus){MOST_THREADS, enter_cpu, leave_cpu, NULL});
    pthread_key_create(&at_thread_exit, end_thread);
}

static __attribute__((cold, noinline)) void start_thread(void)
{
    unsigned cpu = 0;
    lock();
    if (!the_pool)
        make_pool();
    while (cpu < MOST_THREADS && cpu_is_taken[cpu])
        cpu++;
    if (cpu != NO_CPU)
        cpu_is_taken[cpu] = true;
    unlock();
    this_cpu = cpu;
    if (cpu != NO_CPU)
        pthread_setspecific(at_thread_exit, &cpu_is_taken[cpu]); /* which may allocate */
}

static inline void be_ready(void)
{
    if (this_cpu == NEW_THREAD)
        start_thread();
}

static inline void *or_no_memory(void *memory)
{
    if (!memory)
        errno = ENOMEM;
    return memory;
}

void *malloc(size_t bytes)
{
    be_ready();
    return or_no_memory(kmalloc(bytes ? bytes : 1));
}

void free(void *memory)
{
    if (!memory)
        return;
    be_ready();
    kfree(memory);
}

/* What no arena could hold has pages that are newly mapped, and so zero. */
void *calloc(size_t count, size_t bytes)
{
    void *memory = malloc(__builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
    return memory && bytes <= WINDOW_PAGES * (size_t)getpagesize() ? memset(memory, 0, bytes)
                                                                   : memory;
}

/* As glibc's: a size of 0 frees. */
void *realloc(void *memory, size_t bytes)
{
    if (!memory)
        return malloc(bytes);
    be_ready();
    memory = krealloc(memory, bytes);
    return bytes ? or_no_memory(memory) : NULL;
}

void *reallocarray(void *memory, size_t count, size_t bytes)
{
    return realloc(memory, __builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
}

/* As glibc's: an alignment that is no power of two is rounded up. */
void *memalign(size_t alignment, size_t bytes)
{
    size_t power = MALLOC_ALIGNMENT;
    while (power && power < alignment)
        power *= 2;
    if (power == 0) {
        errno = EINVAL;
        return NULL;
    }
    be_ready();
    return or_no_memory(kmalloc_aligned(bytes ? bytes : 1, power));
}

size_t malloc_usable_size(void *memory)
{
    be_ready();
    return ksize(memory);
}

/* Large blocks count with the rest, so `hblks` and `hblkhd` are 0. */
struct mallinfo2 mallinfo2(void)
{
    be_ready();
    struct kh_pool_stats stats = kh_pool_get_stats(the_pool);
    return (struct mallinfo2){.arena = stats.held_bytes,
                              .uordblks = stats.held_bytes - stats.free_bytes,
                              .fordblks = stats.free_bytes};
}

struct mallinfo mallinfo(void)
{
    struct mallinfo2 info = mallinfo2();
    return (struct mallinfo){
        .arena = (int)info.arena, .uordblks = (int)info.uordblks, .fordblks = (int)info.fordblks};
}

/* There is no top of the heap for `pad` to stay at. */
int malloc_trim(size_t pad)
{
    (void)pad;
    be_ready();
    size_t held = kh_pool_held_bytes(the_pool);
    kh_pool_trim(the_pool);
    return kh_pool_held_bytes(the_pool) < held;
}

/* A child must not inherit a heap that another thread was in the middle of changing. */
__attribute__((constructor)) static void prepare_for_fork(void)
{
    pthread_atfork(lock, unlock, unlock);
}

__attribute__((destructor)) static void check_at_exit(void)
{
    const char *path = getenv("KHEAP_CHECK");
    char text[256];
    if (!path)
        return;
    be_ready();
    enum kh_status status = kh_pool_check(the_pool);
    (void)snprintf(text, sizeof text, "%.100s: %s, peak %zu bytes\n", program_invocation_short_name,
                   kh_status_name(status), kh_pool_get_stats(the_pool).peak_held_bytes);
    int file = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
    write_text(file, text);
    close(file);
}
