/*
 * Object caches: slabs of equal slots, cut from a kh_pool. A kh_cache is one such cache, with a
 * name. Size classes are a row of them in front of a pool's own calls.
 *
 * Each CPU keeps a stack of free objects for each cache, and takes the lock only to refill it from
 * the slabs or to spill it to them. What the caches know of a slab lies outside it, and nothing is
 * written to a free object. In the costs below n is the memory that the pool holds. A call that is
 * "O(1) as a rule" costs what a call on the pool does when a slab is made or given back. Finding an
 * object's slab takes one step, and one more for each factor of 8 by which slabs exceed 128 MiB.
 */
#ifndef KHEAP_CACHE_H
#define KHEAP_CACHE_H

#include <kheap/pool.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KH_CACHE_MAX_BYTES     32768
#define KH_CACHE_MAX_ALIGNMENT 4096
#define KH_CACHE_NAME_BYTES    24
#define KH_MAX_CPUS            4096

/* Enough control memory for kh_pool_use_caches with that count of CPUs, or 0 for none. */
#define KH_CACHES_CONTROL_BYTES(count) (7168 + ((count) ? 4608 + (count) * sizeof(void *) : 0))

/*
 * Between `enter` and `leave` nothing else may run with the same CPU number: mask interrupts, or
 * give their handlers numbers of their own. The pool's lock is taken inside that pair, never around
 * it. A number of `count` or more says that the caller has no CPU, and it is served under the lock.
 */
struct kh_cpus {
    unsigned count;
    uintptr_t (*enter)(void *context, unsigned *cpu); /* pins the caller, and says to which CPU */
    void (*leave)(void *context, uintptr_t saved);
    void *context;

    /*
     * Optional. Calls `job` as if between that CPU's `enter` and `leave`, and waits for it: in an
     * interrupt on that CPU, say, or under a lock that its `enter` takes too. A trim, and a request
     * that would fail, use it to drain the other CPUs. The caller is not pinned and holds no lock
     * of kheap's. Where it would be unsafe to wait, return without calling `job`.
     */
    void (*run_as)(void *context, unsigned cpu, void (*job)(void *argument), void *argument);
};

struct kh_cache;

struct kh_cache_config {
    const char *name; /* copied, and cut to fit KH_CACHE_NAME_BYTES with its NUL */
    size_t bytes;
    size_t alignment; /* at least the pool's; 0 means that */

    /*
     * Optional. Runs once on each slot of a new slab, with no lock held and no CPU entered. An
     * object keeps its contents while it is free, so free it in its constructed state.
     */
    void (*construct)(void *context, void *object);
    void *context;

    /*
     * Optional, and needs `construct`. Runs once on each slot before its slab goes back, with no
     * lock held and no CPU entered. That is within this cache's free, shrink or destroy, or within
     * a flush, a trim, or a request that is short of memory and may wait.
     */
    void (*destruct)(void *context, void *object);
};

struct kh_cache_stats {
    char name[KH_CACHE_NAME_BYTES]; /* a size class is "size-" and its bytes */
    size_t object_bytes;            /* of a slot */
    size_t used_objects;
    size_t total_objects;
    size_t slabs;
    size_t slab_bytes; /* of them all */
};

/*
 * Puts size classes in front of a pool, for good. A size of up to 16 KiB gets slabs once it has
 * proved busy. With `cpus`, each CPU has stacks and takes no lock as a rule; with NULL, every call
 * takes the lock. `control` has any alignment, and must last as long as the pool. Call this while
 * no other CPU uses the pool. KH_INVALID_ARGUMENT if `control` is too small, `cpus` lacks a hook or
 * has a count of 0 or over KH_MAX_CPUS, or the pool has classes already or is kmalloc's. O(count).
 */
enum kh_status kh_pool_use_caches(struct kh_pool *pool, void *control, size_t bytes,
                                  const struct kh_cpus *cpus);

/*
 * Returns the objects on the stacks of the caller's CPU to their slabs, as before it goes offline.
 * It may go on using the pool. Never fails. O(those objects).
 */
void kh_pool_flush_cpu(struct kh_pool *pool);

/*
 * Visits each named cache, and each size class that has a slab, under the lock. Never fails.
 * O(CPUs) for each.
 */
void kh_pool_walk_caches(struct kh_pool *pool,
                         void (*visit)(void *context, const struct kh_cache_stats *stats),
                         void *context);

/*
 * The cache has a stack for each CPU if the pool has size classes that do; else it takes the lock.
 * NULL if memory has run out, there is no name, the size or alignment is invalid, or it has a
 * destructor and no constructor. O(log n + CPUs).
 */
struct kh_cache *kh_cache_create(struct kh_pool *pool, const struct kh_cache_config *config);

/*
 * No CPU may be using the cache; NULL is ignored. If objects are still allocated, it reports each
 * as KH_LEAK, returns that, and the cache stays. It waits for destructors that other CPUs are
 * running. O(n + CPUs).
 */
enum kh_status kh_cache_destroy(struct kh_cache *cache);

/* NULL if memory has run out. O(1) as a rule, plus the constructor. */
void *kh_cache_alloc(struct kh_cache *cache);

/* The same, with any of enum kh_flags. O(1) as a rule, plus the constructor. */
void *kh_cache_alloc_with(struct kh_cache *cache, unsigned flags);

/* From any CPU. NULL is ignored. Returns KH_OK or the misuse that it reported. O(1) as a rule. */
enum kh_status kh_cache_free(struct kh_cache *cache, void *object);

/*
 * Empties the caller's stack for this cache, and gives the pool every slab that is empty then.
 * Returns their bytes. Never fails. O(the objects on the stack).
 */
size_t kh_cache_shrink(struct kh_cache *cache);

/* Exact if no other CPU is using the cache. Never fails. O(CPUs). */
struct kh_cache_stats kh_cache_get_stats(struct kh_cache *cache);

/*
 * Visits the allocated objects, under the lock, until `visit` returns false. Stops at a damaged
 * slab, which it reports and returns. O(n).
 */
enum kh_status kh_cache_walk(struct kh_cache *cache, bool (*visit)(void *context, void *object),
                             void *context);

/* Verifies every slab's descriptor. Returns KH_OK or the first damage, reported. O(n). */
enum kh_status kh_cache_check(struct kh_cache *cache);

/*
 * As kh_pool_allocator, for a cache. A request that its objects are too small or too
 * loosely aligned for fails. Never fails itself. O(1).
 */
struct kh_allocator kh_cache_allocator(struct kh_cache *cache);

#ifdef __cplusplus
}
#endif

#endif
