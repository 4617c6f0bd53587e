/* Allocating from a pool and freeing to it. state.h describes the structure. */
#include "state.h"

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

KH_INLINE bool heap_holds(const struct kh_heap *heap, size_t want)
{
    return heap->recent.bytes[recent_first(&heap->recent, want)] >= want || index_has(&heap->index, want);
}

/* Tries the arenas in address order, growing if need be. The one that serves becomes `recent`. */
static KH_NOINLINE void *alloc_by_search(void *context, size_t want)
{
    struct kh_pool *pool = context;
    for (;;) {
        struct arena *arena = first_with_room(pool, want);
        if (!arena) {
            if (want > largest_small_request(pool) + GRANULE || !kh_pool_grow(pool, want))
                return NULL;
        } else if (heap_holds(heap_of(arena), want)) {
            pool->recent = arena;
            pool->below_recent = want - GRANULE;
            return kh_heap_alloc(heap_of(arena), want);
        } else {
            kh_directory_set_room(pool, arena, largest_request(heap_of(arena)));
        }
    }
}

static void *alloc_aligned_in_arenas(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    size_t want = round_payload(bytes, pool->align_mask);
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
        return alloc_by_search(pool, round_payload(bytes, pool->align_mask));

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

    size_t want = round_payload(bytes, pool->align_mask);
    if (want <= pool->below_recent)
        return alloc_by_search(pool, want);
    KH_ASSUME(want < LARGE_HOLE);
    return first_fit_or(heap_of(pool->recent), want, alloc_by_search, pool);
}

/* The arena now has a hole of `bytes`, which may be all of it. */
static void note_hole(struct kh_pool *pool, struct arena *arena, size_t bytes)
{
    if (bytes > arena->room)
        kh_directory_set_room(pool, arena, bytes);
    if (heap_of(arena)->used_blocks == 0)
        kh_pool_retire(pool, arena);
}

/* The hole that a free would leave. The tags are not trusted yet: this only picks a path. */
KH_INLINE size_t hole_after_free(unsigned char *block, size_t bytes)
{
    uint32_t before = *footer_before(block);
    uint32_t after = *header_of(block_after(block, bytes));
    if (!(before & TAG_USED))
        bytes += OVERHEAD + before;
    if (!(after & TAG_USED))
        bytes += OVERHEAD + after;
    return bytes;
}

static KH_NOINLINE enum kh_status free_and_note(struct kh_pool *pool, unsigned char *block, size_t bytes, size_t end, struct arena *arena)
{
    size_t hole = hole_after_free(block, bytes);
    enum kh_status status = free_and_merge(heap_of(arena), block, bytes, end);
    if (status == KH_OK)
        note_hole(pool, arena, hole);
    return status;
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
    found->bytes = found->at.bytes;
    return KH_OK;
}

static enum kh_status pool_release(struct kh_pool *pool, void *memory)
{
    struct allocation found;
    enum kh_status status = identify(pool, memory, &found);
    if (status != KH_OK)
        return status;
    if (found.arena)
        return free_and_note(pool, found.at.block, found.bytes, found.at.end, found.arena);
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
    struct kh_heap *heap = heap_of(arena);
    if (KH_UNLIKELY(!find_used(heap, memory, heap->size, &at)))
        return free_locked(pool, memory);
    if (KH_UNLIKELY(hole_after_free(at.block, at.bytes) > arena->room || heap->used_blocks == 1))
        return free_and_note(pool, at.block, at.bytes, at.end, arena);
    return free_and_merge(heap, at.block, at.bytes, at.end);
}

static void *pool_reallocate(struct kh_pool *pool, void *memory, size_t bytes)
{
    struct allocation found;
    if (identify(pool, memory, &found) != KH_OK)
        return NULL;
    if (!found.arena && bytes <= found.bytes)
        return memory;
    if (found.arena && bytes <= found.bytes + found.at.after) {
        size_t want = round_payload(bytes, pool->align_mask);
        if (want != found.bytes)
            resize_in_place(heap_of(found.arena), &found.at, want);
        if (want < found.bytes)
            note_hole(pool, found.arena, found.bytes + found.at.after - want - OVERHEAD);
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
