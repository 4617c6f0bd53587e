/* Allocating from a pool and freeing to it. state.h describes the structure. */
#include "state.h"

KH_INLINE size_t pool_payload_for(const struct kh_pool *pool, size_t bytes)
{
    return ((bytes + OVERHEAD - 1) | pool->align_mask) + 1 - OVERHEAD;
}

/* The lowest arena whose room is at least `want`, or NULL. */
KH_INLINE struct arena *first_with_room(const struct kh_pool *pool, size_t want)
{
    if (want >= LARGE_HOLE) {
        if (want > max_tree_max(&pool->rooms))
            return NULL;
        return arena_in(pool, max_tree_descend(&pool->rooms, pool->rooms.root, want));
    }
    if (want / GRANULE > code_tree_max(&pool->small_rooms))
        return NULL;
    return arena_in(pool,
                    code_tree_descend(&pool->small_rooms, pool->small_rooms.root, want / GRANULE));
}

/* The lowest arena that really holds `want`, after growing if need be; it becomes `recent`. */
static KH_NOINLINE struct arena *choose_arena(struct kh_pool *pool, size_t want)
{
    for (;;) {
        struct arena *arena = first_with_room(pool, want);
        if (!arena) {
            if (want > largest_small_request(pool) + GRANULE || !kh_pool_grow(pool, want))
                return NULL;
            continue;
        }
        size_t room = largest_request(heap_of(arena));
        if (room >= want) {
            pool->recent = arena;
            pool->below_recent = want - GRANULE;
            return arena;
        }
        kh_directory_set_room(pool, arena, room);
    }
}

static KH_NOINLINE void *alloc_by_search(struct kh_pool *pool, size_t want)
{
    struct arena *arena = choose_arena(pool, want);
    return arena ? first_fit(heap_of(arena), want) : NULL;
}

static void *alloc_aligned_in_arenas(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    size_t want = pool_payload_for(pool, bytes);
    struct arena *arena = kh_directory_next(pool, 0, want);
    for (; arena; arena = kh_directory_next(pool, arena->slot + 1U, want)) {
        void *memory = kh_heap_place(heap_of(arena), bytes, alignment);
        if (memory)
            return memory;
        kh_directory_set_room(pool, arena, largest_request(heap_of(arena)));
    }
    return NULL;
}

static void *pool_allocate(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (bytes == 0)
        return NULL;
    bool is_large = kh_max(bytes, alignment * 2 - 1) > largest_small_request(pool);
    void *memory = is_large ? kh_pool_alloc_large(pool, kh_max(bytes, alignment)) : NULL;
    if (memory || bytes > KH_HEAP_MAX_BYTES - OVERHEAD)
        return memory;
    if (alignment - 1 <= pool->align_mask)
        return alloc_by_search(pool, pool_payload_for(pool, bytes));

    memory = alloc_aligned_in_arenas(pool, bytes, alignment);
    if (!memory && !is_large && kh_pool_grow(pool, bytes + alignment))
        memory = alloc_aligned_in_arenas(pool, bytes, alignment);
    return memory;
}

KH_NOINLINE void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    void *memory = pool_allocate(pool, bytes, alignment);
    kh_unlock(&pool->config.hooks, saved);
    return memory;
}

void *kh_pool_alloc(struct kh_pool *pool, size_t bytes)
{
    if (KH_UNLIKELY(bytes - 1 >= pool->direct_limit))
        return kh_pool_alloc_aligned(pool, bytes, 1);

    size_t want = pool_payload_for(pool, bytes);
    struct kh_heap *heap = heap_of(pool->recent);
    if (want > pool->below_recent) {
        if (hole_fits(heap, want))
            return cut_hole(heap, want);
        if (tail_fits(heap, want))
            return cut_tail(heap, want);
    }
    return alloc_by_search(pool, want);
}

/* The arena now has a hole of `bytes`, which may be all of it. */
static KH_NOINLINE enum kh_status note_hole(struct kh_pool *pool, struct arena *arena, size_t bytes)
{
    if (bytes > arena->room)
        kh_directory_set_room(pool, arena, bytes);
    if (heap_of(arena)->used_bytes == 0)
        kh_pool_retire(pool, arena);
    return KH_OK;
}

KH_INLINE enum kh_status free_in_arena(struct kh_pool *pool, struct arena *arena,
                                       const struct surroundings *at)
{
    size_t bytes = payload_between(at->first, at->last);
    free_and_merge(heap_of(arena), at);
    if (KH_UNLIKELY(bytes > arena->room || heap_of(arena)->used_bytes == 0))
        return note_hole(pool, arena, bytes);
    return KH_OK;
}

/* What a pointer turned out to be: a block in an arena, a large block, or neither. */
struct allocation {
    struct arena *arena;
    struct surroundings at;
    struct span *large;
    size_t bytes;
};

static enum kh_status identify(struct kh_pool *pool, const void *memory, struct allocation *found)
{
    enum kh_status status = KH_OK;
    found->large = NULL;
    found->arena = *owner_entry(pool, memory);
    if (!find_surroundings(heap_of(found->arena), memory, &found->at)) {
        found->arena = kh_directory_owner(pool, memory);
        if (!found->arena) {
            found->large = kh_pool_find_large(pool, memory, &status);
            found->bytes = found->large ? found->large->bytes : 0;
            return status;
        }
        if (!find_surroundings(heap_of(found->arena), memory, &found->at))
            return kh_heap_explain_pointer(heap_of(found->arena), memory);
    }
    found->bytes = payload_between(found->at.offset, found->at.end);
    return KH_OK;
}

static enum kh_status pool_release(struct kh_pool *pool, void *memory)
{
    struct allocation found;
    enum kh_status status = identify(pool, memory, &found);
    if (status != KH_OK)
        return status;
    if (found.arena)
        return free_in_arena(pool, found.arena, &found.at);
    kh_pool_free_large(pool, found.large);
    return KH_OK;
}

static KH_NOINLINE enum kh_status free_locked(struct kh_pool *pool, void *memory)
{
    if (!memory || !pool->owners) /* kfree may come before kh_kmalloc_init */
        return memory ? KH_FOREIGN_POINTER : KH_OK;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    enum kh_status status = pool_release(pool, memory);
    kh_unlock(&pool->config.hooks, saved);
    return status;
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    if (KH_UNLIKELY(pool->direct_limit == 0))
        return free_locked(pool, memory);
    struct surroundings at;
    struct arena *arena = *owner_entry(pool, memory);
    if (KH_UNLIKELY(!find_surroundings(heap_of(arena), memory, &at)))
        return free_locked(pool, memory);
    return free_in_arena(pool, arena, &at);
}

static void *pool_reallocate(struct kh_pool *pool, void *memory, size_t bytes)
{
    struct allocation found;
    if (identify(pool, memory, &found) != KH_OK)
        return NULL;
    if (!found.arena && bytes <= found.bytes)
        return memory;
    if (found.arena && kh_heap_resize(heap_of(found.arena), &found.at, bytes)) {
        if (bytes < found.bytes)
            note_hole(pool, found.arena, largest_request(heap_of(found.arena)));
        return memory;
    }
    void *moved = pool_allocate(pool, bytes, 1);
    if (moved) {
        kh_memmove(moved, memory, found.bytes);
        pool_release(pool, memory);
    }
    return moved;
}

void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes)
{
    if (!memory)
        return kh_pool_alloc(pool, bytes);
    if (bytes == 0) {
        kh_pool_free(pool, memory);
        return NULL;
    }
    uintptr_t saved = kh_lock(&pool->config.hooks);
    void *result = pool_reallocate(pool, memory, bytes);
    kh_unlock(&pool->config.hooks, saved);
    return result;
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    if (!memory || !pool->owners)
        return 0;
    struct allocation found;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    size_t bytes = identify(pool, memory, &found) == KH_OK ? found.bytes : 0;
    kh_unlock(&pool->config.hooks, saved);
    return bytes;
}

static void *pool_supply(void *pool, size_t bytes, size_t alignment)
{
    return kh_pool_alloc_aligned(pool, bytes, alignment);
}

static enum kh_status pool_take_back(void *pool, void *memory)
{
    return kh_pool_free(pool, memory);
}

struct kh_allocator kh_pool_allocator(struct kh_pool *pool)
{
    return (struct kh_allocator){pool_supply, pool_take_back, pool};
}
