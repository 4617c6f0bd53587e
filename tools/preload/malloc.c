/*
 * The C library's malloc on a kh_pool, for LD_PRELOAD. Misuse is reported and aborts.
 * With KHEAP_CHECK=FILE, each process checks its heap at exit and appends the verdict to FILE.
 */
#include <errno.h>
#include <fcntl.h>
#include <kheap/pool.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MALLOC_ALIGNMENT 16

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct kh_pool *the_pool;

/*
 * Reserves twice the size, to find an aligned half in. It keeps the highest, because mappings are
 * made downwards, and so it joins the one before.
 */
static void *map_frames(void *context, size_t bytes)
{
    (void)context;
    char *area = bytes > SIZE_MAX / 2
                     ? MAP_FAILED
                     : mmap(NULL, 2 * bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        return NULL;
    size_t lead = bytes - (uintptr_t)area % bytes;
    munmap(area, lead);
    if (lead < bytes)
        munmap(area + lead + bytes, bytes - lead);
    if (mprotect(area + lead, bytes, PROT_READ | PROT_WRITE) == 0)
        return area + lead;
    munmap(area + lead, bytes);
    return NULL;
}

static void unmap_frames(void *context, void *memory, size_t bytes)
{
    (void)context;
    munmap(memory, bytes);
}

/* stdio would allocate. */
static void write_text(int file, const char *text)
{
    (void)!write(file, text, strlen(text));
}

static void abort_with_report(void *context, const struct kh_report *report)
{
    char text[128];
    (void)context;
    (void)snprintf(text, sizeof text, "kheap: %s at %#llx (block %#llx)\n",
                   kh_status_name(report->kind), (unsigned long long)report->address,
                   (unsigned long long)report->block);
    write_text(STDERR_FILENO, text);
    abort();
}

/* Locking here, not in the pool's hooks, also covers the pool's own creation. */
static struct kh_pool *lock_pool(void)
{
    static unsigned char control[KH_POOL_CONTROL_BYTES];
    pthread_mutex_lock(&mutex);
    if (!the_pool) {
        struct kh_pool_config config = {.frames = {map_frames, unmap_frames, NULL},
                                        .frame_bytes = (size_t)getpagesize(),
                                        .alignment = MALLOC_ALIGNMENT,
                                        .hooks.report = abort_with_report,
                                        .free_part = unmap_frames};
        the_pool = kh_pool_init(control, sizeof control, &config);
    }
    return the_pool;
}

static void lock(void)
{
    lock_pool();
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static void *unlock_with(void *memory)
{
    unlock();
    if (!memory)
        errno = ENOMEM;
    return memory;
}

void *malloc(size_t bytes)
{
    return unlock_with(kh_pool_alloc(lock_pool(), bytes ? bytes : 1));
}

void free(void *memory)
{
    kh_pool_free(lock_pool(), memory);
    unlock();
}

void *calloc(size_t count, size_t bytes)
{
    void *memory = malloc(__builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

/* As glibc's: a size of 0 frees. */
void *realloc(void *memory, size_t bytes)
{
    if (!memory)
        return malloc(bytes);
    if (bytes)
        return unlock_with(kh_pool_realloc(lock_pool(), memory, bytes));
    free(memory);
    return NULL;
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
    return unlock_with(kh_pool_alloc_aligned(lock_pool(), bytes ? bytes : 1, power));
}

size_t malloc_usable_size(void *memory)
{
    size_t bytes = kh_pool_size(lock_pool(), memory);
    unlock();
    return bytes;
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
    struct kh_pool *pool = lock_pool();
    enum kh_status status = kh_pool_check(pool);
    (void)snprintf(text, sizeof text, "%.100s: %s, peak %zu bytes\n", program_invocation_short_name,
                   kh_status_name(status), kh_pool_get_stats(pool).peak_held_bytes);
    unlock();
    int file = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666);
    write_text(file, text);
    close(file);
}
