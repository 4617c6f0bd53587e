/* The default pool, and the layers that may stand in front of it. */
#include <kheap/kmalloc.h>

#include "cache/classes.h"

#ifndef KH_NO_KMALLOC

#define USUAL_MOST_CPUS 256U
#define CALL_SITE       ((uintptr_t)__builtin_return_address(0))

/* The debug layer's calls, reached by pointer so that only its users link it. */
struct debug_calls {
    void *(*alloc)(struct kh_debug *debug, size_t bytes, size_t alignment, uintptr_t site);
    void *(*realloc)(struct kh_debug *debug, void *payload, size_t bytes, size_t alignment,
                     uintptr_t site);
    enum kh_status (*free)(struct kh_debug *debug, void *payload, uintptr_t site);
    size_t (*size)(struct kh_debug *debug, const void *payload);
};

/* What kmalloc, kmalloc_aligned, kfree and krealloc jump to. */
struct kmalloc_route {
    void *(*alloc)(size_t bytes, uintptr_t site);
    void *(*alloc_aligned)(size_t bytes, size_t alignment, uintptr_t site);
    void (*free)(void *memory, uintptr_t site);
    void *(*realloc)(void *memory, size_t bytes, uintptr_t site);
};

static void *alloc_by_layers(size_t bytes, uintptr_t site);
static void *alloc_through_layers(size_t bytes, size_t alignment, uintptr_t site);
static void free_by_layers(void *memory, uintptr_t site);
static void *realloc_by_layers(void *memory, size_t bytes, uintptr_t site);

static struct kh_pool default_pool;

static struct {
    struct kmalloc_route route;
    const struct kmalloc_route *bare_route; /* for when there is no layer */
    bool ready;
    struct kh_debug *debug;
    const struct debug_calls *debug_calls;
    struct kh_faults *faults;
} front = {.route = {alloc_by_layers, alloc_through_layers, free_by_layers, realloc_by_layers}};

static void choose_route(void)
{
    static const struct kmalloc_route by_layers = {alloc_by_layers, alloc_through_layers,
                                                   free_by_layers, realloc_by_layers};
    front.route = front.ready && !front.debug && !front.faults ? *front.bare_route : by_layers;
}

/* The pool's own calls, which suit any pool. The routes that kernels take have them inline. */
static void *alloc_by_call(size_t bytes, uintptr_t site)
{
    (void)site;
    return kh_pool_alloc(&default_pool, bytes);
}

static void *alloc_aligned_by_call(size_t bytes, size_t alignment, uintptr_t site)
{
    (void)site;
    return kh_pool_alloc_aligned(&default_pool, bytes, alignment);
}

static void free_by_call(void *memory, uintptr_t site)
{
    (void)site;
    kh_pool_free(&default_pool, memory);
}

static void *realloc_by_call(void *memory, size_t bytes, uintptr_t site)
{
    (void)site;
    return kh_pool_realloc(&default_pool, memory, bytes);
}

static const struct kmalloc_route by_call = {alloc_by_call, alloc_aligned_by_call, free_by_call,
                                             realloc_by_call};

KH_INLINE void *unlock_with(void *memory, size_t bytes, uintptr_t saved)
{
    kh_call_unlock(&default_pool.hooks, saved);
    return memory ? memory : kh_pool_retry(&default_pool, bytes, 1);
}

/* These two are apart so that the usual case has fewer registers to save. */
static KH_OUTLINED void *alloc_any_by_lock(size_t bytes)
{
    uintptr_t saved = kh_call_lock(&default_pool.hooks);
    return unlock_with(allocate(&default_pool, bytes, NULL), bytes, saved);
}

static KH_OUTLINED void *search_and_unlock(size_t bytes, uintptr_t saved)
{
    return unlock_with(allocate_elsewhere(&default_pool, bytes, NULL), bytes, saved);
}

static void *alloc_by_lock(size_t bytes, uintptr_t site)
{
    (void)site;
    if (KH_UNLIKELY(bytes - 1 >= SMALL_REQUEST))
        return alloc_any_by_lock(bytes);
    size_t want = round_payload(bytes, default_pool.align_mask);
    uintptr_t saved = kh_call_lock(&default_pool.hooks);
    KH_FORGET(want);
    KH_ASSUME(want < LARGE_HOLE);
    void *memory = arenas_try_current(&default_pool.arenas, want);
    return memory ? unlock_with(memory, bytes, saved) : search_and_unlock(bytes, saved);
}

static void free_by_lock(void *memory, uintptr_t site)
{
    const struct kh_hooks *hooks = &default_pool.hooks;
    (void)site;
    if (KH_UNLIKELY(cache_calls_of(&default_pool))) {
        kh_pool_free(&default_pool, memory);
        return;
    }
    uintptr_t saved = kh_call_lock(hooks);
    pool_free_core(&default_pool, memory);
    kh_call_unlock(hooks, saved);
}

struct kh_pool *kh_kmalloc_init(const struct kh_pool_config *config)
{
    static const struct kmalloc_route by_lock = {alloc_by_lock, alloc_aligned_by_call, free_by_lock,
                                                 realloc_by_call};
    if (!kh_pool_init(&default_pool, sizeof default_pool, config))
        return NULL;
    default_pool.is_kmallocs = true;
    front.bare_route = KH_SHORTCUTS && kh_has_lock(&default_pool.hooks) ? &by_lock : &by_call;
    front.ready = true;
    front.debug = NULL;
    kh_kmalloc_use_faults(NULL);
    return &default_pool;
}

static struct size_classes default_classes;
static struct cpu_state *usual_states[USUAL_MOST_CPUS];

static KH_OUTLINED void *alloc_past_stacks(size_t bytes, size_t alignment)
{
    void *memory = kh_classes_alloc_slowly(&default_pool, bytes, alignment);
    return memory ? memory : kh_pool_retry(&default_pool, bytes, alignment);
}

static void *alloc_by_cpu(size_t bytes, uintptr_t site)
{
    (void)site;
    void *object = classes_try_alloc(&default_classes, usual_states, bytes - 1);
    return object ? object : alloc_past_stacks(bytes, 1);
}

static void *alloc_aligned_by_cpu(size_t bytes, size_t alignment, uintptr_t site)
{
    (void)site;
    if (KH_UNLIKELY(!kh_is_power_of_two(alignment)))
        return NULL;
    void *object =
        classes_try_alloc(&default_classes, usual_states, last_byte_for(bytes, alignment));
    return object ? object : alloc_past_stacks(bytes, alignment);
}

static void free_by_cpu(void *memory, uintptr_t site)
{
    (void)site;
    if (!classes_try_free(&default_classes, usual_states, memory))
        kh_caches_free(&default_pool, NULL, memory);
}

static void *realloc_by_cpu(void *memory, size_t bytes, uintptr_t site)
{
    if (KH_UNLIKELY(!memory) || KH_UNLIKELY(bytes == 0))
        return realloc_by_call(memory, bytes, site);
    return classes_realloc(&default_pool, &default_classes, usual_states, memory, bytes);
}

enum kh_status kh_kmalloc_use_caches(const struct kh_cpus *cpus)
{
    static const struct kmalloc_route by_cpu = {alloc_by_cpu, alloc_aligned_by_cpu, free_by_cpu,
                                                realloc_by_cpu};
    struct cpu_state **states = usual_states;
    if (!front.ready || !kh_classes_allowed(&default_pool, cpus))
        return KH_INVALID_ARGUMENT;
    if (cpus && cpus->count > USUAL_MOST_CPUS)
        states = kh_pool_alloc(&default_pool, cpus->count * sizeof(void *));
    if (!states)
        return KH_NO_SPACE;
    kh_classes_init(&default_classes, &default_pool, cpus, states);
    front.bare_route = KH_SHORTCUTS && cpus && states == usual_states ? &by_cpu : &by_call;
    choose_route();
    return KH_OK;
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

static void *alloc_through_layers(size_t bytes, size_t alignment, uintptr_t site)
{
    if (must_fail() || !kh_is_power_of_two(alignment))
        return NULL;
    if (!front.debug)
        return kh_pool_alloc_aligned(&default_pool, bytes, alignment);
    void *memory;
    alignment = kh_max(alignment, default_pool.align_mask + 1);
    for (size_t round = 0;
         !(memory = front.debug_calls->alloc(front.debug, bytes, alignment, site)) &&
         kh_pool_make_room(&default_pool, bytes, round);
         round++)
        continue;
    return memory;
}

static void *alloc_by_layers(size_t bytes, uintptr_t site)
{
    return alloc_through_layers(bytes, 1, site);
}

static void free_by_layers(void *memory, uintptr_t site)
{
    if (front.debug)
        front.debug_calls->free(front.debug, memory, site);
    else if (front.ready)
        kh_pool_free(&default_pool, memory);
}

static void *alloc_zeroed(size_t bytes, uintptr_t site)
{
    void *memory = front.route.alloc(bytes, site);
    return memory ? kh_memset(memory, 0, bytes) : NULL;
}

KH_NOINLINE void *KH_PREFIXED(kmalloc)(size_t bytes)
{
    return front.route.alloc(bytes, CALL_SITE);
}

KH_NOINLINE void *KH_PREFIXED(kzalloc)(size_t bytes)
{
    return alloc_zeroed(bytes, CALL_SITE);
}

KH_NOINLINE void *KH_PREFIXED(kcalloc)(size_t count, size_t bytes)
{
    return __builtin_mul_overflow(count, bytes, &bytes) ? NULL : alloc_zeroed(bytes, CALL_SITE);
}

KH_NOINLINE void *KH_PREFIXED(kmalloc_aligned)(size_t bytes, size_t alignment)
{
    return front.route.alloc_aligned(bytes, alignment, CALL_SITE);
}

static void *realloc_through_layers(void *memory, size_t bytes, size_t alignment, uintptr_t site)
{
    if (!front.ready || (bytes != 0 && must_fail()) || !kh_is_power_of_two(alignment))
        return NULL;
    if (!front.debug)
        return kh_pool_realloc_aligned(&default_pool, memory, bytes, alignment);

    /* Misuse must not be taken for a lack of memory. */
    bool may_repeat =
        default_pool.low_memory || default_pool.supply.reclaim || cache_calls_of(&default_pool);
    if (may_repeat && memory && bytes != 0 && front.debug_calls->size(front.debug, memory) == 0)
        return NULL;
    void *moved;
    alignment = kh_max(alignment, default_pool.align_mask + 1);
    for (size_t round = 0;
         !(moved = front.debug_calls->realloc(front.debug, memory, bytes, alignment, site)) &&
         kh_pool_make_room(&default_pool, bytes, round);
         round++)
        continue;
    return moved;
}

static void *realloc_by_layers(void *memory, size_t bytes, uintptr_t site)
{
    return realloc_through_layers(memory, bytes, 1, site);
}

KH_NOINLINE void *kh_krealloc_aligned(void *memory, size_t bytes, size_t alignment)
{
    return realloc_through_layers(memory, bytes, alignment, CALL_SITE);
}

KH_NOINLINE void *KH_PREFIXED(krealloc)(void *memory, size_t bytes)
{
    return front.route.realloc(memory, bytes, CALL_SITE);
}

size_t KH_PREFIXED(ksize)(const void *memory)
{
    if (front.debug)
        return front.debug_calls->size(front.debug, memory);
    return front.ready ? kh_pool_size(&default_pool, memory) : 0;
}

KH_NOINLINE void KH_PREFIXED(kfree)(void *memory)
{
    front.route.free(memory, CALL_SITE);
}

#endif
