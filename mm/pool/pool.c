/* Allocating from a pool and freeing to it. state.h describes the structure. */
#include "core.h"

struct request {
    size_t bytes;
    size_t want; /* as a payload; 0 if no heap is that large */
    size_t alignment;
};

/* The block that a realloc has to move. */
struct moving {
    struct arena *arena; /* NULL for a large block */
    void *memory;
    bool extended; /* the new block is the old one and its neighbours */
};

static struct request request_for(const struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return (struct request){bytes, payload_for(bytes, pool->align_mask), alignment};
}

static size_t sure_size(const struct kh_pool *pool, const struct request *request)
{
    return sure_payload(request->want, request->alignment, pool->align_mask);
}

/* As the arenas' searches: whether a hole was found. */
static bool from_arenas(struct kh_pool *pool, const struct request *request, size_t tries,
                        void **memory)
{
    if (request->want == 0)
        return false;
    if (request->alignment - 1 > pool->align_mask) {
        struct placing placing = {request->want, request->alignment, tries};
        return kh_arenas_search_aligned(&pool->arenas, &placing, sure_size(pool, request), memory);
    }
    *memory = arenas_try_current(&pool->arenas, request->want);
    if (!*memory)
        *memory = kh_arenas_search(&pool->arenas, request->want);
    return *memory || arenas_have_room(&pool->arenas, request->want);
}

/* A tag before an aligned page would cost a second page. */
static bool is_large(const struct kh_pool *pool, const struct request *request)
{
    return request->want == 0 || request->alignment >= page_bytes(pool) ||
           sure_size(pool, request) > pool->most_small_bytes;
}

/* With only lone frames free, a request that nearly fills one can have it only as a large block. */
static bool from_new_memory(struct kh_pool *pool, const struct request *request, void **memory)
{
    size_t sure = sure_size(pool, request);
    struct placing placing = {request->want, request->alignment, 1};
    struct arena *arena = is_large(pool, request) ? NULL : kh_pool_grow(pool, sure);
    if (kh_arenas_try(&pool->arenas, arena, &placing, sure, memory))
        return true;
    *memory = kh_pool_alloc_large(pool, request->bytes, request->alignment);
    return *memory != NULL;
}

/* Every way that takes bounded time. */
static bool from_anywhere(struct kh_pool *pool, const struct request *request, void **memory)
{
    if (is_large(pool, request))
        return from_new_memory(pool, request, memory) ||
               from_arenas(pool, request, FEW_HOLES, memory);
    return from_arenas(pool, request, FEW_HOLES, memory) || from_new_memory(pool, request, memory);
}

/* Lets a block that is about to be moved take in its free neighbours instead. Else NULL. */
static void *extend_down(struct kh_pool *pool, struct moving *old, size_t want)
{
    struct sparse_block block;
    if (!old || !old->arena || want == 0 || !sparse_find(&old->arena->heap, old->memory, &block))
        return NULL;
    void *memory = sparse_extend_down(&old->arena->heap, &block, want);
    kh_arenas_settle(&pool->arenas, old->arena);
    old->extended = memory != NULL;
    return memory;
}

/*
 * Before a request fails: search every hole; give back idle pages, which may join into a block of
 * frames; and take small chunks, which may join into a hole. A realloc passes its block too.
 */
static KH_COLD void *last_resort(struct kh_pool *pool, const struct request *request,
                                 struct moving *old)
{
    void *memory = NULL;
    if (from_arenas(pool, request, ALL_HOLES, &memory))
        return memory;
    kh_pool_shed_all(pool);
    if (from_new_memory(pool, request, &memory) || request->want == 0)
        return memory;
    kh_pool_gather(pool, sure_size(pool, request));
    if (!from_arenas(pool, request, ALL_HOLES, &memory))
        memory = extend_down(pool, old, request->want);
    kh_pool_shed_all(pool);
    return memory;
}

/* `old` is NULL unless this is for a realloc. */
static KH_OUTLINED void *allocate_anyhow(struct kh_pool *pool, size_t bytes, size_t alignment,
                                         struct moving *old)
{
    struct request request = request_for(pool, bytes, alignment);
    void *memory = NULL;
    if (bytes == 0 || from_anywhere(pool, &request, &memory))
        return memory;
    memory = extend_down(pool, old, request.want);
    return memory ? memory : last_resort(pool, &request, old);
}

KH_INLINE void *allocate_elsewhere(struct kh_pool *pool, size_t want, struct moving *old)
{
    void *memory = kh_arenas_search(&pool->arenas, want);
    if (memory || arenas_have_room(&pool->arenas, want))
        return memory;
    return allocate_anyhow(pool, want, 1, old);
}

KH_INLINE void *allocate(struct kh_pool *pool, size_t bytes, struct moving *old)
{
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes - 1 >= pool->most_small_bytes))
        return allocate_anyhow(pool, bytes, 1, old);
    size_t want = round_payload(bytes, pool->align_mask);
    void *memory = arenas_try_current(&pool->arenas, want);
    return memory ? memory : allocate_elsewhere(pool, want, old);
}

KH_OUTLINED void *kh_pool_allocate(struct kh_pool *pool, size_t bytes)
{
    return allocate(pool, bytes, NULL);
}

KH_OUTLINED void *kh_pool_allocate_elsewhere(struct kh_pool *pool, size_t want)
{
    return allocate_elsewhere(pool, want, NULL);
}

void *kh_pool_alloc(struct kh_pool *pool, size_t bytes)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = pool_alloc_core(pool, bytes);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void *kh_pool_alloc_aligned(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    if (!kh_is_power_of_two(alignment))
        return NULL;
    if (alignment - 1 <= pool->align_mask)
        return kh_pool_alloc(pool, bytes);
    uintptr_t saved = kh_lock(&pool->hooks);
    void *memory = allocate_anyhow(pool, bytes, alignment, NULL);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

/* What a pointer turned out to be: a block in an arena, or a large block. */
struct allocation {
    struct arena *arena;
    struct span *large;
    struct sparse_block block;
};

static KH_OUTLINED enum kh_status look_up(struct kh_pool *pool, const void *memory,
                                          struct allocation *found)
{
    uintptr_t address = (uintptr_t)memory;
    struct arena *arena = kh_window_with(pool, address, 1);
    struct span *span = arena ? NULL : kh_ledger_find(&pool->supply.ledger, address, 1);
    if (span && (span->kind == SPAN_REGION || span->kind == SPAN_ISLAND))
        arena = KH_CONTAINER(span, struct arena, span);
    found->arena = NULL;
    if (arena) {
        if (!sparse_find(&arena->heap, memory, &found->block))
            return sparse_explain(&arena->heap, memory);
        found->arena = *owner_slot(pool, address) = arena;
        return KH_OK;
    }

    if (!span || (span->kind != SPAN_LARGE && span->kind != SPAN_KEPT))
        return kh_misuse(&pool->hooks, KH_FOREIGN_POINTER, address, 0, 0);
    if (span->kind == SPAN_LARGE && span_start(span) == address) {
        found->large = span;
        return KH_OK;
    }
    enum kh_status kind = span->kind == SPAN_KEPT ? KH_DOUBLE_FREE : KH_INTERIOR_POINTER;
    return kh_misuse(&pool->hooks, address & pool->align_mask ? KH_MISALIGNED_POINTER : kind,
                     address, span_start(span), span->bytes);
}

/* Sets `arena` and `block`, or else `large`; or reports misuse. */
KH_INLINE enum kh_status identify(struct kh_pool *pool, const void *memory,
                                  struct allocation *found)
{
    found->arena = *owner_slot(pool, (uintptr_t)memory);
    found->large = NULL;
    return sparse_find(&found->arena->heap, memory, &found->block) ? KH_OK
                                                                   : look_up(pool, memory, found);
}

KH_INLINE size_t size_of(const struct allocation *found)
{
    return found->large ? found->large->bytes : sparse_size(&found->block);
}

KH_INLINE void note_hole(struct kh_pool *pool, struct arena *arena, struct sparse_hole hole)
{
    if (hole.bytes <= arena->watched)
        return;
    if (hole.bytes > room_of(arena))
        raise_room(&pool->arenas, arena, hole.bytes);
    if (hole.bytes >= arena->idle_bytes)
        kh_pool_note_idle(pool, arena, hole);
}

KH_OUTLINED enum kh_status kh_pool_merge(struct kh_heap *heap, unsigned char *start)
{
    struct arena *arena = KH_CONTAINER(heap, struct arena, heap);
    struct sparse_block block = sparse_resume(heap, start);
    if (KH_UNLIKELY(!sparse_find_neighbours(&block)))
        return sparse_explain(heap, payload_of(start));
    note_hole(arena->pool, arena, sparse_free(heap, &block));
    return KH_OK;
}

KH_OUTLINED enum kh_status kh_pool_release(struct kh_pool *pool, void *memory)
{
    struct allocation found = {.large = NULL};
    enum kh_status status = memory ? look_up(pool, memory, &found) : KH_OK;
    if (found.large)
        kh_pool_free_large(pool, found.large);
    else if (found.arena)
        note_hole(pool, found.arena, sparse_free(&found.arena->heap, &found.block));
    return status;
}

enum kh_status kh_pool_free(struct kh_pool *pool, void *memory)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    enum kh_status status = pool_free_core(pool, memory);
    kh_unlock(&pool->hooks, saved);
    return status;
}

size_t kh_pool_size(struct kh_pool *pool, const void *memory)
{
    struct allocation found;
    uintptr_t saved = kh_lock(&pool->hooks);
    size_t bytes = memory && identify(pool, memory, &found) == KH_OK ? size_of(&found) : 0;
    kh_unlock(&pool->hooks, saved);
    return bytes;
}

/* False if the block must move. */
KH_INLINE bool resize_in_arena(struct kh_pool *pool, struct arena *arena,
                               const struct sparse_block *block, size_t bytes)
{
    if (bytes > sparse_reach(block))
        return false;
    size_t want = round_payload(bytes, pool->align_mask);
    if (want == sparse_size(block))
        return true;
    bool had_the_room = sparse_reach(block) - sparse_size(block) > room_of(arena);
    note_hole(pool, arena, sparse_resize(&arena->heap, block, want));
    if (had_the_room && !arena->stale)
        kh_arenas_settle(&pool->arenas, arena);
    return true;
}

/* Called with the lock held, and releases it. A long copy is made without it. */
static KH_OUTLINED void *move_memory(struct kh_pool *pool, struct arena *arena, void *old,
                                     size_t old_bytes, size_t bytes, uintptr_t saved)
{
    struct moving moving = {arena, old, false};
    void *memory = allocate(pool, bytes, &moving);
    bool overlaps = moving.extended;
    if (memory && !overlaps && old_bytes <= SHORT_COPY_BYTES) {
        kh_memcpy(memory, old, old_bytes);
        pool_free_core(pool, old);
        kh_unlock(&pool->hooks, saved);
        return memory;
    }
    kh_unlock(&pool->hooks, saved);
    if (!memory)
        return NULL;
    kh_memmove(memory, old, old_bytes);
    if (overlaps)
        return kh_pool_realloc(pool, memory, bytes);
    kh_pool_free(pool, old);
    return memory;
}

/* As move_memory, for any pointer. */
static KH_OUTLINED void *realloc_any_memory(struct kh_pool *pool, void *memory, size_t bytes,
                                            uintptr_t saved)
{
    struct allocation found = {.large = NULL};
    if (look_up(pool, memory, &found) == KH_OK) {
        size_t old_bytes = size_of(&found);
        if (found.large ? !kh_pool_resize_large(pool, found.large, bytes)
                        : !resize_in_arena(pool, found.arena, &found.block, bytes))
            return move_memory(pool, found.arena, memory, old_bytes, bytes, saved);
    } else {
        memory = NULL;
    }
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void *kh_pool_realloc(struct kh_pool *pool, void *memory, size_t bytes)
{
    if (KH_UNLIKELY(!memory))
        return kh_pool_alloc(pool, bytes);
    if (KH_UNLIKELY(bytes == 0)) {
        kh_pool_free(pool, memory);
        return NULL;
    }
    uintptr_t saved = kh_lock(&pool->hooks);
    struct arena *arena = *owner_slot(pool, (uintptr_t)memory);
    struct sparse_block block;
    if (!KH_SHORTCUTS || KH_UNLIKELY(!sparse_find(&arena->heap, memory, &block)))
        return realloc_any_memory(pool, memory, bytes, saved);
    if (!resize_in_arena(pool, arena, &block, bytes))
        return move_memory(pool, arena, memory, sparse_size(&block), bytes, saved);
    kh_unlock(&pool->hooks, saved);
    return memory;
}

void kh_pool_trim(struct kh_pool *pool)
{
    uintptr_t saved = kh_lock(&pool->hooks);
    kh_pool_shed_all(pool);
    kh_unlock(&pool->hooks, saved);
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
