/*
 * A trim gives the source all that is idle. It visits the whole pool, so it takes the lock for one
 * hole or block at a time. Other CPUs may change the pool in between, so it keeps its place by
 * address.
 */
#ifndef KH_POOL_TRIM_H
#define KH_POOL_TRIM_H

#include "state.h"

/* Headroom, the free pages of arenas, and unused records. It takes the lock itself. */
KH_PRIVATE void kh_pool_trim_all(struct kh_pool *pool);

#endif
