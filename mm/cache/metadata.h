/* This is memory for the caches' own structures, which the pool's callers never see. */
#ifndef KH_CACHE_METADATA_H
#define KH_CACHE_METADATA_H

#include "state.h"

/* For up to 2 KiB, which it does not clear. */
KH_PRIVATE void *kh_metadata_alloc(struct kh_pool *pool, size_t bytes);
KH_PRIVATE void kh_metadata_free(struct kh_pool *pool, void *memory, size_t bytes);

/*
 * Sees that there is enough for a new slab, so that the call which makes it need not do both.
 * Returns whether that took a block from the pool. A trim gives it back if it is unused.
 */
KH_PRIVATE bool kh_metadata_reserve(struct kh_pool *pool);
KH_PRIVATE void kh_metadata_trim(struct kh_pool *pool);

KH_PRIVATE bool kh_metadata_holds(const struct kh_pool *pool, uintptr_t address);

/* Takes it all out of what the pool has counted as used. */
KH_PRIVATE void kh_metadata_discount(const struct kh_pool *pool, struct kh_pool_stats *stats);

#endif
