/*
 * A request has failed. After the pool's own last resort, memory may still be idle where its lock
 * does not reach: in other CPUs' caches, in the source, or in the embedder's own. These functions
 * ask for it and try again. They are called with no lock held, since whoever they ask will call the
 * pool in order to free.
 */
#ifndef KH_POOL_RETRY_H
#define KH_POOL_RETRY_H

#include "state.h"

/* Collects what is idle in the caches and the source. False if the pool has neither. */
KH_PRIVATE bool kh_pool_reclaim(struct kh_pool *pool, bool may_wait);

/*
 * The first frees what it can, and returns whether to repeat the request; `round` counts its calls
 * from 0. The second tries the last resort, and repeats an allocation while the first says so.
 */
KH_PRIVATE bool kh_pool_make_room(struct kh_pool *pool, size_t bytes, size_t round);
KH_PRIVATE KH_COLD void *kh_pool_retry(struct kh_pool *pool, size_t bytes, size_t alignment);

/*
 * This is for a caller that holds a lock of its own, and so must wait neither for the embedder nor
 * for other CPUs.
 */
KH_PRIVATE void *kh_pool_alloc_without_waiting(void *context, size_t bytes, size_t alignment);

#endif
