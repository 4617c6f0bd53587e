/*
 * The preloaded half of `kheap record`: logs a process's allocations and passes them on to glibc.
 *
 * Each process has its own log in $KHEAP_RECORD_DIR, written through a shared mapping, so nothing
 * is lost to exec, _exit or a signal, and no descriptor is kept for the program to trip over.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define WINDOW_ENTRIES 65536
#define WINDOW_BYTES   (WINDOW_ENTRIES * sizeof(struct entry))

/* malloc has no `from`, and free no `to`. An entry with neither ends the log. */
struct entry {
    uint64_t from;
    uint64_t to;
    uint64_t bytes;
};

void *glibc_malloc(size_t bytes) __asm__("__libc_malloc");
void *glibc_calloc(size_t count, size_t bytes) __asm__("__libc_calloc");
void *glibc_realloc(void *memory, size_t bytes) __asm__("__libc_realloc");
void *glibc_memalign(size_t alignment, size_t bytes) __asm__("__libc_memalign");
void glibc_free(void *memory) __asm__("__libc_free");

/* glibc may abort while this is held, and a handler of that signal may allocate. */
static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

static struct {
    char path[PATH_MAX];
    struct entry *window;
    size_t windows;
    size_t used;
    bool abandoned;
} journal;

/* Names sort by the time of a process's first allocation. */
static bool name_journal(void)
{
    const char *folder = getenv("KHEAP_RECORD_DIR");
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return folder && snprintf(journal.path, PATH_MAX, "%s/%012lld%09ld-%d.log", folder,
                              (long long)now.tv_sec, now.tv_nsec, getpid()) < PATH_MAX;
}

static bool map_next_window(void)
{
    if (journal.window)
        munmap(journal.window, WINDOW_BYTES);
    journal.window = NULL;
    if (journal.windows == 0 && !name_journal())
        return false;

    off_t offset = (off_t)(journal.windows++ * WINDOW_BYTES);
    int file = open(journal.path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    void *window = MAP_FAILED;
    if (file >= 0 && ftruncate(file, offset + (off_t)WINDOW_BYTES) == 0)
        window = mmap(NULL, WINDOW_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, offset);
    close(file);
    if (window == MAP_FAILED) {
        static const char warning[] =
            "kheap record: cannot write the log; the trace is cut short\n";
        (void)!write(STDERR_FILENO, warning, sizeof warning - 1);
        return false;
    }
    journal.window = window;
    journal.used = 0;
    return true;
}

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

/* The lock is held across the call to glibc too, so that the log has the true order. */
static void *log_and_unlock(void *from, void *to, size_t bytes)
{
    int error = errno;
    bool changed = to || (from && bytes == 0);
    if (changed && !journal.abandoned && (!journal.window || journal.used == WINDOW_ENTRIES))
        journal.abandoned = !map_next_window();
    if (changed && !journal.abandoned)
        journal.window[journal.used++] = (struct entry){(uintptr_t)from, (uintptr_t)to, bytes};
    unlock();
    errno = error;
    return to;
}

static void start_childs_journal(void)
{
    if (journal.window)
        munmap(journal.window, WINDOW_BYTES);
    journal.window = NULL;
    journal.windows = 0;
    mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP; /* its owner was the parent */
}

__attribute__((constructor)) static void prepare_for_fork(void)
{
    pthread_atfork(lock, unlock, start_childs_journal);
}

void *malloc(size_t bytes)
{
    lock();
    return log_and_unlock(NULL, glibc_malloc(bytes), bytes);
}

void *calloc(size_t count, size_t bytes)
{
    lock();
    return log_and_unlock(NULL, glibc_calloc(count, bytes), count * bytes);
}

void *realloc(void *memory, size_t bytes)
{
    lock();
    return log_and_unlock(memory, glibc_realloc(memory, bytes), bytes);
}

void free(void *memory)
{
    lock();
    glibc_free(memory);
    log_and_unlock(memory, NULL, 0);
}

void *memalign(size_t alignment, size_t bytes)
{
    lock();
    return log_and_unlock(NULL, glibc_memalign(alignment, bytes), bytes);
}
