/*
 * A pool grows when no arena has a hole for a request: it takes a chunk of frames from the source,
 * and adds it to a window or makes an island of it.
 */
#ifndef KH_POOL_GROWTH_H
#define KH_POOL_GROWTH_H

#include "state.h"

/*
 * Takes a chunk that holds `want`, and returns its arena, or NULL. A block that `fills_pages`
 * leaves nothing over, so it gains nothing from a chunk several times its size.
 */
KH_PRIVATE struct arena *kh_pool_grow(struct kh_pool *pool, size_t want, bool fills_pages);

/*
 * Takes chunks of any size in the hope that they merge into a hole of `want`, up to a window's
 * worth. It takes the lock itself, and returns whether it got any.
 */
KH_PRIVATE bool kh_pool_grow_piecemeal(struct kh_pool *pool, size_t want);

#endif
