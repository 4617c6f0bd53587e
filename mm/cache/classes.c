/*
 * This decides which sizes there are and which of them get a cache, and has the calls of a pool
 * with size classes.
 */
#include "classes.h"

/*
 * A class has proved busy after this many requests, and as many again for each 2 KiB of its size.
 */
#define BUSY_DEMAND 16U

/* It needs this many more if a slab for each busy class would be too much of the pool. */
#define CROWDED_DEMAND 256U
#define ROOMY_PAGES    12U
#define ROOMY_SHARE    16U

/* A class's first slab and its metadata leave about this much unused. */
#define OUTLAY_BYTES ((size_t)6 << 10)

/* A source with this much has room for any class, so it is not tried with more. */
#define MUCH_ROOM_BYTES ((size_t)512 << 10)

_Static_assert(offsetof(struct size_classes, no_state) + 7 <= KH_CACHES_CONTROL_BYTES(0) &&
                   sizeof(struct size_classes) + 7 + sizeof(void *) <= KH_CACHES_CONTROL_BYTES(1),
               "the documented control size");

/* Every multiple of the alignment up to 128, and then eight classes to each doubling. */
static size_t class_bytes(const struct kh_pool *pool, size_t last_byte)
{
    size_t step = (size_t)1 << kh_highest_bit(last_byte | 1) >> 3;
    return kh_max((last_byte | (kh_max(step, pool->align_mask + 1) - 1)) + 1, LEAST_SLOT_BYTES);
}

/*
 * A class ties up memory in slabs that are partly empty, so it must earn them. But it always can.
 */
static size_t demand_needed(const struct kh_pool *pool, size_t bytes)
{
    size_t pages = least_slab_pages(bytes);
    size_t roomy = ROOMY_PAGES + pool->source.held_bytes / (ROOMY_SHARE * SLAB_PAGE_BYTES);
    return BUSY_DEMAND * (bytes / 2048 + 1) +
           (pool->caches.classes->busy_pages + pages > roomy ? CROWDED_DEMAND : 0);
}

/*
 * Slabs pay for themselves where memory is used again and again. But while a pool only fills up,
 * they may lose no more than a 32nd of it, against what tags would take. Slots that are smaller
 * than tagged blocks gain instead, over the whole pool, which is likely half as large again as is
 * known.
 */
static bool slabs_pay(const struct kh_pool *pool, size_t slot_bytes, size_t slab_pages,
                      size_t tagged_bytes)
{
    if (pool->arenas.usage.below_peak >= tagged_bytes)
        return true;
    /* In a region, tags take the end of a slab. A slot also has a state and a bit elsewhere. */
    bool has_tags = !source_exists(&pool->source);
    size_t least = least_slab_pages(slot_bytes + has_tags) * SLAB_PAGE_BYTES;
    uint64_t slotted = least / ((least - has_tags) / slot_bytes) + 2;
    bool gains = slotted < tagged_bytes;
    size_t room = pool->caches.classes->known_room;
    uint64_t size = kh_max(pool->source.held_bytes, gains ? room + room / 2 : room);
    uint64_t in_slabs = gains ? size : (uint64_t)slab_pages * SLAB_PAGE_BYTES + least;
    return OUTLAY_BYTES * slotted + in_slabs * slotted <=
           size / 32 * slotted + in_slabs * tagged_bytes;
}

/* The source is tried once, with sizes that halve. A one-way source would keep what it gave. */
static bool new_class_pays(struct kh_pool *pool, size_t slot_bytes, size_t tagged_bytes)
{
    struct source *source = &pool->source;
    size_t *room = &pool->caches.classes->known_room;
    if (*room == 0 && source_exists(source)) {
        *room = MUCH_ROOM_BYTES;
        while (*room > OUTLAY_BYTES && !source_is_one_way(source) &&
               !kh_source_has_more_than(source, *room))
            *room /= 2;
        *room += source->held_bytes;
    }
    return slabs_pay(pool, slot_bytes, 0, tagged_bytes);
}

static void name_class(char *name, size_t bytes)
{
    size_t end = sizeof "size-" - 1;
    kh_memcpy(name, "size-", end);
    for (size_t rest = bytes; rest != 0; rest /= 10)
        end++;
    for (size_t rest = bytes; rest != 0; rest /= 10)
        name[--end] = (char)('0' + rest % 10);
}

/* Counts a request. NULL until its class has proved busy. */
static struct kh_cache *cache_for(struct kh_pool *pool, size_t last_byte, size_t tagged_bytes)
{
    struct size_classes *classes = pool->caches.classes;
    size_t number = classes->class_of[last_byte / 8];
    struct kh_cache *cache = classes->caches[number];
    if (cache)
        return cache;
    size_t bytes = class_bytes(pool, last_byte);
    if (++classes->demand[number] < demand_needed(pool, bytes))
        return NULL;
    classes->demand[number] = 0;
    if (!new_class_pays(pool, bytes, tagged_bytes) ||
        !(cache = kh_metadata_alloc(pool, sizeof *cache)))
        return NULL;
    kh_cache_init(cache, pool, bytes, (size_t)1 << kh_lowest_bit(bytes), number);
    name_class(cache->name, bytes);
    classes->busy_pages += least_slab_pages(bytes);
    return classes->caches[number] = cache;
}

/*
 * With the lock held: from the class's stack, its slabs, a new slab, or else first fit. No call
 * makes both a class's first slab and a stack, which would take too long.
 */
static void *alloc_with_lock_held(struct kh_pool *pool, size_t bytes, size_t alignment,
                                  unsigned cpu, bool is_hurried)
{
    pool->source.is_hurried = is_hurried;
    size_t last_byte = last_byte_for(bytes, alignment);
    size_t tagged_bytes = ((bytes_with_tags(pool, bytes) - 1) | (alignment - 1)) + 1;
    struct kh_cache *cache =
        last_byte < MOST_CLASS_BYTES ? cache_for(pool, last_byte, tagged_bytes) : NULL;
    struct object_stack *stack = cache ? kh_stack_for(cache, cache->slabs ? cpu : NO_CPU) : NULL;
    void *object = stack ? kh_stack_take(stack, false) : NULL;
    if (stack && !object) {
        struct slab *slab = slabs_pay(pool, cache->slot_bytes, cache->pages, tagged_bytes)
                                ? kh_slab_make(cache)
                                : NULL;
        object = slab ? kh_partial_add(stack, slab) : kh_stack_take(stack, true);
    }
    object = object ? object : pool_allocate(pool, bytes, alignment);
    pool->source.is_hurried = false;
    return object;
}

void *kh_classes_alloc_slowly(struct kh_pool *pool, size_t bytes, size_t alignment, bool is_hurried)
{
    const struct kh_cpus *cpus = &pool->caches.classes->cpus;
    struct pin pin = call_enter(cpus);
    uintptr_t saved = pool_lock(pool);
    void *memory = alloc_with_lock_held(pool, bytes, alignment, pin.cpu, is_hurried);
    pool_unlock(pool, saved);
    call_leave(cpus, pin);
    return memory;
}

static void *take_any_slot(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    void *memory = NULL;
    uintptr_t saved = pool_lock(pool);
    for (size_t number = 0; !memory && number < CLASSES; number++) {
        struct kh_cache *cache = pool->caches.classes->caches[number];
        if (cache && cache->slot_bytes >= bytes && cache->alignment >= alignment)
            memory = kh_stack_take(&cache->common, true);
    }
    pool_unlock(pool, saved);
    return memory;
}

/* The calls of classes that have no CPUs. Their fast paths use the common stack, under the lock. */

static void *alloc_without_cpus(struct kh_pool *pool, size_t bytes, size_t alignment,
                                bool is_hurried)
{
    const struct size_classes *classes = pool->caches.classes;
    size_t last_byte = last_byte_for(bytes, alignment);
    uintptr_t object = 0;
    uintptr_t saved = pool_lock(pool);
    struct kh_cache *cache =
        last_byte < MOST_CLASS_BYTES ? classes->caches[classes->class_of[last_byte / 8]] : NULL;
    if (!cache || !stack_pop(&cache->common.objects, &object))
        object = (uintptr_t)alloc_with_lock_held(pool, bytes, alignment, NO_CPU, is_hurried);
    pool_unlock(pool, saved);
    return (void *)object;
}

static enum kh_status free_without_cpus(struct kh_pool *pool, void *memory)
{
    struct slot slot;
    uintptr_t saved = pool_lock(pool);
    bool is_quick = find_object(map_find(pool, (uintptr_t)memory), memory, &slot) &&
                    slot.slab->size_class != NO_CLASS &&
                    !stack_is_full(&slot.slab->cache->common.objects);
    if (is_quick)
        stack_push(&slot.slab->cache->common.objects, (uintptr_t)memory,
                   &slot.slab->states[slot.number]);
    pool_unlock(pool, saved);
    return is_quick ? KH_OK : kh_caches_free(pool, NULL, memory);
}

/* The calls of classes that have CPUs. Their fast paths take no lock. */

static void *alloc_on_cpu(struct kh_pool *pool, size_t bytes, size_t alignment, bool is_hurried)
{
    void *object = classes_try_alloc(pool->caches.classes, last_byte_for(bytes, alignment));
    return object ? object : kh_classes_alloc_slowly(pool, bytes, alignment, is_hurried);
}

static enum kh_status free_on_cpu(struct kh_pool *pool, void *memory)
{
    return classes_try_free(pool->caches.classes, memory) ? KH_OK
                                                          : kh_caches_free(pool, NULL, memory);
}

/* Slots are two words or more, and a short loop is quicker than a call. */
KH_INLINE void copy_words(void *to, const void *from, size_t bytes)
{
    const kh_overlay64 *source = from;
    kh_overlay64 *target = to;
    target[0] = source[0];
    target[1] = source[1];
    for (size_t i = 2; i * 8 < bytes; i++) {
        uint64_t word = source[i];
        KH_FORGET(word); /* or the loop could become a call */
        target[i] = word;
    }
}

/* In the fast path, a small object stays where it is, or moves between two of the CPU's stacks. */
static void *realloc_on_cpu(struct kh_pool *pool, void *memory, size_t bytes, size_t alignment)
{
    if (KH_UNLIKELY(alignment - 1 > pool->align_mask))
        return kh_caches_realloc(pool, memory, bytes, alignment);
    struct size_classes *classes = pool->caches.classes;
    struct slot slot;
    void *resized = NULL;
    struct pin pin = call_enter(&classes->cpus);
    struct object_stack *stack = find_stack(classes, pin, memory, &slot);
    if (stack && stays_in_slot(stack->slot_bytes, bytes)) {
        resized = memory;
    } else if (stack && stack->slot_bytes <= SHORT_COPY_BYTES && bytes <= MOST_CLASS_BYTES &&
               can_push(stack) && (resized = pop_of_size(classes, pin.cpu, bytes - 1))) {
        copy_words(resized, memory, kh_min(bytes, stack->slot_bytes));
        push_object(stack, memory, slot);
    }
    call_leave(&classes->cpus, pin);
    return resized ? resized : kh_caches_realloc(pool, memory, bytes, ANY_ALIGNMENT);
}

void kh_classes_init(struct size_classes *classes, struct kh_pool *pool, const struct kh_cpus *cpus)
{
    kh_memset(classes, 0, offsetof(struct size_classes, no_state));
    classes->calls = *kh_caches_calls();
    classes->calls.alloc = cpus ? alloc_on_cpu : alloc_without_cpus;
    classes->calls.free = cpus ? free_on_cpu : free_without_cpus;
    classes->calls.take_any_slot = take_any_slot;
    if (cpus) {
        classes->calls.realloc = realloc_on_cpu;
        kh_cpus_init(classes, cpus);
    }
    for (size_t number = 0, start = 0, end; start < MOST_CLASS_BYTES; number++, start = end) {
        end = class_bytes(pool, start);
        kh_memset(&classes->class_of[start / 8], (int)number, (end - start) / 8);
    }
    pool->caches.classes = classes;
    pool->caches.calls = &classes->calls;
    kh_map_move_to_roots(pool);
}

bool kh_classes_allowed(const struct kh_pool *pool, const struct kh_cpus *cpus)
{
    return !pool->caches.classes && (!cpus || cpus_are_valid(cpus));
}

enum kh_status kh_pool_use_caches(struct kh_pool *pool, void *control, size_t bytes,
                                  const struct kh_cpus *cpus)
{
    if (!control || pool->is_kmallocs || !kh_classes_allowed(pool, cpus) ||
        bytes < KH_CACHES_CONTROL_BYTES(cpus ? cpus->count : 0))
        return KH_INVALID_ARGUMENT;
    size_t skip = kh_padding((uintptr_t)control, _Alignof(struct size_classes));
    struct size_classes *classes = (struct size_classes *)(void *)((unsigned char *)control + skip);
    kh_classes_init(classes, pool, cpus);
    return KH_OK;
}
