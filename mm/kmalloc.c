/*
 * The kmalloc family is one pool at a fixed address, with two optional layers in front of it:
 * debugging and fault injection.
 *
 * The general path passes through the layers to the pool's own calls, and is right in every state.
 * With no layer on, kmalloc and kfree jump straight to the pool's fast path, with or without
 * caches. It is compiled here for this pool's address, which saves a tenth of the instructions. The
 * target of the jump is chosen when the state changes, so that no call has to ask.
 */
#include <kheap/kmalloc.h>

#include "cache/classes.h"

#ifndef KH_NO_KMALLOC

#define USUAL_MOST_CPUS 256U
#define CALL_SITE       ((uintptr_t)__builtin_return_address(0))

/* The debug layer's calls, reached by pointer so that only its users link it. */
struct debug_calls {
    void *(*realloc)(struct kh_debug *debug, void *payload, size_t bytes, size_t alignment,
                     uintptr_t site);
    enum kh_status (*free)(struct kh_debug *debug, void *payload, uintptr_t site);
    size_t (*size)(struct kh_debug *debug, const void *payload);
};

struct path {
    void *(*alloc)(size_t bytes, uintptr_t site);
    void *(*alloc_aligned)(size_t bytes, size_t alignment, uintptr_t site);
    void (*free)(void *memory, uintptr_t site);
};

static void *alloc_generally(size_t bytes, uintptr_t site);
static void *alloc_aligned_generally(size_t bytes, size_t alignment, uintptr_t site);
static void free_generally(void *memory, uintptr_t site);

static struct kh_pool default_pool;
static struct path path = {alloc_generally, alloc_aligned_generally, free_generally};

static struct {
    bool is_set_up;
    bool is_bare;                 /* it is set up, and no layer is on */
    const struct path *fast_path; /* NULL if there is none for the pool as it is */
    struct kh_debug *debug;
    const struct debug_calls *debug_calls;
    struct kh_faults *faults;
} state;

static void choose_path(void)
{
    static const struct path general = {alloc_generally, alloc_aligned_generally, free_generally};
    state.is_bare = state.is_set_up && !state.debug && !state.faults;
    path = state.is_bare && state.fast_path ? *state.fast_path : general;
}

/* The fast path without caches. */

static void *alloc_block(size_t bytes, uintptr_t site)
{
    (void)site;
    void *memory = pool_alloc_block(&default_pool, bytes, ANY_ALIGNMENT);
    return memory ? memory : kh_pool_retry(&default_pool, bytes, ANY_ALIGNMENT);
}

static void free_block(void *memory, uintptr_t site)
{
    (void)site;
    pool_free(&default_pool, memory); /* which may be an object, if a named cache has been made */
}

struct kh_pool *kh_kmalloc_init(const struct kh_pool_config *config)
{
    static const struct path blocks = {alloc_block, alloc_aligned_generally, free_block};
    if (!kh_pool_init(&default_pool, sizeof default_pool, config))
        return NULL;
    default_pool.is_kmallocs = state.is_set_up = true;
    state.fast_path = KH_SHORTCUTS ? &blocks : NULL;
    state.debug = NULL;
    kh_kmalloc_use_faults(NULL);
    return &default_pool;
}

/* The fast path with caches for each CPU. */

static union {
    struct size_classes classes;
    unsigned char with_states[sizeof(struct size_classes) + USUAL_MOST_CPUS * sizeof(void *)];
} usual;

static KH_OUTLINED void *alloc_past_stacks(size_t bytes, size_t alignment)
{
    void *memory = kh_classes_alloc_slowly(&default_pool, bytes, alignment, false);
    return memory ? memory : kh_pool_retry(&default_pool, bytes, alignment);
}

static void *alloc_aligned_object(size_t bytes, size_t alignment, uintptr_t site)
{
    (void)site;
    if (KH_UNLIKELY(!kh_is_power_of_two(alignment)))
        return NULL;
    void *object = classes_try_alloc(&usual.classes, last_byte_for(bytes, alignment));
    return object ? object : alloc_past_stacks(bytes, alignment);
}

static void *alloc_object(size_t bytes, uintptr_t site)
{
    size_t last_byte = bytes - 1;
    (void)site;
    KH_FORGET(last_byte); /* or `bytes` would be kept across the hooks too */
    void *object = classes_try_alloc(&usual.classes, last_byte);
    return object ? object : alloc_past_stacks(last_byte + 1, ANY_ALIGNMENT);
}

static void free_object(void *memory, uintptr_t site)
{
    (void)site;
    if (!classes_try_free(&usual.classes, memory))
        kh_caches_free(&default_pool, NULL, memory);
}

enum kh_status kh_kmalloc_use_caches(const struct kh_cpus *cpus)
{
    static const struct path objects = {alloc_object, alloc_aligned_object, free_object};
    struct size_classes *classes = &usual.classes;
    if (!state.is_set_up || !kh_classes_allowed(&default_pool, cpus))
        return KH_INVALID_ARGUMENT;
    if (cpus && cpus->count > USUAL_MOST_CPUS)
        classes = kh_pool_alloc(&default_pool, sizeof *classes + cpus->count * sizeof(void *));
    if (!classes)
        return KH_NO_SPACE;
    kh_classes_init(classes, &default_pool, cpus);
    state.fast_path = KH_SHORTCUTS && cpus && classes == &usual.classes ? &objects : NULL;
    choose_path();
    return KH_OK;
}

/* The general path. */

void kh_kmalloc_use_debug(struct kh_debug *debug)
{
    static const struct debug_calls calls = {kh_debug_realloc, kh_debug_free, kh_debug_size};
    state.debug = debug;
    state.debug_calls = &calls;
    choose_path();
}

void kh_kmalloc_use_faults(struct kh_faults *faults)
{
    state.faults = faults;
    choose_path();
}

static bool is_fault_injected(void)
{
    uintptr_t saved = kh_lock(&default_pool.hooks);
    bool strike = kh_faults_strike(state.faults);
    kh_unlock(&default_pool.hooks, saved);
    return strike;
}

/* Whether kh_pool_make_room can ever say yes. */
static bool can_make_room(void)
{
    return default_pool.low_memory || default_pool.source.reclaim || cache_calls_of(&default_pool);
}

static bool may_go_ahead(bool allocates, size_t alignment)
{
    return state.is_set_up && !(state.faults && allocates && is_fault_injected()) &&
           kh_is_power_of_two(alignment);
}

static void *resize_in_debug_layer(void *memory, size_t bytes, size_t alignment, uintptr_t site)
{
    return state.debug_calls->realloc(state.debug, memory, bytes,
                                      kh_max(alignment, default_pool.align_mask + 1), site);
}

/* An allocation is a realloc of NULL here, so that there is one way through the layers. */
static KH_OUTLINED void *resize_through_layers(void *memory, size_t bytes, size_t alignment,
                                               uintptr_t site)
{
    if (!may_go_ahead(bytes != 0 || !memory, alignment))
        return NULL;
    if (!state.debug)
        return kh_pool_realloc_aligned(&default_pool, memory, bytes, alignment);

    /* Misuse must not be taken for a lack of memory, and tried again. */
    if (memory && bytes != 0 && can_make_room() &&
        state.debug_calls->size(state.debug, memory) == 0)
        return NULL;
    for (size_t round = 0;; round++) {
        void *moved = resize_in_debug_layer(memory, bytes, alignment, site);
        if (moved || !kh_pool_make_room(&default_pool, bytes, round))
            return moved;
    }
}

static void *alloc_generally(size_t bytes, uintptr_t site)
{
    return state.is_bare ? kh_pool_alloc(&default_pool, bytes)
                         : resize_through_layers(NULL, bytes, ANY_ALIGNMENT, site);
}

static void *alloc_aligned_generally(size_t bytes, size_t alignment, uintptr_t site)
{
    return state.is_bare ? kh_pool_alloc_aligned(&default_pool, bytes, alignment)
                         : resize_through_layers(NULL, bytes, alignment, site);
}

static void free_generally(void *memory, uintptr_t site)
{
    if (state.debug)
        state.debug_calls->free(state.debug, memory, site);
    else if (state.is_set_up)
        kh_pool_free(&default_pool, memory);
}

static void *alloc_zeroed(size_t bytes, uintptr_t site)
{
    void *memory = path.alloc(bytes, site);
    return memory ? kh_memset(memory, 0, bytes) : NULL;
}

/* The calls. None is inline, so that its return address is the site. */

KH_NOINLINE void *KH_PREFIXED(kmalloc)(size_t bytes)
{
    return path.alloc(bytes, CALL_SITE);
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
    return path.alloc_aligned(bytes, alignment, CALL_SITE);
}

KH_NOINLINE void *kh_kmalloc_with(size_t bytes, size_t alignment, unsigned flags)
{
    if ((flags & ~KNOWN_FLAGS) != 0)
        return NULL;
    alignment = alignment ? alignment : ANY_ALIGNMENT;
    if (!(flags & KH_NO_WAIT))
        return path.alloc_aligned(bytes, alignment, CALL_SITE);
    if (!may_go_ahead(true, alignment))
        return NULL;
    return state.debug ? resize_in_debug_layer(NULL, bytes, alignment, CALL_SITE)
                       : kh_pool_alloc_with(&default_pool, bytes, alignment, flags);
}

KH_NOINLINE void *KH_PREFIXED(krealloc)(void *memory, size_t bytes)
{
    return state.is_bare ? pool_realloc(&default_pool, memory, bytes, ANY_ALIGNMENT)
                         : resize_through_layers(memory, bytes, ANY_ALIGNMENT, CALL_SITE);
}

KH_NOINLINE void *kh_krealloc_aligned(void *memory, size_t bytes, size_t alignment)
{
    return resize_through_layers(memory, bytes, alignment, CALL_SITE);
}

size_t KH_PREFIXED(ksize)(const void *memory)
{
    if (state.debug)
        return state.debug_calls->size(state.debug, memory);
    return state.is_set_up ? kh_pool_size(&default_pool, memory) : 0;
}

KH_NOINLINE void KH_PREFIXED(kfree)(void *memory)
{
    path.free(memory, CALL_SITE);
}

#endif
