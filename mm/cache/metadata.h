/* This is memory for the caches' own structures, which the pool's callers never see. */
#ifndef KH_CACHE_METADATA_H
#define KH_CACHE_METADATA_H

#include "state.h"

/* It does not clear the memory. */
KH_PRIVATE void *kh_metadata_alloc(struct kh_pool *pool, size_t bytes);
KH_PRIVATE void kh_metadata_free(struct kh_pool *pool, void *memory, size_t bytes);

/* Whether any of those bytes, 1 or more, are metadata. */
KH_PRIVATE bool kh_metadata_overlaps(const struct kh_pool *pool, uintptr_t start, size_t bytes);

/* Takes it all out of what the pool has counted as used. */
KH_PRIVATE void kh_metadata_discount(const struct kh_pool *pool, struct kh_pool_stats *stats);

#endif
