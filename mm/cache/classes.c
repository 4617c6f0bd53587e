/* Size classes in front of a pool: which sizes get slabs, and the calls' slow halves. */
#include "classes.h"

/* Classes may always tie up this much in part-empty slabs, and a share of what is held besides. */
#define BUSY_PAGES 12U
#define BUSY_SHARE 16U

_Static_assert(sizeof(struct size_classes) + 7 <= KH_CACHES_CONTROL_BYTES(0) &&
                   sizeof(struct size_classes) + 7 + sizeof(struct idle_state) + sizeof(void *) <=
                       KH_CACHES_CONTROL_BYTES(1),
               "the documented control size");

KH_INLINE size_t class_for(const struct size_classes *classes, size_t bytes)
{
    return classes->bin_of[(bytes - 1) / 8] / sizeof(struct bin);
}

/* Counts a request, and says whether its class has slabs. */
static bool proves_busy(struct size_classes *classes, struct kh_cache *cache)
{
    if (is_busy(cache) || ++cache->demand < BUSY_DEMAND)
        return is_busy(cache);
    size_t pages = classes->busy_pages + least_pages(cache);
    if (pages > BUSY_PAGES + classes->pool->supply.held_bytes / (BUSY_SHARE * SLAB_PAGE_BYTES))
        cache->demand = 0;
    else
        classes->busy_pages = pages;
    return is_busy(cache);
}

/* With the lock held. A tagged block serves if there is no slab. */
static struct refill alloc_under_lock(struct size_classes *classes, const struct pin *pin,
                                      size_t bytes)
{
    struct kh_cache *cache = &classes->caches[class_for(classes, bytes)];
    struct refill refill = {NULL, false};
    if (proves_busy(classes, cache)) {
        refill = kh_cpu_refill(cache, pin);
        struct slab *slab =
            refill.object || refill.damaged ? NULL : kh_cache_new_slab(cache, false);
        if (slab)
            refill.object = kh_cpu_open(cache, pin, slab);
    }
    if (!refill.object && !refill.damaged)
        refill.object = pool_alloc_core(classes->pool, bytes);
    return refill;
}

/* When even a tagged block cannot be had, a free slot of any larger class will do. */
static KH_COLD void *alloc_last_slot(struct size_classes *classes, size_t bytes)
{
    struct kh_pool *pool = classes->pool;
    void *object = kh_pool_try_again(pool, bytes, 1);
    uintptr_t saved = kh_lock(&pool->hooks);
    for (size_t i = class_for(classes, bytes); !object && i < CLASSES; i++)
        object = kh_cache_take(&classes->caches[i], &classes->caches[i].shared);
    kh_unlock(&pool->hooks, saved);
    return object;
}

KH_OUTLINED void *kh_classes_alloc_block(struct size_classes *classes, size_t bytes)
{
    struct kh_pool *pool = classes->pool;
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = kh_pool_allocate(pool, bytes);
    kh_unlock(&pool->hooks, saved);
    return memory ? memory : kh_pool_try_again(pool, bytes, 1);
}

static KH_OUTLINED void *alloc_and_unpin(struct size_classes *classes, size_t bytes, struct pin pin)
{
    uintptr_t saved = kh_lock(&classes->pool->hooks);
    struct refill refill = alloc_under_lock(classes, &pin, bytes);
    kh_unlock(&classes->pool->hooks, saved);
    unpin_cpu(&pin);
    return refill.object || refill.damaged ? refill.object : alloc_last_slot(classes, bytes);
}

KH_OUTLINED void *kh_classes_alloc_slowly(struct size_classes *classes, size_t bytes,
                                          uintptr_t saved, unsigned cpu)
{
    struct cpu_state *state = state_of_cpu(classes, cpu);
    size_t number = class_for(classes, bytes);
    void *object =
        state ? take_further(state, &state->bins[number], &classes->caches[number].shape) : NULL;
    if (!object)
        return alloc_and_unpin(classes, bytes, (struct pin){classes, saved, cpu});
    classes->cpus.leave(classes->cpus.context, saved);
    return object;
}

KH_INLINE enum kh_status free_and_unpin(struct size_classes *classes, void *memory, struct pin pin)
{
    struct kh_pool *pool = classes->pool;
    uintptr_t saved = kh_lock(&pool->hooks);
    struct slab *slab = pool_slab_at(pool, memory);
    enum kh_status status =
        slab ? kh_cpu_release(pool, &pin, slab, 0, memory) : pool_free_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    unpin_cpu(&pin);
    return status;
}

KH_OUTLINED enum kh_status kh_classes_free_slowly(struct size_classes *classes, void *memory,
                                                  uintptr_t saved, unsigned cpu)
{
    if (memory &&
        !(cpu < classes->cpus.count && free_on_cpu(classes->pool, classes->states[cpu], 0, memory)))
        return free_and_unpin(classes, memory, (struct pin){classes, saved, cpu});
    classes->cpus.leave(classes->cpus.context, saved);
    return KH_OK;
}

/* With the lock held. Whether `memory` lies in a slab; if so its size, or 0 after reporting misuse.
 */
static bool size_in_slab(struct kh_pool *pool, const void *memory, size_t *bytes)
{
    struct slab *slab = pool_slab_at(pool, memory);
    size_t slot;
    if (slab && slab_find(slab, 0, memory, &slot) && stride_is_sound(slab))
        *bytes = slab->stride;
    else if (slab)
        *bytes =
            kh_cache_judge(pool, slab, 0, memory, &slot) == KH_OK ? slab->cache->shape.stride : 0;
    return slab != NULL;
}

static size_t front_size(struct pool_front *front, const void *memory)
{
    struct size_classes *classes = classes_of(front);
    struct kh_pool *pool = classes->pool;
    struct pin pin = pin_cpu(classes);
    struct cpu_state *state = pinned_state(&pin);
    struct own_slot own;
    size_t bytes = state && hold_own(state, 0, memory, &own) && stride_is_sound(own.slab)
                       ? own.slab->stride
                       : 0;
    unpin_cpu(&pin);
    if (bytes != 0)
        return bytes;
    uintptr_t saved = kh_lock(&pool->hooks);
    if (!size_in_slab(pool, memory, &bytes))
        bytes = pool_size_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return bytes;
}

KH_OUTLINED void *kh_classes_move(struct pool_front *front, void *memory, size_t old_bytes,
                                  size_t bytes)
{
    void *moved = front->alloc(front, bytes);
    if (!moved)
        return bytes <= old_bytes ? memory : NULL;
    kh_memcpy(moved, memory, kh_min(bytes, old_bytes));
    front->free(front, memory);
    return moved;
}

KH_OUTLINED void *kh_classes_realloc_slowly(struct pool_front *front, void *memory, size_t bytes)
{
    struct kh_pool *pool = classes_of(front)->pool;
    size_t old_bytes = 0;
    uintptr_t saved = kh_lock(&pool->hooks);
    if (!size_in_slab(pool, memory, &old_bytes))
        return kh_pool_realloc_block(pool, memory, bytes, saved);
    kh_unlock(&pool->hooks, saved);
    if (old_bytes == 0)
        return NULL;
    return stays_in_slot(old_bytes, bytes) ? memory
                                           : kh_classes_move(front, memory, old_bytes, bytes);
}

static void *front_realloc(struct pool_front *front, void *memory, size_t bytes)
{
    return classes_realloc(classes_of(front), classes_of(front)->states, memory, bytes);
}

static void *front_alloc(struct pool_front *front, size_t bytes)
{
    return classes_alloc(classes_of(front), classes_of(front)->states, bytes);
}

static enum kh_status front_free(struct pool_front *front, void *memory)
{
    return classes_free(classes_of(front), classes_of(front)->states, memory);
}

/* With no CPUs every bin is a shared one, and one hold of the lock does all. */
static void *locked_alloc(struct pool_front *front, size_t bytes)
{
    struct size_classes *classes = classes_of(front);
    if (bytes - 1 >= MOST_CLASS_BYTES)
        return kh_classes_alloc_block(classes, bytes);
    uintptr_t saved = kh_lock(&classes->pool->hooks);
    struct refill refill = {bin_take(&classes->caches[class_for(classes, bytes)].shared, 0), false};
    if (KH_UNLIKELY(!refill.object))
        refill = alloc_under_lock(classes, &(struct pin){NULL, 0, 0}, bytes);
    kh_unlock(&classes->pool->hooks, saved);
    return refill.object || refill.damaged ? refill.object : alloc_last_slot(classes, bytes);
}

static enum kh_status locked_free(struct pool_front *front, void *memory)
{
    struct kh_pool *pool = classes_of(front)->pool;
    enum kh_status status = KH_OK;
    struct own_slot own;
    size_t slot;
    uintptr_t saved = kh_lock(&pool->hooks);
    struct slab *slab = pool_slab_at(pool, memory);
    if (!slab)
        status = pool_free_core(pool, memory);
    else if (!slab_find_slot(slab, 0, memory, &slot) || !take_hold(slab, slot, &own) ||
             !free_quickly(&own))
        status = kh_cpu_release(pool, &(struct pin){NULL, 0, 0}, slab, 0, memory);
    kh_unlock(&pool->hooks, saved);
    return status;
}

/* Every multiple of the alignment up to 128, and then eight classes to each doubling. */
static void lay_out_classes(struct size_classes *classes)
{
    size_t alignment = classes->pool->align_mask + 1;
    size_t stride = LEAST_STRIDE;
    size_t entry = 0;
    for (size_t i = 0; i < CLASSES; i++) {
        kh_cache_init(&classes->caches[i], classes->pool, kh_slab_shape(stride, alignment, 0, i));
        for (; entry < kh_min(stride, MOST_CLASS_BYTES) / 8; entry++)
            classes->bin_of[entry] = (uint16_t)(i * sizeof(struct bin));
        stride += kh_max((size_t)1 << kh_highest_bit(stride) >> 3, alignment);
    }
}

static void init_internal(struct kh_cache *cache, struct kh_pool *pool, size_t bytes)
{
    bytes += kh_padding(bytes, CACHE_LINE_BYTES);
    kh_cache_init(cache, pool, kh_slab_shape(bytes, CACHE_LINE_BYTES, (uintptr_t)cache, NO_CLASS));
    cache->is_internal = true;
}

void kh_classes_init(struct size_classes *classes, struct kh_pool *pool, const struct kh_cpus *cpus,
                     struct idle_state *idle, struct cpu_state **states)
{
    static const struct pool_front by_cpu = {front_alloc, front_free, front_realloc, front_size};
    static const struct pool_front by_lock = {locked_alloc, locked_free, kh_classes_realloc_slowly,
                                              front_size};
    classes->front = cpus ? by_cpu : by_lock;
    classes->cpus = cpus ? *cpus : (struct kh_cpus){.count = 0};
    classes->pool = pool;
    classes->states = states;
    classes->idle = idle;
    classes->busy_pages = 0;
    init_internal(&classes->state_cache, pool, sizeof(struct cpu_state));
    init_internal(&classes->leaf_cache, pool, sizeof(struct table_leaf));
    lay_out_classes(classes);
    if (cpus)
        kh_cpu_make_all_idle(classes);
    pool->front = &classes->front;
    pool->cache_calls = kh_cache_calls();
}

bool kh_classes_allowed(const struct kh_pool *pool, const struct kh_cpus *cpus)
{
    return !pool->front && (!cpus || (cpus->count - 1 < KH_MAX_CPUS && cpus->enter && cpus->leave));
}

enum kh_status kh_pool_use_caches(struct kh_pool *pool, void *control, size_t bytes,
                                  const struct kh_cpus *cpus)
{
    if (!control || pool->is_kmallocs || !kh_classes_allowed(pool, cpus) ||
        bytes < KH_CACHES_CONTROL_BYTES(cpus ? cpus->count : 0))
        return KH_INVALID_ARGUMENT;
    size_t skip = kh_padding((uintptr_t)control, _Alignof(struct size_classes));
    struct size_classes *classes = (struct size_classes *)(void *)((unsigned char *)control + skip);
    struct idle_state *idle = cpus ? (struct idle_state *)(void *)(classes + 1) : NULL;
    kh_classes_init(classes, pool, cpus, idle,
                    cpus ? (struct cpu_state **)(void *)(idle + 1) : NULL);
    return KH_OK;
}
