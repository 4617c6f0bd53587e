/*
 * Caches' control data. The parts are layers, each using only those below it:
 *
 *     classes.h, named.c   size classes in front of a pool, and kh_cache
 *     inspect.c            statistics, walking and checking
 *     reclaim.c            giving back idle slabs
 *     cpu.h                a CPU's own slabs, and frees from other CPUs
 *     table.h              which slabs are a CPU's own
 *     shared.c             what is done under the lock: making and ending slabs, explaining misuse
 *     bin.h                a queue of slabs to allocate from
 *     slab.h               one slab
 */
#ifndef KH_CACHE_CACHE_H
#define KH_CACHE_CACHE_H

#include "bin.h"

#define CACHE_LINE_BYTES 64
#define LEAST_STRIDE     ((size_t)16) /* a page has no bits for more slots than this gives */
#define BUSY_DEMAND      16U

struct cpu_bin {
    _Alignas(CACHE_LINE_BYTES) struct bin bin;
};

struct kh_cache {
    struct slab_shape shape; /* first, so that a key is also its cache's address */
    struct kh_pool *pool;
    struct bin shared;
    size_t slab_pages; /* of all its slabs */
    uint32_t demand;   /* a size class's requests so far, up to the number that makes it busy */
    bool is_internal;  /* its objects are the caches' own control data */
};

struct named_cache {
    struct kh_cache cache;
    struct named_cache *next;
    struct size_classes *cpus; /* whose CPUs it uses; NULL if it always takes the lock */
    size_t alignment;
    void (*construct)(void *context, void *object);
    void *context;
    char name[KH_CACHE_NAME_BYTES];
    struct cpu_bin bins[];
};

/* shared.c. All of these are called with the lock held. */
KH_PRIVATE void kh_cache_init(struct kh_cache *cache, struct kh_pool *pool,
                              struct slab_shape shape);

/*
 * A new slab, which is full and in no bin; or NULL. Only with `insist` does the pool try all that
 * it does before a request fails. kh_cache_open frees all its slots, and puts it in a bin.
 */
KH_PRIVATE struct slab *kh_cache_new_slab(struct kh_cache *cache, bool insist);
KH_PRIVATE void kh_cache_open(struct bin *bin, struct slab *slab);

/* From any bin that the caller may use. NULL if it has no free slot, or after reporting damage. */
KH_PRIVATE void *kh_cache_take(struct kh_cache *cache, struct bin *bin);

/* The same from the shared bin, with a new slab if need be. */
KH_PRIVATE void *kh_cache_take_or_grow(struct kh_cache *cache);

/* Whether the header can be trusted, links included if asked. If not, that has been reported. */
KH_PRIVATE bool kh_cache_trusts(struct kh_pool *pool, struct slab *slab, bool with_links);
KH_PRIVATE KH_COLD enum kh_status kh_cache_report_damage(struct kh_pool *pool, struct slab *slab);

/*
 * Finds the allocated slot that `object` starts, in a slab of the cache with that key. Else it
 * reports and returns the misuse.
 */
KH_PRIVATE enum kh_status kh_cache_judge(struct kh_pool *pool, struct slab *slab, uintptr_t key,
                                         const void *object, size_t *slot);

/* These take a trusted slab in a bin that the caller may use. The first may change the bin. */
KH_PRIVATE void kh_cache_collect(struct slab *slab, struct bin *from, struct bin *to);

/* Gives the slab back to the pool if it is empty and has no guest. Returns whether it did. */
KH_PRIVATE bool kh_cache_end_if_empty(struct slab *slab);

/* Frees a slot of a slab with no owner. Returns whether the slab is still there. */
KH_PRIVATE bool kh_cache_free_shared(struct slab *slab, size_t slot);

/* Gives back every empty slab of the shared bin. */
KH_PRIVATE void kh_cache_end_empties(struct kh_cache *cache);

/* inspect.c. What a pool's calls need once it has a cache. */
KH_PRIVATE const struct cache_calls *kh_cache_calls(void);

/* kh_cache_walk, with the lock held. */
KH_PRIVATE enum kh_status kh_cache_each_object(struct kh_cache *cache,
                                               bool (*visit)(void *context, void *object),
                                               void *context);

/* reclaim.c. As cache_calls describes it. */
KH_PRIVATE bool kh_caches_reclaim(struct kh_pool *pool);

KH_INLINE bool is_busy(const struct kh_cache *size_class)
{
    return size_class->demand == BUSY_DEMAND;
}

/* A bin that took nothing though it has a slab has met damage. */
KH_INLINE bool bin_has_slab(const struct bin *bin)
{
    return bin->current || bin->head;
}

KH_INLINE struct named_cache *named_of(struct kh_cache *cache)
{
    return KH_CONTAINER(cache, struct named_cache, cache);
}

KH_INLINE size_t least_pages(const struct kh_cache *cache)
{
    return kh_slab_pages_for(&cache->shape, 1);
}

KH_INLINE size_t pages_of(const struct slab *slab)
{
    return kh_slab_pages_for(&slab->cache->shape, slab_slots(slab));
}

KH_INLINE void *slot_address(const struct slab *slab, size_t number)
{
    return (void *)((uintptr_t)slab + slab->cache->shape.first +
                    number * slab->cache->shape.stride);
}

#endif
