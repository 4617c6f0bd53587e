/*
 * The source is where a pool gets its frames: the embedder's functions, and the count of what the
 * pool holds. This hides how the three kinds of source differ:
 *
 *     whole       takes back only the powers of two that it gave
 *     divisible   takes back any frames
 *     one-way     takes nothing back. Its frames are kept as free extents, merged with their
 *                 neighbours, and used before more are asked for. So it too looks divisible
 *
 * Sizes are multiples of a frame, and alignments are powers of two.
 */
#ifndef KH_POOL_SOURCE_H
#define KH_POOL_SOURCE_H

#include <kheap/pool.h>

#include "extents.h"

struct source {
    void *context;
    void *(*alloc)(void *context, size_t bytes);
    void (*give)(void *context, void *memory, size_t bytes); /* `free_part`, or else `free` */
    bool (*alloc_at)(void *context, void *memory, size_t bytes);
    void *(*alloc_run)(void *context, size_t bytes, size_t alignment);
    void (*reclaim)(void *context, bool may_wait);
    bool is_divisible;
    bool has_extras; /* its context is a struct source_extras */
    bool is_hurried; /* the request that is under way has KH_NO_WAIT */
    size_t frame_bytes;
    size_t held_bytes;
    size_t peak_held_bytes;
    size_t control_bytes; /* of those held */
    struct extents extents;
};

/* How far a request has come, and so how long it may search. */
enum effort {
    BEFORE_RECLAIM,
    AFTER_RECLAIM
};

/*
 * What kh_frames offers a pool beyond a kh_pool_config. Its `alloc_run` does only what is quick,
 * and `search` does the rest. That and `low_memory` are called with no lock held.
 */
struct source_extras {
    void *(*search)(struct source_extras *extras, size_t bytes, size_t alignment,
                    enum effort effort);
    bool (*low_memory)(struct source_extras *extras, size_t bytes);
    bool less_would_do; /* the pool says this of the call to `alloc_run` that is under way */
    struct pool_extent
        spare_record; /* for a large block that takes the last frame; unused if 0 bytes */
};

/* The size to take for `bytes`, which may be any number but 0. 0 if none is that large. */
KH_PRIVATE size_t kh_source_size(const struct source *source, size_t bytes, size_t alignment);

/* `bytes` comes from kh_source_size. NULL if there is no such memory. */
KH_PRIVATE void *kh_source_take(struct source *source, size_t bytes, size_t alignment);

/* Finds out by taking `bytes`, a power of two, and one more frame, and giving both back. */
KH_PRIVATE bool kh_source_has_more_than(struct source *source, size_t bytes);

/* Takes the frames that follow a block, if it can. It may remove an extent. */
KH_PRIVATE bool kh_source_take_at(struct source *source, uintptr_t start, size_t bytes);

/*
 * Unless the source is divisible, this must be exactly what one call took. It may remove an extent.
 */
KH_PRIVATE void kh_source_give(struct source *source, uintptr_t start, size_t bytes);

/*
 * Sees that there is a record for one more extent. False if that needs a frame, and there is none.
 */
KH_PRIVATE bool kh_source_reserve_record(struct source *source);

/* Gives back an empty frame of records, if any. With `keeps_next`, not one that is soon needed. */
KH_PRIVATE bool kh_source_trim_records(struct source *source, bool keeps_next);

/* Counts memory that the pool has gained. */
KH_PRIVATE void kh_source_hold(struct source *source, size_t bytes);

KH_INLINE bool source_exists(const struct source *source)
{
    return source->alloc || source->alloc_run;
}

KH_INLINE bool source_is_one_way(const struct source *source)
{
    return !source->give;
}

KH_INLINE bool source_has_free_extents(const struct source *source)
{
    return avl_heaviest(source->extents.tree.root) != 0;
}

KH_INLINE bool source_is_divisible(const struct source *source)
{
    return source->is_divisible;
}

/* This is kh_source_give, for a source that is known not to be one-way. */
KH_INLINE void source_give_back(struct source *source, uintptr_t start, size_t bytes)
{
    source->held_bytes -= bytes;
    source->give(source->context, (void *)start, bytes);
}

#endif
