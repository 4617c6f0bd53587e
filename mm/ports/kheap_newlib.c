/*
 * The malloc family of newlib, newlib-nano and picolibc, on a kh_heap that grows by sbrk. Add this
 * file and kheap.c to a build, and the C library's own is left out.
 *
 * A heap has only what sbrk(n) returned: n bytes at that address, called a piece. A piece extends
 * the heap below it, past a gap if need be, or else starts a new heap. All else that the port
 * believes of the RAM is a guess, which only sizes an index or makes it ask for less.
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

#define NO_LIMIT    SIZE_MAX
#define LEAST_GUESS ((size_t)256 << 10)

/* A stack that is further above the break than this is taken to be in another RAM. */
#define FARTHEST_STACK ((size_t)16 << 20)

/* What sbrk and the heap may need, below the frame of look_ahead. */
#define OWN_STACK ((size_t)256)

/* What a piece may lose to tags and alignment at its two ends. */
#define PIECE_SLACK (4 * MALLOC_ALIGNMENT)

/* Small blocks are asked for several at a time, so that few gaps can come between them. */
#define BATCH_BYTES ((size_t)384)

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

#if defined(__MALLOC_CLEAR_FREED) || defined(__NANO_MALLOC_CLEAR_FREED)
#define CLEARS_FREED true /* picolibc was built to, under either name of the option */
#else
#define CLEARS_FREED false
#endif

/* Out of line, so that only the calls that get there need its time and its stack. */
#define RARE __attribute__((noinline))

/* Part of every call, so inline even in a build for size. */
#define QUICK inline __attribute__((always_inline))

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

struct piece {
    char *start;
    size_t bytes;
};

/* A heap's first block holds this, and then its control data and index. */
struct region {
    struct region *next; /* a newer one */
    struct kh_heap *heap;
    char *end;
    size_t reach; /* how far above this structure the index lets `end` go */
};

static struct region *first_region;
static size_t own_bytes; /* of the used blocks that are not the program's: first blocks and gaps */

/*
 * An sbrk may have no bounds at all, so the port keeps one of its own, the wall. It holds for the
 * break that runs towards it, and not for other RAM that lies beyond.
 */
static struct {
    uintptr_t wall; /* 0 if there is none */
    size_t margin;  /* below the wall, which may be asked for but is left unused */
    uintptr_t edge; /* how far that break may have got */
    size_t taken;
    size_t rounding_mask;
    bool has_banks; /* a piece has come from somewhere other than sbrk(0) */
} ram;

/* What malloc, memalign or realloc is after. Each has its own `try_in`, and links only that. */
struct request {
    void *(*try_in)(struct kh_heap *heap, const struct request *request);
    size_t bytes;
    size_t alignment;
    struct kh_heap *owner; /* these three are the block that is being resized, if any */
    void *memory;
    size_t old_bytes;
};

static QUICK void lock(void)
{
    LOCK_LIBRARY();
    if (kh_malloc_suspend_tasks)
        kh_malloc_suspend_tasks();
}

static QUICK void unlock(void)
{
    if (kh_malloc_resume_tasks)
        kh_malloc_resume_tasks();
    UNLOCK_LIBRARY();
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* 0 if `b` is larger. */
static size_t minus(size_t a, size_t b)
{
    return a - least(a, b);
}

static void relay_report(void *context, const struct kh_report *report)
{
    (void)context;
    kh_malloc_report(report);
}

/* ---- Taking pieces from sbrk ---- */

/*
 * Returns where the next piece is likely to be, and finds the wall above that. The stack moves, so
 * this is done anew each time. A task's stack, below the break, leaves the wall where it was.
 */
static RARE char *look_ahead(void)
{
    char *expected = sbrk(0);
    uintptr_t at = (uintptr_t)expected;
#ifdef KH_MALLOC_MOST_BYTES
    ram.wall = ram.wall ? ram.wall : at + (KH_MALLOC_MOST_BYTES);
#else
    extern char linked_end[] __asm__("__heap_end") __attribute__((weak));
    uintptr_t stack = (uintptr_t)__builtin_frame_address(0);
    if (linked_end && (uintptr_t)linked_end >= at) {
        ram.wall = (uintptr_t)linked_end;
    } else if (stack - at <= FARTHEST_STACK) {
        ram.wall = stack - OWN_STACK;
#ifdef KH_MALLOC_STACK_MARGIN
        ram.margin = minus(KH_MALLOC_STACK_MARGIN, OWN_STACK);
#else
        ram.margin = minus(least(1024, (ram.taken + (stack - at)) / 16), OWN_STACK);
#endif
        ram.edge = stack;
    }
#endif
    return expected;
}

static size_t room_at(const void *start)
{
    uintptr_t at = (uintptr_t)start;
    return ram.wall && (at <= ram.wall || at <= ram.edge) ? minus(ram.wall, at) : NO_LIMIT;
}

static size_t allowance(void)
{
#ifdef KH_MALLOC_MOST_BYTES
    return minus(KH_MALLOC_MOST_BYTES, ram.taken);
#else
    return PTRDIFF_MAX;
#endif
}

/* Empty if sbrk refuses, and short if it reaches into the margin. */
static RARE struct piece take_piece(size_t bytes)
{
    char *expected = look_ahead();
    bool is_allowed = bytes <= allowance() && (ram.has_banks || bytes <= room_at(expected));
    char *start = is_allowed ? sbrk((ptrdiff_t)bytes) : (void *)-1;
    if (start == (void *)-1)
        return (struct piece){NULL, 0};
    ram.taken += bytes;
    ram.has_banks |= start != expected;

    /* If sbrk seems to round up, asking in its own steps keeps the next pieces together. */
    size_t moved = (uintptr_t)sbrk(0) - (uintptr_t)start;
    if (moved - bytes - 1 < PAGE_BYTES)
        ram.rounding_mask = least(moved & -moved, PAGE_BYTES) - 1;

    size_t room = room_at(start);
    uintptr_t edge = (uintptr_t)start + bytes + ram.rounding_mask;
    if (room != NO_LIMIT && edge > ram.edge)
        ram.edge = edge;
    return (struct piece){start, least(bytes, minus(room, ram.margin))};
}

/* ---- Giving pieces to heaps ---- */

/* How much RAM a heap at `start` may come to have. If that is too little, another heap follows. */
static size_t guess_reach(const void *start, size_t bytes)
{
    size_t reach = room_at(start);
    if (reach != NO_LIMIT)
        return reach;
    return LEAST_GUESS + (first_region || bytes > LEAST_GUESS / 2 ? 2 * (ram.taken + bytes) : 0);
}

static RARE size_t first_block_bytes(size_t reach)
{
    const struct kh_heap_options options = {.most_bytes = reach};
    return sizeof(struct region) + kh_heap_metadata_bytes(0, &options);
}

/*
 * The reach is cut down if the piece has no room for its index.
 *
 * A heap stops short of its piece's last byte. So no gap's block starts where another caller's
 * memory does, and it is caught if that is freed.
 */
static RARE void start_heap(struct piece piece, size_t reach)
{
    size_t first_bytes;
    while (piece.bytes < (first_bytes = first_block_bytes(reach)) + PIECE_SLACK) {
        if ((reach /= 2) <= piece.bytes)
            return;
    }
    char *payload = piece.start + TAGS_BYTES;
    struct region *region = (void *)(payload + -(uintptr_t)payload % MALLOC_ALIGNMENT);
    const struct kh_heap_options options = {.alignment = MALLOC_ALIGNMENT,
                                            .hooks.report = relay_report,
                                            .metadata = region + 1,
                                            .metadata_bytes = first_bytes - sizeof *region,
                                            .bounded_alignment = true,
                                            .realloc_down = true,
                                            .most_bytes = reach};
    *region = (struct region){NULL, kh_heap_init_first_fit(piece.start, piece.bytes - 1, &options),
                              piece.start + piece.bytes, reach};
    kh_heap_alloc(region->heap, first_bytes);

    struct region **last = &first_region;
    while (*last)
        last = &(*last)->next;
    *last = region;
}

/* A heap may lie in an older one's gap. It gets no gaps of its own, so it stays within that. */
static RARE bool extend_a_heap(struct piece piece)
{
    struct region *below = NULL;
    bool is_in_gap = false;
    for (struct region *region = first_region; region; region = region->next) {
        if ((uintptr_t)region->end > (uintptr_t)piece.start)
            is_in_gap |= (uintptr_t)region < (uintptr_t)piece.start;
        else if (!below || (uintptr_t)region->end > (uintptr_t)below->end)
            below = region;
    }
    char *start = below && below->end == piece.start ? NULL : piece.start;
    char *end = piece.start + piece.bytes;
    if (!below || (start && is_in_gap) ||
        kh_heap_extend_past_gap(below->heap, start, end - 1) != KH_OK)
        return false;
    below->end = end;
    return true;
}

/*
 * No heap can grow by `refused` bytes. An index that was made for over twice that much is cut down.
 * Freeing a block leaves its contents alone, and first fit then gives the same place back.
 */
static RARE void trim_indexes(size_t refused)
{
    for (struct region *region = first_region; region; region = region->next) {
        size_t reach = (size_t)(region->end - (char *)region) + refused;
        size_t bytes = reach < region->reach / 2 ? kh_heap_trim_index(region->heap, refused) : 0;
        if (bytes != 0 && kh_heap_free(region->heap, region) == KH_OK) {
            kh_heap_alloc(region->heap, (size_t)((char *)region->heap - (char *)region) + bytes);
            region->reach = reach;
        }
    }
}

/* ---- Growing for a request ---- */

struct totals {
    size_t used, free;
};

static RARE struct totals add_up(void)
{
    struct totals totals = {0, 0};
    for (struct region *region = first_region; region; region = region->next) {
        struct kh_usage usage = kh_heap_get_usage(region->heap);
        totals.used += usage.used_bytes;
        totals.free += usage.free_bytes;
    }
    return totals;
}

/* Of the request that is being served. It is not on the stack, of which a task has little. */
static struct {
    size_t whole;       /* a piece that is sure to serve it, if a heap takes that */
    size_t step;        /* what to ask for, to extend a heap */
    size_t refused;     /* the least that sbrk has refused */
    struct piece spare; /* one that no heap has yet */
} growth;

/* The first step is enough for a block at the end to grow. One that must move needs more. */
static RARE void plan_growth(const struct request *request)
{
    size_t block = (request->bytes + TAGS_BYTES + request->alignment + 7) / 8 * 8;
    growth.whole = block + PIECE_SLACK;
    growth.step = minus(block * (1 + BATCH_BYTES / block), request->old_bytes) + PIECE_SLACK;
    growth.refused = NO_LIMIT;
}

/* For a new heap. A refusal shows that there is less RAM than that, whatever was guessed. */
static RARE size_t likely_reach(void)
{
    size_t held = growth.spare.bytes;
    char *expected = look_ahead();
    size_t guess = guess_reach(held != 0 ? growth.spare.start : expected, growth.whole);
    return held + least(minus(guess, held), least(growth.refused, allowance()));
}

/* What a new heap still lacks, to serve the request. */
static size_t shortfall(void)
{
    return minus(first_block_bytes(likely_reach()) + growth.whole, growth.spare.bytes);
}

/*
 * After a refusal it asks for less, but never for less than is `needed` at best. So a request that
 * is far too large takes nothing. 0 if there is no more to try.
 */
static size_t next_size(size_t needed)
{
    size_t bytes = first_region && growth.spare.bytes == 0 ? growth.step : shortfall();
    if (bytes == 0)
        return 0;
    bytes += -bytes & (ram.rounding_mask | 7);
    needed = minus(needed, growth.spare.bytes);
    if (bytes >= growth.refused)
        bytes = (needed + growth.refused) / 16 * 8;
    return bytes < growth.refused && bytes + 8 > needed ? bytes : 0;
}

static void settle_spare(void)
{
    if (growth.spare.bytes != 0)
        start_heap(growth.spare, likely_reach());
    growth.spare.bytes = 0;
}

static void place_piece(struct piece piece)
{
    if (growth.spare.bytes != 0 && growth.spare.start + growth.spare.bytes == piece.start) {
        piece = (struct piece){growth.spare.start, growth.spare.bytes + piece.bytes};
        growth.spare.bytes = 0;
    }
    if (extend_a_heap(piece))
        return;
    settle_spare();
    if (!extend_a_heap(piece))
        growth.spare = piece;
}

static void ask_for(size_t bytes)
{
    struct piece piece = take_piece(bytes);
    if (piece.bytes != 0) {
        place_piece(piece);
        if (growth.step < growth.whole)
            growth.step = least(2 * growth.step, growth.whole);
    }
    if (piece.bytes < bytes) {
        growth.refused = bytes;
        trim_indexes(bytes);
    }
}

/* Asks sbrk once, or makes the spare piece a heap. False if it can do neither. */
static RARE bool grow(const struct request *request)
{
    struct totals before = add_up();
    size_t bytes = next_size(minus(request->bytes, request->old_bytes + before.free));
    if (bytes == 0 && growth.spare.bytes == 0)
        return false;
    if (bytes != 0)
        ask_for(bytes);
    else
        settle_spare();
    own_bytes += add_up().used - before.used;
    return true;
}

static QUICK void *try_every_heap(const struct request *request)
{
    void *memory = request->owner ? request->try_in(request->owner, request) : NULL;
    for (struct region *region = first_region; region && !memory; region = region->next) {
        if (region->heap != request->owner)
            memory = request->try_in(region->heap, request);
    }
    return memory;
}

/* ---- The C library's calls, with the place of errno given ---- */

static RARE void report_foreign(const void *memory)
{
    kh_malloc_report(&(struct kh_report){.kind = KH_FOREIGN_POINTER, .address = (uintptr_t)memory});
}

/* The newest that has it. A pointer that is in no heap goes to the first, which reports it. */
static QUICK struct kh_heap *heap_of(const void *memory)
{
    struct region *owner = first_region;
    if (!owner) {
        report_foreign(memory);
        return NULL;
    }
    for (struct region *region = owner->next; region; region = region->next) {
        if ((uintptr_t)memory - (uintptr_t)region < (uintptr_t)region->end - (uintptr_t)region)
            owner = region;
    }
    return owner->heap;
}

/* Returns the usable bytes, or 0 after a report. */
static size_t look_up(void *memory, struct kh_heap **heap)
{
    lock();
    *heap = memory ? heap_of(memory) : NULL;
    size_t bytes = *heap ? kh_heap_size(*heap, memory) : 0;
    unlock();
    return bytes;
}

static void *cleared(char *memory, size_t kept_bytes)
{
    size_t bytes = ALWAYS_CLEARS ? kh_heap_size_unchecked(memory) : 0;
    if (bytes > kept_bytes)
        memset(memory + kept_bytes, 0, bytes - kept_bytes);
    return memory;
}

static void *serve(int *error, struct request *request)
{
    int old_error = *error; /* sbrk may fail on the way to success */
    bool is_possible = request->bytes < PTRDIFF_MAX / 2 && request->alignment < PTRDIFF_MAX / 4;
    request->bytes += request->bytes == 0;
    lock();
    char *memory = NULL;
    if (is_possible)
        plan_growth(request);
    while (is_possible && !(memory = try_every_heap(request)) && grow(request))
        continue;
    unlock();
    *error = memory ? old_error : ENOMEM;
    return memory ? cleared(memory, request->old_bytes) : NULL;
}

static void *try_to_allocate(struct kh_heap *heap, const struct request *request)
{
    return kh_heap_alloc(heap, request->bytes);
}

static void *try_to_align(struct kh_heap *heap, const struct request *request)
{
    return kh_heap_alloc_aligned(heap, request->bytes, request->alignment);
}

/* If the new block covers some of the old, the next block's header follows its footer. */
static void clear_what_was_left(const struct request *request, char *resized)
{
    uintptr_t old = (uintptr_t)request->memory;
    uintptr_t covered = (uintptr_t)resized + kh_heap_size_unchecked(resized) + TAGS_BYTES;
    size_t skip = (uintptr_t)resized <= old ? least(minus(covered, old), request->old_bytes) : 0;
    memset((char *)request->memory + skip, 0, request->old_bytes - skip);
}

/* A block leaves its heap only if it grows. */
static void *try_to_resize(struct kh_heap *heap, const struct request *request)
{
    bool stays = heap == request->owner;
    void *resized = stays ? kh_heap_realloc(heap, request->memory, request->bytes)
                          : kh_heap_alloc(heap, request->bytes);
    if (resized && !stays) {
        memcpy(resized, request->memory, request->old_bytes);
        kh_heap_free(request->owner, request->memory);
    }
    if (resized && CLEARS_FREED)
        clear_what_was_left(request, resized);
    return resized;
}

static RARE void *allocate_slowly(int *error, size_t bytes)
{
    return serve(error, &(struct request){.try_in = try_to_allocate, .bytes = bytes});
}

static void *allocate(int *error, size_t bytes)
{
    void *memory = NULL;
    lock();
    for (struct region *region = first_region; region; region = region->next) {
        if ((memory = kh_heap_alloc(region->heap, bytes)))
            break;
    }
    unlock();
    return memory ? cleared(memory, 0) : allocate_slowly(error, bytes);
}

static void release(void *memory)
{
    if (!memory)
        return;
    lock();
    struct kh_heap *heap = heap_of(memory);
    size_t bytes = CLEARS_FREED && heap ? kh_heap_size(heap, memory) : 0;
    if (CLEARS_FREED ? bytes != 0 : heap != NULL)
        kh_heap_free(heap, CLEARS_FREED ? memset(memory, 0, bytes) : memory);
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
    struct request request = {.try_in = try_to_resize, .bytes = bytes, .memory = memory};
    request.old_bytes = look_up(memory, &request.owner);
    if (request.old_bytes != 0)
        return serve(error, &request);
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
    struct totals totals = add_up();
    info.uordblks = totals.used - own_bytes;
    info.fordblks = totals.free;
    for (struct region *region = first_region; region; region = region->next)
        kh_heap_walk(region->heap, count_hole, &info);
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
    struct kh_heap *heap;
    return look_up(memory, &heap);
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
