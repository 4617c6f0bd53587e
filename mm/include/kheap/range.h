/*
 * kh_range: ranges of 64-bit addresses with no tags and no rounding, for virtual address space,
 * I/O ports, disk extents and the like. It never touches what the addresses stand for.
 *
 * Each block, used or free, takes one node from the `nodes` allocator. n is the number of blocks.
 */
#ifndef KHEAP_RANGE_H
#define KHEAP_RANGE_H

#include <kheap/base.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_RANGE_NODE_BYTES 144 /* the most that it asks `nodes` for at once */

struct kh_range;

struct kh_range_config {
    uint64_t base;
    uint64_t size;
    enum kh_fit fit;    /* ties go to the lowest address */
    bool from_high_end; /* cut from the top of the hole; next fit then moves on to the next hole */
    bool join_owners;   /* used neighbours with the same owner become one block */
    struct kh_allocator nodes;
    struct kh_hooks hooks;
};

struct kh_range_block {
    uint64_t address;
    uint64_t size;
    uint64_t owner; /* whatever the caller gave; 0 if free */
    bool used;
};

struct kh_range_stats {
    uint64_t used;
    uint64_t free;
    uint64_t largest_free;
    size_t blocks;
};

/* Makes a range, all free. NULL if it is empty, passes 2^64, or `nodes` runs out. O(1). */
struct kh_range *kh_range_create(const struct kh_range_config *config);

/* Gives back every node; NULL is ignored. Never fails. O(n log n). */
void kh_range_destroy(struct kh_range *range);

/*
 * Allocates by the fit policy and stores the address. KH_INVALID_ARGUMENT for size 0, KH_NO_SPACE,
 * or KH_NO_METADATA if nodes ran out; then nothing changes. O(log n).
 */
enum kh_status kh_range_alloc(struct kh_range *range, uint64_t size, uint64_t owner,
                              uint64_t *address);

/*
 * The same by another policy, for this call alone. Only a range that was made with KH_BEST_FIT
 * keeps what best fit needs, so in any other that gives KH_INVALID_ARGUMENT. O(log n).
 */
enum kh_status kh_range_alloc_fit(struct kh_range *range, enum kh_fit fit, uint64_t size,
                                  uint64_t owner, uint64_t *address);

/* The same at a given address. KH_INVALID_ARGUMENT also if it is out of range. O(log n). */
enum kh_status kh_range_alloc_at(struct kh_range *range, uint64_t address, uint64_t size,
                                 uint64_t owner);

/* Frees exactly one used block. Needs no node. KH_OK or the misuse that it reported. O(log n). */
enum kh_status kh_range_free(struct kh_range *range, uint64_t address, uint64_t size);

/* Frees any part of one used block. KH_OK, KH_NO_METADATA or the misuse reported. O(log n). */
enum kh_status kh_range_free_part(struct kh_range *range, uint64_t address, uint64_t size);

/* Describes the block that holds `address`. False if it is out of range. O(log n). */
bool kh_range_find(struct kh_range *range, uint64_t address, struct kh_range_block *block);

/*
 * Visits blocks in address order, under the lock, until `visit` returns false. Never fails. O(n).
 */
void kh_range_walk(struct kh_range *range,
                   bool (*visit)(void *context, const struct kh_range_block *block), void *context);

/* Never fails. O(1). */
struct kh_range_stats kh_range_get_stats(struct kh_range *range);

#ifdef __cplusplus
}
#endif

#endif
