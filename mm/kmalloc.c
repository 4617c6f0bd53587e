/* The default pool, and the layers that may stand in front of it. */
#include <kheap/kmalloc.h>

#include "pool/fast.h"

#ifndef KH_NO_KMALLOC

#define CALL_SITE ((uintptr_t)__builtin_return_address(0))

static struct kh_pool default_pool;

static struct {
    bool ready;
    struct kh_debug *debug;
    struct kh_faults *faults;
} front;

/* With a layer in front, the fast paths are off, so they need no test of their own for one. */
static void choose_route(void)
{
    allow_fast_paths(&default_pool, front.ready && !front.debug && !front.faults);
}

struct kh_pool *kh_kmalloc_init(const struct kh_pool_config *config)
{
    if (!kh_pool_init(&default_pool, sizeof default_pool, config))
        return NULL;
    front.ready = true;
    front.debug = NULL;
    kh_kmalloc_use_faults(NULL);
    return &default_pool;
}

void kh_kmalloc_use_debug(struct kh_debug *debug)
{
    front.debug = debug;
    choose_route();
}

void kh_kmalloc_use_faults(struct kh_faults *faults)
{
    front.faults = faults;
    choose_route();
}

static bool must_fail(void)
{
    if (!front.ready || !front.faults)
        return !front.ready;
    uintptr_t saved = kh_lock(&default_pool.config.hooks);
    bool strike = kh_faults_strike(front.faults);
    kh_unlock(&default_pool.config.hooks, saved);
    return strike;
}

static KH_NOINLINE void *alloc_through_layers(size_t bytes, size_t alignment, uintptr_t site)
{
    if (must_fail() || !kh_is_power_of_two(alignment))
        return NULL;
    if (front.debug)
        return kh_debug_alloc(front.debug, bytes, kh_max(alignment, default_pool.config.alignment),
                              site);
    return kh_pool_alloc_aligned(&default_pool, bytes, alignment);
}

static void *alloc_zeroed(size_t bytes, uintptr_t site)
{
    void *memory = is_direct_request(&default_pool, bytes) ? kh_pool_alloc(&default_pool, bytes)
                                                           : alloc_through_layers(bytes, 1, site);
    return memory ? kh_memset(memory, 0, bytes) : NULL;
}

KH_NOINLINE void *kmalloc(size_t bytes)
{
    if (KH_UNLIKELY(!is_direct_request(&default_pool, bytes)))
        return alloc_through_layers(bytes, 1, CALL_SITE);
    return alloc_directly(&default_pool, bytes);
}

KH_NOINLINE void *kzalloc(size_t bytes)
{
    return alloc_zeroed(bytes, CALL_SITE);
}

KH_NOINLINE void *kcalloc(size_t count, size_t bytes)
{
    return __builtin_mul_overflow(count, bytes, &bytes) ? NULL : alloc_zeroed(bytes, CALL_SITE);
}

KH_NOINLINE void *kmalloc_aligned(size_t bytes, size_t alignment)
{
    return alloc_through_layers(bytes, alignment, CALL_SITE);
}

KH_NOINLINE void *krealloc(void *memory, size_t bytes)
{
    if (!front.ready || (front.faults && bytes != 0 && must_fail()))
        return NULL;
    if (front.debug)
        return kh_debug_realloc(front.debug, memory, bytes, default_pool.config.alignment,
                                CALL_SITE);
    return kh_pool_realloc(&default_pool, memory, bytes);
}

size_t ksize(const void *memory)
{
    if (front.debug)
        return kh_debug_size(front.debug, memory);
    return kh_pool_size(&default_pool, memory);
}

KH_NOINLINE void kfree(void *memory)
{
    struct surroundings at;
    struct kh_heap *heap = direct_owner(&default_pool, memory, &at);
    if (heap)
        free_directly(heap, &at);
    else if (front.debug)
        kh_debug_free(front.debug, memory, CALL_SITE);
    else
        kh_pool_free(&default_pool, memory);
}

#endif
