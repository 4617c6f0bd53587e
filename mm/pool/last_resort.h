/*
 * The last resort is what a pool can do for a request by itself, when the ways that take O(log n)
 * have failed. These are tried in turn:
 *
 *   1. The source searches all its free frames for a run, which becomes a large block.
 *   2. Every hole is tried, in case one suits an aligned request.
 *   3. All that is idle goes back, so that the source can merge it.
 *   4. Small chunks are taken, in case they merge into a hole.
 *
 * Each is O(n), so these functions are called with no lock held, and take it for short stretches.
 * A source that searches also reclaims, which trims the pool. So there the rest waits until then.
 */
#ifndef KH_POOL_LAST_RESORT_H
#define KH_POOL_LAST_RESORT_H

#include "allocate.h"

/* `bytes` is not 0. */
KH_PRIVATE KH_COLD void *kh_pool_last_resort(struct kh_pool *pool, size_t bytes, size_t alignment,
                                             enum block_kind kind, enum effort effort);

/* The search alone. `bytes` comes from kh_source_size, and the caller must count them as held. */
KH_INLINE void *search_source(struct kh_pool *pool, size_t bytes, size_t alignment,
                              enum effort effort)
{
    struct source_extras *extras = extras_of(pool);
    return extras && bytes != 0 ? extras->search(extras, bytes, alignment, effort) : NULL;
}

#endif
