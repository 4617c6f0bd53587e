/* These are the calls of a kh_cache, which the embedder makes for one type of object. */
#include "calls.h"
#include "inspect.h"
#include "reclaim.h"

static bool cache_config_is_valid(const struct kh_cache_config *config)
{
    return config->name && config->bytes - 1 < KH_CACHE_MAX_BYTES &&
           config->alignment <= KH_CACHE_MAX_ALIGNMENT &&
           (config->construct || !config->destruct) &&
           (config->alignment == 0 || kh_is_power_of_two(config->alignment));
}

static size_t end_dying_slab(struct kh_cache *cache, uintptr_t *saved)
{
    if (list_is_empty(&cache->dying))
        return 0;
    struct slab *slab = KH_CONTAINER(cache->dying.next, struct slab, in_list);
    size_t pages = slab->pages;
    list_remove(&slab->in_list);
    cache->destructing++;
    pool_unlock(cache->pool, *saved);
    for (size_t number = 0; number < slab->slots; number++)
        cache->destruct(cache->context, (void *)slot_address(slab, number));
    *saved = pool_lock(cache->pool);
    cache->destructing--;
    kh_slab_end(slab);
    return pages;
}

struct kh_cache *kh_cache_create(struct kh_pool *pool, const struct kh_cache_config *config)
{
    size_t bytes = sizeof(struct kh_cache) + cpus_of(pool)->count * sizeof(void *);
    struct kh_cache *cache = cache_config_is_valid(config) ? kh_pool_alloc(pool, bytes) : NULL;
    if (!cache)
        return NULL;
    size_t alignment = kh_max(config->alignment, pool->align_mask + 1);
    size_t slot_bytes = config->bytes + kh_padding(config->bytes, alignment);
    kh_memset(cache, 0, bytes);

    uintptr_t saved = pool_lock(pool);
    kh_cache_init(cache, pool, kh_max(slot_bytes, LEAST_SLOT_BYTES), alignment, NO_CLASS);
    cache->construct = config->construct;
    cache->destruct = config->destruct;
    cache->end_dying_slab = config->destruct ? end_dying_slab : NULL;
    cache->context = config->context;
    for (size_t i = 0; i < KH_CACHE_NAME_BYTES - 1 && config->name[i]; i++)
        cache->name[i] = config->name[i];
    if (!pool->caches.calls)
        kh_store_release(&pool->caches.calls, kh_caches_calls());
    pool_unlock(pool, saved);
    return cache;
}

/* How hard a request tries. A caller that is short of memory spends none on a stack. */
enum urgency {
    HURRIED,
    USUAL,
    SHORT
};

/* A new slab is constructed with no lock held, and is then passed in as `fresh`. */
static void *take_slowly(struct kh_cache *cache, struct slab *fresh, enum urgency urgency)
{
    struct slab *slab = NULL;
    struct pin pin = pin_cpu(cache->cpus);
    uintptr_t saved = pool_lock(cache->pool);
    cache->pool->source.is_hurried = urgency == HURRIED;
    struct object_stack *stack = kh_stack_for(cache, urgency == SHORT ? NO_CPU : pin.cpu);
    void *object = fresh ? kh_partial_add(stack, fresh) : kh_stack_take(stack, urgency == SHORT);
    if (!object && !(slab = kh_slab_make(cache)))
        object = kh_stack_take(stack, true);
    cache->pool->source.is_hurried = false;
    pool_unlock(cache->pool, saved);
    unpin_cpu(cache->cpus, pin);
    if (!object && !slab && urgency != HURRIED)
        slab = kh_slab_insist(cache, urgency == SHORT ? AFTER_RECLAIM : BEFORE_RECLAIM);
    for (size_t number = 0; slab && cache->construct && number < slab->slots; number++)
        cache->construct(cache->context, (void *)slot_address(slab, number));
    return slab ? take_slowly(cache, slab, urgency) : object;
}

KH_INLINE struct object_stack *own_stack(const struct kh_cache *cache, struct pin pin)
{
    return pin.cpu < cache->cpus->count ? cache->by_cpu[pin.cpu] : NULL;
}

KH_INLINE void *take_object(struct kh_cache *cache, enum urgency urgency)
{
    struct pin pin = pin_cpu(cache->cpus);
    struct object_stack *stack = own_stack(cache, pin);
    void *object = stack ? try_pop(stack) : NULL;
    unpin_cpu(cache->cpus, pin);
    return object ? object : take_slowly(cache, NULL, urgency);
}

void *kh_cache_alloc(struct kh_cache *cache)
{
    void *object = take_object(cache, USUAL);
    for (size_t round = 0;
         KH_UNLIKELY(!object) && kh_pool_make_room(cache->pool, cache->slot_bytes, round); round++)
        object = take_slowly(cache, NULL, SHORT);
    return object;
}

void *kh_cache_alloc_with(struct kh_cache *cache, unsigned flags)
{
    if ((flags & ~KNOWN_FLAGS) != 0)
        return NULL;
    return flags & KH_NO_WAIT ? take_object(cache, HURRIED) : kh_cache_alloc(cache);
}

static KH_OUTLINED enum kh_status free_slowly(struct kh_cache *cache, void *object)
{
    enum kh_status status = kh_caches_free(cache->pool, cache, object);
    kh_cache_end_dying_slabs(cache);
    return status;
}

enum kh_status kh_cache_free(struct kh_cache *cache, void *object)
{
    struct slot slot;
    struct pin pin = pin_cpu(cache->cpus);
    struct object_stack *stack = own_stack(cache, pin);
    bool is_quick = stack && find_object(map_find_on_cpu(stack->cpu, object), object, &slot) &&
                    slot.slab->cache == cache && can_push(stack);
    if (is_quick)
        push_object(stack, object, slot);
    unpin_cpu(cache->cpus, pin);
    return is_quick ? KH_OK : free_slowly(cache, object);
}

static bool report_leak(void *context, void *object)
{
    const struct kh_cache *cache = context;
    kh_misuse(&cache->pool->hooks, KH_LEAK, (uintptr_t)object, (uintptr_t)object,
              cache->slot_bytes);
    return true;
}

/*
 * No CPU is using this cache, so its stacks can be taken from them all. Only a leak keeps a slab.
 */
static enum kh_status dismantle(struct kh_cache *cache, uintptr_t *saved)
{
    for (unsigned cpu = 0; cpu < cache->cpus->count; cpu++) {
        if (cache->by_cpu[cpu])
            empty_stack(cache->by_cpu[cpu]);
    }
    empty_stack(&cache->common);
    while (end_dying_slab(cache, saved) != 0 || cache->destructing != 0)
        *saved = kh_relock(&cache->pool->hooks, *saved);
    if (cache->slabs != 0)
        return kh_cache_each_object(cache, report_leak, cache) == KH_OK ? KH_LEAK : KH_DAMAGED_SLAB;
    kh_map_end_if_unused(cache->pool);

    struct kh_cache **link = &cache->pool->caches.first;
    while (*link != cache)
        link = &(*link)->next;
    *link = cache->next;
    return KH_OK;
}

enum kh_status kh_cache_destroy(struct kh_cache *cache)
{
    if (!cache)
        return KH_OK;
    uintptr_t saved = pool_lock(cache->pool);
    enum kh_status status = dismantle(cache, &saved);
    pool_unlock(cache->pool, saved);
    return status == KH_OK ? kh_pool_free(cache->pool, cache) : status;
}

/* As the pool's supplier, it waits neither for the embedder nor for other CPUs. */
static void *cache_source(void *context, size_t bytes, size_t alignment)
{
    struct kh_cache *cache = context;
    if (bytes - 1 >= cache->slot_bytes || alignment > cache->alignment)
        return NULL;
    void *object = take_object(cache, USUAL);
    if (object)
        return object;
    kh_pool_reclaim(cache->pool, false);
    return take_slowly(cache, NULL, SHORT);
}

static enum kh_status cache_allocator_free(void *cache, void *object)
{
    return kh_cache_free(cache, object);
}

struct kh_allocator kh_cache_allocator(struct kh_cache *cache)
{
    return (struct kh_allocator){cache_source, cache_allocator_free, cache};
}
