/*
 * The malloc family of newlib, newlib-nano and picolibc, on a kh_heap that grows by sbrk. Add this
 * file and kheap.c to a build, and the C library's own is left out.
 *
 * A heap's index is made for a certain reach, and takes its share of that at once. So the port
 * looks for the end of the RAM, and usually needs just one heap. If it has to guess and guesses too
 * low, or someone else moves the break, it starts another heap there.
 */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE /* NOLINT: the C library's own name, which brings in sbrk */
#endif

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/lock.h>
#include <unistd.h>

#include "kheap.h"

#define MALLOC_ALIGNMENT (_Alignof(max_align_t) > 8 ? _Alignof(max_align_t) : 8)
#define PAGE_BYTES       ((size_t)4096)
#define TAGS_BYTES       ((size_t)2 * KH_HEAP_TAG_BYTES)

#define LEAST_GUESS ((size_t)256 << 10)
#define NO_LIMIT    SIZE_MAX

#ifdef __PICOLIBC__
#define LOCK_LIBRARY()   __LIBC_LOCK()
#define UNLOCK_LIBRARY() __LIBC_UNLOCK()
#define PRINT            fprintf
#define ALWAYS_CLEARS    true /* as picolibc's own does, which its users may rely on */
#else
#define LOCK_LIBRARY()   __malloc_lock(_REENT)
#define UNLOCK_LIBRARY() __malloc_unlock(_REENT)
#define PRINT            fiprintf
#define ALWAYS_CLEARS    false
#endif

/* Link-time optimisation cannot see the C library's calls, and would drop what only it needs. */
#define KEPT __attribute__((used))

/* The FreeRTOS port defines these, to hold other tasks off. */
void kh_malloc_suspend_tasks(void) __attribute__((weak));
void kh_malloc_resume_tasks(void) __attribute__((weak));

/* Define your own to hear of misuse. It runs with the lock held. If it returns, the call fails. */
void kh_malloc_report(const struct kh_report *report);

__attribute__((weak)) void kh_malloc_report(const struct kh_report *report)
{
    (void)report;
    __builtin_trap();
}

/* At the front of a heap's memory. */
struct region {
    struct region *next;
    struct kh_heap *heap;
    char *end;
    size_t reach; /* how far above this structure `end` may go */
};

static struct region *first_region;
static struct region *last_region;
static char *first_break;
static size_t limit; /* on the bytes from there */

/* What malloc, memalign or realloc is after. Each has its own `try_in`, and links only that. */
struct request {
    void *(*try_in)(struct kh_heap *heap, const struct request *request);
    size_t bytes;
    size_t alignment;
    struct kh_heap *owner; /* these three are the block that is being resized, if any */
    void *memory;
    size_t old_bytes;
};

static void lock(void)
{
    LOCK_LIBRARY();
    if (kh_malloc_suspend_tasks)
        kh_malloc_suspend_tasks();
}

static void unlock(void)
{
    if (kh_malloc_resume_tasks)
        kh_malloc_resume_tasks();
    UNLOCK_LIBRARY();
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static void relay_report(void *context, const struct kh_report *report)
{
    (void)context;
    kh_malloc_report(report);
}

/* Up to the linker script's __heap_end; else to the stack, if that is close above. */
static size_t find_limit(void)
{
#ifdef KH_MALLOC_MOST_BYTES
    return KH_MALLOC_MOST_BYTES;
#else
    extern char linked_end[] __asm__("__heap_end") __attribute__((weak));
    size_t to_stack = (uintptr_t)__builtin_frame_address(0) - (uintptr_t)first_break;
    if (linked_end)
        return (uintptr_t)linked_end - (uintptr_t)first_break;
    return to_stack <= (size_t)16 << 20 ? to_stack : NO_LIMIT;
#endif
}

/* Starts a heap at the break, with room for a block of `bytes`. */
static bool add_region(size_t bytes)
{
    char *start = sbrk(0);
    if (!first_region) {
        first_break = start;
        limit = find_limit();
    }
    start += -(uintptr_t)start % _Alignof(struct region);
    size_t taken = (size_t)(start - first_break);
    size_t guess =
        LEAST_GUESS + (first_region || bytes > LEAST_GUESS / 2 ? 2 * (taken + bytes) : 0);
    size_t reach = limit == NO_LIMIT ? guess : limit - least(taken, limit);
    struct kh_heap_options options = {.alignment = MALLOC_ALIGNMENT,
                                      .hooks.report = relay_report,
                                      .bounded_alignment = true,
                                      .realloc_down = true,
                                      .most_bytes = reach - sizeof(struct region)};
    bytes += kh_heap_metadata_bytes(0, &options) + 4 * MALLOC_ALIGNMENT;
    char *end = start + sizeof(struct region) + bytes;
    if (sizeof(struct region) + bytes > reach || sbrk(end - (char *)sbrk(0)) == (void *)-1)
        return false;

    struct region *region = (struct region *)(void *)start;
    *region =
        (struct region){NULL, kh_heap_init_first_fit(region + 1, bytes, &options), sbrk(0), reach};
    *(last_region ? &last_region->next : &first_region) = region;
    last_region = region;
    return true;
}

/* By `bytes`, or by as much of that as there is. The break is read back, since sbrk may round. */
static bool grow_last_region(size_t bytes)
{
    struct region *region = last_region;
    if (!region || sbrk(0) != region->end)
        return false;
    size_t room = region->reach - least((size_t)(region->end - (char *)region), region->reach);
    for (bytes = least(bytes, room) / 8 * 8; bytes != 0; bytes = bytes / 16 * 8) {
        if (sbrk((ptrdiff_t)bytes) != (void *)-1) {
            region->end = sbrk(0);
            size_t held = least((size_t)(region->end - (char *)region), region->reach);
            return kh_heap_extend(region->heap, (char *)region + held) == KH_OK;
        }
    }
    return false;
}

static void *find_room(const struct request *request)
{
    void *memory = request->owner ? request->try_in(request->owner, request) : NULL;
    for (struct region *region = first_region; region && !memory; region = region->next) {
        if (region->heap != request->owner)
            memory = request->try_in(region->heap, request);
    }

    /* The first step is enough for a block at the end. One that must move needs more. */
    size_t whole = request->bytes + TAGS_BYTES + request->alignment;
    size_t step = whole - request->old_bytes;
    while (!memory && last_region && whole < last_region->reach && grow_last_region(step)) {
        memory = request->try_in(last_region->heap, request);
        step = step < whole ? 2 * step : step;
    }
    if (!memory && add_region(whole))
        memory = request->try_in(last_region->heap, request);
    return memory;
}

/* A pointer that is in no heap goes to the first, which reports it. */
static struct kh_heap *heap_of(const void *memory)
{
    for (struct region *region = first_region; region; region = region->next) {
        if ((uintptr_t)memory - (uintptr_t)region < (uintptr_t)region->end - (uintptr_t)region)
            return region->heap;
    }
    return first_region || add_region(0) ? first_region->heap : NULL;
}

static size_t usable_size(void *memory)
{
    lock();
    struct kh_heap *heap = memory ? heap_of(memory) : NULL;
    size_t bytes = heap ? kh_heap_size(heap, memory) : 0;
    unlock();
    return bytes;
}

/* The rest are the C library's calls, with the place of errno given. */

static void *serve(int *error, struct request *request)
{
    int old_error = *error; /* sbrk may fail on the way to success */
    bool is_possible = request->bytes < PTRDIFF_MAX / 2 && request->alignment < PTRDIFF_MAX / 4;
    request->bytes += request->bytes == 0;
    lock();
    char *memory = is_possible ? find_room(request) : NULL;
    unlock();
    *error = memory ? old_error : ENOMEM;
    size_t bytes = ALWAYS_CLEARS ? usable_size(memory) : 0;
    if (bytes > request->old_bytes)
        memset(memory + request->old_bytes, 0, bytes - request->old_bytes);
    return memory;
}

static void *try_to_allocate(struct kh_heap *heap, const struct request *request)
{
    return kh_heap_alloc(heap, request->bytes);
}

static void *try_to_align(struct kh_heap *heap, const struct request *request)
{
    return kh_heap_alloc_aligned(heap, request->bytes, request->alignment);
}

/* A block leaves its heap only if it grows. */
static void *try_to_resize(struct kh_heap *heap, const struct request *request)
{
    if (heap == request->owner)
        return kh_heap_realloc(heap, request->memory, request->bytes);
    void *moved = kh_heap_alloc(heap, request->bytes);
    if (moved) {
        memcpy(moved, request->memory, request->old_bytes);
        kh_heap_free(request->owner, request->memory);
    }
    return moved;
}

static void *allocate(int *error, size_t bytes)
{
    return serve(error, &(struct request){.try_in = try_to_allocate, .bytes = bytes});
}

static void release(void *memory)
{
    lock();
    struct kh_heap *heap = memory ? heap_of(memory) : NULL;
    if (heap)
        kh_heap_free(heap, memory);
    unlock();
}

static void *reallocate(int *error, void *memory, size_t bytes)
{
    if (!memory)
        return allocate(error, bytes);
    if (bytes == 0) {
        release(memory);
        return NULL;
    }
    size_t old_bytes = usable_size(memory);
    if (old_bytes != 0)
        return serve(
            error, &(struct request){try_to_resize, bytes, 0, heap_of(memory), memory, old_bytes});
    *error = ENOMEM;
    return NULL;
}

static void *allocate_zeroed(int *error, size_t count, size_t bytes)
{
    void *memory = allocate(error, __builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
    return memory && !ALWAYS_CLEARS ? memset(memory, 0, bytes) : memory;
}

static void *allocate_aligned(int *error, size_t alignment, size_t bytes)
{
    if ((alignment & (alignment - 1)) == 0)
        return serve(error, &(struct request){.try_in = try_to_align,
                                              .bytes = bytes,
                                              .alignment = alignment ? alignment : 1});
    *error = EINVAL;
    return NULL;
}

static void *allocate_pages(int *error, size_t bytes)
{
    size_t rounded = (bytes + PAGE_BYTES - 1) & ~(PAGE_BYTES - 1);
    return allocate_aligned(error, PAGE_BYTES, rounded < bytes ? SIZE_MAX : rounded);
}

static bool count_hole(void *info, const struct kh_heap_block *block)
{
    ((struct mallinfo *)info)->ordblks += !block->used;
    return true;
}

/* Control data counts nowhere, so `uordblks` is 0 when nothing is allocated. */
static struct mallinfo survey(void)
{
    struct mallinfo info = {0};
    lock();
    for (struct region *region = first_region; region; region = region->next) {
        struct kh_usage usage = kh_heap_get_usage(region->heap);
        info.uordblks += usage.used_bytes;
        info.fordblks += usage.free_bytes;
        kh_heap_walk(region->heap, count_hole, &info);
    }
    unlock();
    info.arena = info.uordblks + info.fordblks;
    return info;
}

static void print_survey(void)
{
    struct mallinfo info = survey();
    (void)PRINT(stderr, "system bytes     = %10lu\nin use bytes     = %10lu\n",
                (unsigned long)info.arena, (unsigned long)info.uordblks);
}

KEPT int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    int error = EINVAL;
    void *memory = alignment < sizeof(void *) ? NULL : allocate_aligned(&error, alignment, bytes);
    if (memory)
        *result = memory;
    return memory ? 0 : error;
}

/*
 * Picolibc has only the plain names. Newlib's plain names call the reentrant ones. The heap never
 * shrinks and has no settings, so malloc_trim and mallopt do nothing.
 */
#ifdef __PICOLIBC__
#define ENTRY(name, ...) KEPT name(__VA_ARGS__)
#define BARE_ENTRY(name) KEPT name(void)
#define ERROR            (&errno)
#else
#define ENTRY(name, ...) KEPT _##name##_r(struct _reent *reent __attribute__((unused)), __VA_ARGS__)
#define BARE_ENTRY(name) KEPT _##name##_r(struct _reent *reent __attribute__((unused)))
#define ERROR            (&reent->_errno)
#endif

void *ENTRY(malloc, size_t bytes)
{
    return allocate(ERROR, bytes);
}

void ENTRY(free, void *memory)
{
    release(memory);
}

void *ENTRY(realloc, void *memory, size_t bytes)
{
    return reallocate(ERROR, memory, bytes);
}

void *ENTRY(calloc, size_t count, size_t bytes)
{
    return allocate_zeroed(ERROR, count, bytes);
}

void *ENTRY(memalign, size_t alignment, size_t bytes)
{
    return allocate_aligned(ERROR, alignment, bytes);
}

void *ENTRY(valloc, size_t bytes)
{
    return allocate_aligned(ERROR, PAGE_BYTES, bytes);
}

void *ENTRY(pvalloc, size_t bytes)
{
    return allocate_pages(ERROR, bytes);
}

size_t ENTRY(malloc_usable_size, void *memory)
{
    return usable_size(memory);
}

struct mallinfo BARE_ENTRY(mallinfo) {
    return survey();
}

void BARE_ENTRY(malloc_stats)
{
    print_survey();
}

int ENTRY(malloc_trim, size_t pad)
{
    (void)pad;
    return 0;
}

int ENTRY(mallopt, int setting, int value)
{
    (void)setting;
    (void)value;
    return 0;
}

KEPT void *aligned_alloc(size_t alignment, size_t bytes)
{
    return allocate_aligned(&errno, alignment, bytes);
}

void cfree(void *memory)
{
    release(memory);
}

/*
 * Newlib has these too. But a linker takes this file from a static library only for a name that the
 * program itself calls. They are weak, so that a program can still have its own.
 */
#ifndef __PICOLIBC__

KEPT __attribute__((weak)) void *malloc(size_t bytes)
{
    return _malloc_r(_REENT, bytes);
}

KEPT __attribute__((weak)) void free(void *memory)
{
    _free_r(_REENT, memory);
}

KEPT __attribute__((weak)) void *calloc(size_t count, size_t bytes)
{
    return _calloc_r(_REENT, count, bytes);
}

KEPT __attribute__((weak)) void *realloc(void *memory, size_t bytes)
{
    return _realloc_r(_REENT, memory, bytes);
}

KEPT __attribute__((weak)) void *memalign(size_t alignment, size_t bytes)
{
    return _memalign_r(_REENT, alignment, bytes);
}

#endif
