/*
 * Each of these calls asks the page map first, and passes on to the pool only what lies in no slab.
 * The other order would be unsafe, since an object's bytes could pass for a tag.
 */
#include "calls.h"

#include "inspect.h"
#include "reclaim.h"

enum kh_status kh_caches_free(struct kh_pool *pool, const struct kh_cache *named, void *memory)
{
    if (!memory)
        return KH_OK;
    struct slot slot;
    struct pin pin = pin_cpu(cpus_of(pool));
    uintptr_t saved = pool_lock(pool);
    enum kh_status status = kh_slab_look_up(pool, named, memory, &slot);
    if (status == KH_OK && slot.slab)
        kh_stack_put(kh_stack_for(slot.slab->cache, pin.cpu), memory, slot);
    else if (status == KH_OK)
        status = pool_deallocate(pool, memory);
    pool_unlock(pool, saved);
    unpin_cpu(cpus_of(pool), pin);
    return status;
}

static enum kh_status free_anything(struct kh_pool *pool, void *memory)
{
    return kh_caches_free(pool, NULL, memory);
}

/* Sets `bytes` to the size of the slot if `memory` is an object, and to 0 if it may be a block. */
KH_INLINE enum kh_status measure_slot(struct kh_pool *pool, const void *memory, size_t *bytes)
{
    struct size_classes *classes = pool->caches.classes;
    struct slot slot;
    struct pin pin = pin_cpu(cpus_of(pool));
    const struct object_stack *stack = classes ? find_stack(classes, pin, memory, &slot) : NULL;
    *bytes = stack ? stack->slot_bytes : 0;
    unpin_cpu(cpus_of(pool), pin);
    if (*bytes != 0)
        return KH_OK;
    uintptr_t saved = pool_lock(pool);
    enum kh_status status = kh_slab_look_up(pool, NULL, memory, &slot);
    *bytes = status == KH_OK && slot.slab ? slot.slab->cache->slot_bytes : 0;
    pool_unlock(pool, saved);
    return status;
}

static size_t size_of_anything(struct kh_pool *pool, const void *memory)
{
    size_t bytes;
    return measure_slot(pool, memory, &bytes) != KH_OK || bytes != 0
               ? bytes
               : kh_pool_block_size(pool, memory);
}

KH_OUTLINED void *kh_caches_realloc(struct kh_pool *pool, void *memory, size_t bytes,
                                    size_t alignment)
{
    size_t slot_bytes;
    if (KH_UNLIKELY(measure_slot(pool, memory, &slot_bytes) != KH_OK))
        return NULL;
    if (slot_bytes == 0)
        return kh_pool_realloc_block(pool, memory, bytes, alignment);

    bool could_stay = bytes <= slot_bytes && kh_padding((uintptr_t)memory, alignment) == 0;
    if (could_stay && stays_in_slot(slot_bytes, bytes))
        return memory;

    /* What has grown past a page is likely to go on, and only a block can do that in place. */
    void *moved = bytes > kh_max(slot_bytes, SLAB_PAGE_BYTES)
                      ? kh_pool_alloc_block(pool, bytes, alignment)
                      : pool->caches.calls->alloc(pool, bytes, alignment, false);
    if (!moved && could_stay)
        return memory;
    if (!moved && !(moved = kh_pool_retry(pool, bytes, alignment)))
        return NULL;
    kh_memcpy(moved, memory, kh_min(bytes, slot_bytes));
    pool->caches.calls->free(pool, memory);
    return moved;
}

static bool overlaps_the_caches(struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    uintptr_t last = (start + (bytes - 1)) / SLAB_PAGE_BYTES;
    for (uintptr_t page = start / SLAB_PAGE_BYTES; page <= last; page++) {
        if (kh_map_find(pool, page * SLAB_PAGE_BYTES))
            return true;
    }
    return kh_metadata_overlaps(pool, start, bytes);
}

const struct cache_calls *kh_caches_calls(void)
{
    static const struct cache_calls calls = {.free = free_anything,
                                             .realloc = kh_caches_realloc,
                                             .size = size_of_anything,
                                             .reclaim = kh_caches_reclaim,
                                             .overlap = overlaps_the_caches,
                                             .count = kh_caches_count,
                                             .walk = kh_caches_walk,
                                             .check = kh_caches_check};
    return &calls;
}
