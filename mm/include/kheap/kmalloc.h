/*
 * The kmalloc family: one default kh_pool, with optional debugging and fault injection in front.
 * These are the only names without the prefix. Define KH_KMALLOC_PREFIX to give them one of your
 * own, or KH_NO_KMALLOC to leave all of this out.
 * Each call fails and costs as the kh_pool call of the same job.
 */
#ifndef KHEAP_KMALLOC_H
#define KHEAP_KMALLOC_H

#include <kheap/base.h>
#include <kheap/cache.h>
#include <kheap/debug.h>
#include <kheap/faults.h>
#include <kheap/pool.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef KH_NO_KMALLOC

#ifdef KH_KMALLOC_PREFIX
#define KH_PASTE(prefix, name) prefix##name
#define KH_JOIN(prefix, name)  KH_PASTE(prefix, name)
#define KH_PREFIXED(name)      KH_JOIN(KH_KMALLOC_PREFIX, name)
#else
#define KH_PREFIXED(name) name
#endif

/*
 * Sets up the default pool, forgetting any earlier one, and returns it for kh_pool_add_region and
 * the like. `config` may be NULL. NULL if it is invalid. Until then every allocation fails. O(1).
 */
struct kh_pool *kh_kmalloc_init(const struct kh_pool_config *config);

/*
 * kh_pool_use_caches for the default pool, until the next kh_kmalloc_init. The control data is
 * static; for over 256 CPUs it comes from the pool, and KH_NO_SPACE says that it could not.
 * O(count).
 */
enum kh_status kh_kmalloc_use_caches(const struct kh_cpus *cpus);

/*
 * Sends every call through `debug`, whose backing should be the default pool, with the caller's
 * address as the site. NULL turns that off. Switch only while nothing is allocated. O(1).
 */
void kh_kmalloc_use_debug(struct kh_debug *debug);

/* Lets `faults` fail allocations; NULL turns that off. Not while another CPU allocates. O(1). */
void kh_kmalloc_use_faults(struct kh_faults *faults);

/* NULL if `bytes` is 0 or memory has run out. O(log n). */
void *KH_PREFIXED(kmalloc)(size_t bytes);

/* The same, zeroed. O(log n + bytes). */
void *KH_PREFIXED(kzalloc)(size_t bytes);

/* The same for an array. NULL also if the product overflows. O(log n + bytes). */
void *KH_PREFIXED(kcalloc)(size_t count, size_t bytes);

/* NULL also if `alignment` is not a power of two. O(log n). */
void *KH_PREFIXED(kmalloc_aligned)(size_t bytes, size_t alignment);

/*
 * The same, with any of enum kh_flags, and with 0 for the usual alignment. Through the debug layer,
 * KH_NO_WAIT still waits for no other CPU and calls no `low_memory`, but may take O(n). O(log n).
 */
void *kh_kmalloc_with(size_t bytes, size_t alignment, unsigned flags);

/* NULL `memory` allocates, 0 bytes frees. NULL on failure, `memory` intact. O(log n + bytes). */
void *KH_PREFIXED(krealloc)(void *memory, size_t bytes);

/* The same, at a multiple of `alignment`, or NULL if that is no power of two. O(log n + bytes). */
void *kh_krealloc_aligned(void *memory, size_t bytes, size_t alignment);

/* The usable bytes. 0 for NULL or after reporting misuse. O(log n). */
size_t KH_PREFIXED(ksize)(const void *memory);

/* NULL is ignored. Misuse is reported through the hook and changes nothing. O(log n). */
void KH_PREFIXED(kfree)(void *memory);

#endif

#ifdef __cplusplus
}
#endif

#endif
