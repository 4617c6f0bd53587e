/* The default pool, and the layers that may stand in front of it. */
#include <kheap/kmalloc.h>

#include "pool/core.h"

#ifndef KH_NO_KMALLOC

#define CALL_SITE ((uintptr_t)__builtin_return_address(0))

/* The debug layer's calls, reached by pointer so that only its users link it. */
struct debug_calls {
    void *(*alloc)(struct kh_debug *debug, size_t bytes, size_t alignment, uintptr_t site);
    void *(*realloc)(struct kh_debug *debug, void *payload, size_t bytes, size_t alignment,
                     uintptr_t site);
    enum kh_status (*free)(struct kh_debug *debug, void *payload, uintptr_t site);
    size_t (*size)(struct kh_debug *debug, const void *payload);
};

static struct kh_pool default_pool;

static struct {
    bool ready;
    bool bare;            /* ready, with no layer */
    bool bare_and_locked; /* what a kernel runs: kmalloc and kfree have that case inline */
    struct kh_debug *debug;
    const struct debug_calls *debug_calls;
    struct kh_faults *faults;
} front;

static void choose_route(void)
{
    front.bare = front.ready && !front.debug && !front.faults;
    front.bare_and_locked = front.bare && kh_has_lock(&default_pool.hooks);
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
    static const struct debug_calls calls = {kh_debug_alloc, kh_debug_realloc, kh_debug_free,
                                             kh_debug_size};
    front.debug = debug;
    front.debug_calls = &calls;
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
    uintptr_t saved = kh_lock(&default_pool.hooks);
    bool strike = kh_faults_strike(front.faults);
    kh_unlock(&default_pool.hooks, saved);
    return strike;
}

static KH_NOINLINE void *alloc_through_layers(size_t bytes, size_t alignment, uintptr_t site)
{
    if (must_fail() || !kh_is_power_of_two(alignment))
        return NULL;
    if (front.debug)
        return front.debug_calls->alloc(front.debug, bytes,
                                        kh_max(alignment, default_pool.align_mask + 1), site);
    return kh_pool_alloc_aligned(&default_pool, bytes, alignment);
}

KH_INLINE void *alloc_by_any_route(size_t bytes, uintptr_t site)
{
    return front.bare ? kh_pool_alloc(&default_pool, bytes) : alloc_through_layers(bytes, 1, site);
}

static void *alloc_zeroed(size_t bytes, uintptr_t site)
{
    void *memory = alloc_by_any_route(bytes, site);
    return memory ? kh_memset(memory, 0, bytes) : NULL;
}

KH_NOINLINE void *kmalloc(size_t bytes)
{
    if (!KH_SHORTCUTS || KH_UNLIKELY(!front.bare_and_locked))
        return alloc_by_any_route(bytes, CALL_SITE);
    const struct kh_hooks *hooks = &default_pool.hooks;
    uintptr_t saved = hooks->lock(hooks->context);
    void *memory = pool_alloc_core(&default_pool, bytes);
    hooks->unlock(hooks->context, saved);
    return memory;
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

static KH_NOINLINE void *realloc_through_layers(void *memory, size_t bytes, uintptr_t site)
{
    if (!front.ready || (bytes != 0 && must_fail()))
        return NULL;
    if (front.debug)
        return front.debug_calls->realloc(front.debug, memory, bytes, default_pool.align_mask + 1,
                                          site);
    return kh_pool_realloc(&default_pool, memory, bytes);
}

KH_NOINLINE void *krealloc(void *memory, size_t bytes)
{
    if (KH_UNLIKELY(!front.bare))
        return realloc_through_layers(memory, bytes, CALL_SITE);
    return kh_pool_realloc(&default_pool, memory, bytes);
}

size_t ksize(const void *memory)
{
    if (front.debug)
        return front.debug_calls->size(front.debug, memory);
    return front.ready ? kh_pool_size(&default_pool, memory) : 0;
}

KH_NOINLINE void kfree(void *memory)
{
    if (KH_SHORTCUTS && !KH_UNLIKELY(!front.bare_and_locked)) {
        const struct kh_hooks *hooks = &default_pool.hooks;
        uintptr_t saved = hooks->lock(hooks->context);
        pool_free_core(&default_pool, memory);
        hooks->unlock(hooks->context, saved);
    } else if (front.debug) {
        front.debug_calls->free(front.debug, memory, CALL_SITE);
    } else if (front.ready) {
        kh_pool_free(&default_pool, memory);
    }
}

#endif
