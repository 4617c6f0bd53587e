/* kh_cache: making one, allocating and freeing, and ending it. */
#include "cpu.h"

static bool cache_config_is_valid(const struct kh_cache_config *config)
{
    return config->name && config->bytes - 1 < KH_CACHE_MAX_BYTES &&
           config->alignment <= KH_CACHE_MAX_ALIGNMENT &&
           (config->alignment == 0 || kh_is_power_of_two(config->alignment));
}

struct kh_cache *kh_cache_create(struct kh_pool *pool, const struct kh_cache_config *config)
{
    struct size_classes *classes = classes_of(pool->front);
    size_t cpus = classes ? classes->cpus.count : 0;
    struct named_cache *named = NULL;
    if (cache_config_is_valid(config))
        named = kh_pool_alloc_aligned(pool, sizeof *named + cpus * sizeof *named->bins,
                                      CACHE_LINE_BYTES);
    if (!named)
        return NULL;

    size_t alignment = kh_max(config->alignment, pool->align_mask + 1);
    size_t stride = kh_max(config->bytes + kh_padding(config->bytes, alignment), LEAST_STRIDE);
    *named = (struct named_cache){.cpus = cpus ? classes : NULL,
                                  .alignment = alignment,
                                  .construct = config->construct,
                                  .context = config->context};
    kh_cache_init(&named->cache, pool,
                  kh_slab_shape(stride, alignment, (uintptr_t)&named->cache, NO_CLASS));
    for (size_t i = 0; i < KH_CACHE_NAME_BYTES - 1 && config->name[i]; i++)
        named->name[i] = config->name[i];
    for (size_t cpu = 0; cpu < cpus; cpu++)
        bin_init(&named->bins[cpu].bin, named->cache.shape.stride);

    uintptr_t saved = kh_lock(&pool->hooks);
    named->next = pool->named;
    pool->named = named;
    pool->cache_calls = kh_cache_calls();
    kh_unlock(&pool->hooks, saved);
    return &named->cache;
}

/* From `fresh`, if that is not NULL. */
static struct refill take_under_lock(struct kh_cache *cache, const struct pin *pin,
                                     struct slab *fresh)
{
    struct refill refill = {NULL, false};
    uintptr_t saved = kh_lock(&cache->pool->hooks);
    if (fresh)
        refill.object = kh_cpu_open(cache, pin, fresh);
    else
        refill = kh_cpu_refill(cache, pin);
    kh_unlock(&cache->pool->hooks, saved);
    return refill;
}

static struct slab *construct_slab(struct named_cache *named)
{
    struct kh_cache *cache = &named->cache;
    uintptr_t saved = kh_lock(&cache->pool->hooks);
    struct slab *slab = kh_cache_new_slab(cache, true);
    kh_unlock(&cache->pool->hooks, saved);
    for (size_t number = 0; slab && named->construct && number <= slab->last; number++)
        named->construct(named->context, slot_address(slab, number));
    return slab;
}

/* With no memory for a slab, the reclaiming may still have brought one to the shared bin. */
static KH_OUTLINED void *alloc_from_new_slab(struct named_cache *named)
{
    struct slab *slab = construct_slab(named);
    if (!slab && kh_pool_reclaim(named->cache.pool))
        slab = construct_slab(named);
    struct pin pin = pin_cpu(named->cpus);
    void *object = take_under_lock(&named->cache, &pin, slab).object;
    unpin_cpu(&pin);
    return object;
}

KH_INLINE void *take_object(struct kh_cache *cache)
{
    struct named_cache *named = named_of(cache);
    struct pin pin = pin_cpu(named->cpus);
    struct refill refill = {NULL, false};
    if (pinned_state(&pin)) {
        struct bin *bin = &named->bins[pin.cpu].bin;
        refill.object = bin_take(bin, (uintptr_t)cache);
        if (KH_UNLIKELY(!refill.object))
            refill.object = take_further(pinned_state(&pin), bin, &cache->shape);
    }
    if (KH_UNLIKELY(!refill.object))
        refill = take_under_lock(cache, &pin, NULL);
    unpin_cpu(&pin);
    return refill.object || refill.damaged ? refill.object : alloc_from_new_slab(named);
}

void *kh_cache_alloc(struct kh_cache *cache)
{
    void *object;
    while (KH_UNLIKELY(!(object = take_object(cache))) &&
           pool_finds_relief(cache->pool, cache->shape.stride))
        continue;
    return object;
}

/* A sound block of the pool's is not this cache's; for anything else the pool says what is wrong.
 */
static enum kh_status explain_stranger(struct kh_pool *pool, void *object)
{
    struct allocation found;
    enum kh_status status = kh_pool_look_up(pool, object, &found);
    if (status != KH_OK)
        return status;
    return kh_misuse(&pool->hooks, KH_WRONG_CACHE, (uintptr_t)object, (uintptr_t)object,
                     size_of(&found));
}

static KH_OUTLINED enum kh_status free_slowly(struct kh_cache *cache, const struct pin *pin,
                                              void *object)
{
    struct kh_pool *pool = cache->pool;
    struct cpu_state *state = pinned_state(pin);
    if (!object || (state && free_on_cpu(pool, state, (uintptr_t)cache, object)))
        return KH_OK;
    uintptr_t saved = kh_lock(&pool->hooks);
    struct slab *slab = pool_slab_at(pool, object);
    enum kh_status status = slab ? kh_cpu_release(pool, pin, slab, (uintptr_t)cache, object)
                                 : explain_stranger(pool, object);
    kh_unlock(&pool->hooks, saved);
    return status;
}

enum kh_status kh_cache_free(struct kh_cache *cache, void *object)
{
    struct pin pin = pin_cpu(named_of(cache)->cpus);
    struct cpu_state *state = pinned_state(&pin);
    enum kh_status status = KH_OK;
    if (!state || KH_UNLIKELY(!free_own_quickly(state, (uintptr_t)cache, object)))
        status = free_slowly(cache, &pin, object);
    unpin_cpu(&pin);
    return status;
}

struct leaks {
    struct kh_cache *cache;
    enum kh_status status;
};

static bool report_leak(void *context, void *object)
{
    struct leaks *leaks = context;
    leaks->status = kh_misuse(&leaks->cache->pool->hooks, KH_LEAK, (uintptr_t)object,
                              (uintptr_t)object, leaks->cache->shape.stride);
    return true;
}

/* No CPU is using this cache, so its slabs can be taken from them all. */
static enum kh_status dismantle(struct named_cache *named)
{
    struct kh_cache *cache = &named->cache;
    struct leaks leaks = {cache, KH_OK};
    enum kh_status status = kh_cache_each_object(cache, report_leak, &leaks);
    if (status != KH_OK || leaks.status != KH_OK)
        return status != KH_OK ? status : leaks.status;

    for (unsigned cpu = 0; named->cpus && cpu < named->cpus->cpus.count; cpu++) {
        if (state_of_cpu(named->cpus, cpu))
            kh_cpu_flush(named->cpus, state_of_cpu(named->cpus, cpu), cache);
    }
    kh_cache_end_empties(cache);
    if (cache->slab_pages != 0)
        return KH_DAMAGED_SLAB;

    struct named_cache **link = &cache->pool->named;
    while (*link != named)
        link = &(*link)->next;
    *link = named->next;
    return kh_pool_release(cache->pool, named);
}

enum kh_status kh_cache_destroy(struct kh_cache *cache)
{
    if (!cache)
        return KH_OK;
    struct kh_pool *pool = cache->pool;
    uintptr_t saved = kh_lock(&pool->hooks);
    enum kh_status status = dismantle(named_of(cache));
    kh_unlock(&pool->hooks, saved);
    return status;
}

static void *cache_supply(void *cache, size_t bytes, size_t alignment)
{
    const struct named_cache *named = named_of(cache);
    bool fits = bytes - 1 < named->cache.shape.stride && alignment <= named->alignment;
    return fits ? take_object(cache) : NULL;
}

static enum kh_status cache_take_back(void *cache, void *object)
{
    return kh_cache_free(cache, object);
}

struct kh_allocator kh_cache_allocator(struct kh_cache *cache)
{
    return (struct kh_allocator){cache_supply, cache_take_back, cache};
}
