/*
 * This moves objects between a stack and the slabs, under the lock. A slab is full, partial or
 * empty, as none, some or all of its slots are free. A full slab is on no list, and a partial one
 * is on the list of exactly one stack.
 *
 * No CPU owns a slab. But two CPUs that draw on one slab write to the same lines of its state
 * bytes, which can halve their speed. So a slab that gains a free slot goes on the list of the
 * stack that spilled it, and other stacks take it from there only if the cache has much to spare.
 *
 * In a pool with size classes, some empty slabs are kept, so that a load that comes in bursts does
 * not make them again each time. They go back when their cache falls idle.
 */
#ifndef KH_CACHE_PARTIAL_H
#define KH_CACHE_PARTIAL_H

#include "slab.h"

#define MOST_EMPTY_PAGES 64U

/* Hands out the first slot of a new slab, and puts the slab on the stack's list. */
KH_PRIVATE void *kh_partial_add(struct object_stack *stack, struct slab *slab);

/* Hands a stack's partial slabs to the cache's common stack. */
KH_PRIVATE void kh_partial_hand_over(struct object_stack *stack);

/*
 * Pushes up to `count` free slots, and returns whether there were any. `is_short` says that no slab
 * can be made, so that any stack's partial slab will do.
 */
KH_PRIVATE bool kh_partial_refill(struct object_stack *stack, size_t count, bool is_short);

/*
 * Returns up to `count` objects to their slabs. It stops at a slab that becomes empty, to be brief.
 */
KH_PRIVATE void kh_partial_spill(struct object_stack *stack, size_t count);

/* Gives the pool one of the empty slabs that are kept. False if the cache has none. */
KH_PRIVATE bool kh_end_empty_slab(struct kh_cache *cache);

/* For an object that two CPUs have freed at once. */
KH_PRIVATE KH_COLD void kh_report_raced_free(const struct kh_cache *cache, uintptr_t object);

#endif
