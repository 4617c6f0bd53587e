/*
 * Reclaiming gives the pool all that is idle in the caches: it drains the CPUs' stacks, and then
 * ends the slabs that are empty. It never visits a slab that is in use, so its cost does not grow
 * with the memory in use.
 */
#ifndef KH_CACHE_RECLAIM_H
#define KH_CACHE_RECLAIM_H

#include "state.h"

/* These take the lock themselves. Unless `may_wait`, other CPUs and destructors are left out. */
KH_PRIVATE void kh_caches_reclaim(struct kh_pool *pool, bool may_wait);

/* Runs the destructors of the slabs that wait for that, and ends them. Returns their pages. */
KH_PRIVATE size_t kh_cache_end_dying_slabs(struct kh_cache *cache);

#endif
