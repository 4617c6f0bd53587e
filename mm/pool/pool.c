/* Allocating from a pool and freeing to it. state.h describes the structure. */
#include "fast.h"

KH_OUTLINED void *kh_pool_search(void *context, size_t want)
{
    struct kh_pool *pool = context;
    for (struct arena *arena = pool->recent;; arena = choose_arena(pool, want)) {
        if (!arena) {
            if (want > largest_small_request(pool) + GRANULE || !kh_pool_grow(pool, want))
                return NULL;
        } else if (want > pool->below_recent && want <= arena->room) {
            size_t room = largest_request(heap_of(arena));
            if (room >= want)
                return kh_heap_alloc(heap_of(arena), want);
            kh_directory_set_room(pool, arena, room);
        }
    }
}

static void *alloc_aligned_in_arenas(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    size_t want = round_payload(bytes, pool->align_mask);
    struct arena *arena = kh_directory_next(pool, 0, want);
    for (; arena; arena = kh_directory_next(pool, arena->slot + 1U, want)) {
        void *memory = kh_heap_place(heap_of(arena), bytes, alignment, ALL_HOLES);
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
    if (KH_SHORTCUTS && bytes <= largest_direct_request(pool) && alignment - 1 <= pool->align_mask)
        return alloc_directly(pool, bytes);
    bool is_large = kh_max(bytes, alignment * 2 - 1) > largest_small_request(pool);
    void *memory = is_large ? kh_pool_alloc_large(pool, kh_max(bytes, alignment)) : NULL;
    if (memory || bytes > KH_HEAP_MAX_BYTES - OVERHEAD)
        return memory;
    if (alignment - 1 <= pool->align_mask)
        return kh_pool_search(pool, round_payload(bytes, pool->align_mask));

    memory = alloc_aligned_in_arenas(pool, bytes, alignment);
    if (!memory && !is_large && kh_pool_grow(pool, bytes + alignment))
        memory = alloc_aligned_in_arenas(pool, bytes, alignment);
    return memory;
}

KH_OUTLINED void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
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
    if (KH_UNLIKELY(!is_direct_request(pool, bytes)))
        return kh_pool_alloc_aligned(pool, bytes, 1);
    return alloc_directly(pool, bytes);
}

KH_OUTLINED enum kh_status kh_pool_hole_is_news(struct kh_heap *heap, size_t end, size_t next_bytes,
                                                size_t bytes)
{
    struct arena *arena = arena_of(heap);
    change_hole(heap, end, next_bytes, bytes);
    if (bytes > arena->room)
        kh_directory_set_room(arena->pool, arena, bytes);
    if (heap->used_blocks == 0)
        kh_pool_retire(arena->pool, arena);
    return KH_OK;
}

KH_OUTLINED enum kh_status kh_pool_merge(struct kh_heap *heap, unsigned char *block, size_t bytes,
                                         size_t end)
{
    return merge_both_ways(heap, block, bytes, end,
                           (struct free_ending){add_watched_hole, grow_watched_hole});
}

/* What a pointer turned out to be: a block in an arena's heap, or a large block. */
struct allocation {
    struct kh_heap *heap;
    struct span *large;
    struct surroundings at; /* for a large block, only `bytes` */
};

/* kfree and ksize may be called before kh_kmalloc_init. This field is safe to read unlocked. */
static bool is_set_up(const struct kh_pool *pool)
{
    return pool->config.arena_bytes != 0;
}

/* Sets `heap` or `large`; or neither, after reporting misuse. */
static enum kh_status identify(struct kh_pool *pool, const void *memory, struct allocation *found)
{
    enum kh_status status = KH_OK;
    struct arena *arena = *owner_entry(pool, memory);
    *found = (struct allocation){.heap = NULL};
    if (!find_surroundings(heap_of(arena), memory, &found->at)) {
        arena = kh_directory_owner(pool, memory);
        if (arena && !find_surroundings(heap_of(arena), memory, &found->at))
            return kh_heap_explain_pointer(heap_of(arena), memory);
    }
    if (arena)
        found->heap = heap_of(arena);
    else if ((found->large = kh_pool_find_large(pool, memory, &status)))
        found->at.bytes = found->large->bytes;
    return status;
}

static KH_OUTLINED enum kh_status free_any_memory(struct kh_pool *pool, void *memory)
{
    if (!memory || !is_set_up(pool))
        return memory ? KH_FOREIGN_POINTER : KH_OK;
    struct allocation found;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    enum kh_status status = identify(pool, memory, &found);
    if (found.large)
        kh_pool_free_large(pool, found.large);
    else if (found.heap)
        kh_pool_merge(found.heap, found.at.block, found.at.bytes, found.at.end);
    kh_unlock(&pool->config.hooks, saved);
    return status;
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    struct surroundings at;
    struct kh_heap *heap = direct_owner(pool, memory, &at);
    return heap ? free_directly(heap, &at) : free_any_memory(pool, memory);
}

/* False if the block must move. */
KH_INLINE bool resize_in_arena(struct kh_heap *heap, const struct surroundings *at, size_t bytes)
{
    if (bytes > at->bytes + at->after)
        return false;
    size_t want = round_payload(bytes, heap->align_mask);
    if (want == at->bytes)
        return true;
    size_t rest = resize_in_place(heap, at, want);
    if (KH_UNLIKELY(rest > arena_of(heap)->room))
        kh_directory_set_room(arena_of(heap)->pool, arena_of(heap), rest);
    return true;
}

/* The copy is made with no lock held. */
static KH_OUTLINED void *move_memory(struct kh_pool *pool, void *memory, size_t bytes,
                                     size_t old_bytes)
{
    void *moved = kh_pool_alloc(pool, bytes);
    if (moved) {
        kh_memmove(moved, memory, old_bytes);
        kh_pool_free(pool, memory);
    }
    return moved;
}

static KH_OUTLINED void *realloc_any_memory(struct kh_pool *pool, void *memory, size_t bytes)
{
    if (!memory)
        return kh_pool_alloc(pool, bytes);
    if (bytes == 0) {
        kh_pool_free(pool, memory);
        return NULL;
    }
    struct allocation found;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    bool valid = identify(pool, memory, &found) == KH_OK;
    bool stays =
        found.heap ? resize_in_arena(found.heap, &found.at, bytes) : bytes <= found.at.bytes;
    kh_unlock(&pool->config.hooks, saved);
    if (!valid)
        return NULL;
    return stays ? memory : move_memory(pool, memory, bytes, found.at.bytes);
}

void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes)
{
    struct surroundings at;
    struct kh_heap *heap = direct_owner(pool, memory, &at);
    if (KH_UNLIKELY(!heap) || KH_UNLIKELY(bytes == 0) || KH_UNLIKELY(!find_previous(&at)) ||
        KH_UNLIKELY(!find_next(heap, &at)))
        return realloc_any_memory(pool, memory, bytes);
    return resize_in_arena(heap, &at, bytes) ? memory : move_memory(pool, memory, bytes, at.bytes);
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    if (!memory || !is_set_up(pool))
        return 0;
    struct allocation found;
    uintptr_t saved = kh_lock(&pool->config.hooks);
    size_t bytes = identify(pool, memory, &found) == KH_OK ? found.at.bytes : 0;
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
