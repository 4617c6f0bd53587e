/*
 * kh_debug: a checking layer over any allocator.
 *
 * It puts a red zone on either side of each object, poisons freed objects and holds them back in a
 * quarantine, and keeps a record of each, away from the heap, so that it knows every valid pointer
 * exactly. A site is any number that tells the caller where a call came from.
 *
 * In the costs below n is the number of objects; the backing allocator's cost comes on top.
 */
#ifndef KHEAP_DEBUG_H
#define KHEAP_DEBUG_H

#include <kheap/base.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_DEBUG_RED_ZONE_BYTES 8 /* at least, on each side */
#define KH_DEBUG_RED_ZONE_BYTE  0xfa
#define KH_DEBUG_POISON_BYTE    0xfd
#define KH_DEBUG_RECORD_BYTES   128 /* the most that it asks `records` for at once */

struct kh_debug;

struct kh_debug_config {
    struct kh_allocator backing;
    struct kh_allocator records; /* best kept apart from `backing`, out of an overrun's reach */
    size_t quarantine_bytes;     /* freed memory to hold back; the latest object always is */
    struct kh_hooks hooks;
};

struct kh_debug_object {
    void *payload;
    size_t bytes;
    void *block; /* from the backing allocator: red zones and payload */
    size_t block_bytes;
    uint64_t serial; /* objects are numbered from 0 in order of allocation */
    uintptr_t alloc_site;
    uintptr_t free_site;
    bool freed;
};

/* NULL if `records` runs out. O(1). */
struct kh_debug *kh_debug_create(const struct kh_debug_config *config);

/* Frees every object and record, checking nothing; NULL is ignored. Never fails. O(n log n). */
void kh_debug_destroy(struct kh_debug *debug);

/*
 * NULL if `bytes` is 0, `alignment` is not a power of two, or memory has run out even with the
 * quarantine emptied. O(log n + alignment), plus checking whatever leaves the quarantine.
 */
void *kh_debug_alloc(struct kh_debug *debug, size_t bytes, size_t alignment, uintptr_t site);

/* As kh_heap_realloc, but it always moves, so that stale pointers are caught. O(log n + bytes). */
void *kh_debug_realloc(struct kh_debug *debug, void *payload, size_t bytes, size_t alignment,
                       uintptr_t site);

/*
 * NULL is ignored. Returns KH_OK, or the misuse of this object that it reported. A write after free
 * to an object that leaves the quarantine is reported too, but is not this call's failure.
 * O(log n + bytes).
 */
enum kh_status kh_debug_free(struct kh_debug *debug, void *payload, uintptr_t site);

/* The bytes that were asked for. 0 for NULL or after reporting misuse. O(log n). */
size_t kh_debug_size(struct kh_debug *debug, const void *payload);

/*
 * Checks every red zone and all poison. Reports each damaged object; returns the first. O(memory).
 */
enum kh_status kh_debug_check(struct kh_debug *debug);

/* Checks and empties the quarantine. Returns KH_OK or the first damage, reported. O(memory). */
enum kh_status kh_debug_flush(struct kh_debug *debug);

/* The next object's serial: objects with one at least this are newer. Never fails. O(1). */
uint64_t kh_debug_mark(struct kh_debug *debug);

/* Visits live and quarantined objects by address, under the lock. Never fails. O(n). */
void kh_debug_walk(struct kh_debug *debug,
                   void (*visit)(void *context, const struct kh_debug_object *object),
                   void *context);

#ifdef __cplusplus
}
#endif

#endif
