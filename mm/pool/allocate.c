/* This is the slow path of an allocation. allocate.h lists the steps. */
#include "allocate.h"

#include "growth.h"
#include "large.h"

struct request {
    size_t bytes;
    size_t want; /* as a payload; 0 if no heap is that large */
    size_t alignment;
    bool needs_arena; /* it must not become a large block */
};

static size_t worst_case_bytes(const struct kh_pool *pool, const struct request *request)
{
    return worst_case_payload(request->want, request->alignment, pool->align_mask);
}

/* As the arenas' searches: whether a hole was found. */
static bool from_arenas(struct kh_pool *pool, const struct request *request, void **memory)
{
    if (request->want == 0)
        return false;
    if (request->alignment - 1 > pool->align_mask) {
        struct placing placing = {request->want, request->alignment, FEW_HOLES};
        return kh_arenas_search_aligned(&pool->arenas, &placing, worst_case_bytes(pool, request),
                                        memory);
    }
    *memory = arenas_alloc(&pool->arenas, request->want);
    return *memory || arenas_have_hole(&pool->arenas, request->want);
}

/* A tag before an aligned page would cost a second page. */
static bool is_large(const struct kh_pool *pool, const struct request *request)
{
    return request->want == 0 ||
           (request->alignment >= page_bytes(pool) && !request->needs_arena) ||
           worst_case_bytes(pool, request) > pool->most_small_bytes;
}

/* With only lone frames free, a request that nearly fills one can have it only as a large block. */
static bool from_new_memory(struct kh_pool *pool, const struct request *request, void **memory)
{
    size_t sure = worst_case_bytes(pool, request);
    struct placing placing = {request->want, request->alignment, 1};
    struct arena *arena =
        is_large(pool, request) ? NULL : kh_pool_grow(pool, sure, request->needs_arena);
    if (kh_arenas_try(&pool->arenas, arena, &placing, 0, sure, memory))
        return true;
    if (!request->needs_arena)
        *memory = kh_pool_alloc_large(pool, request->bytes, request->alignment);
    return *memory != NULL;
}

/* Taking frames may give the idle hole away, and a hurried request could not win it back. */
static bool from_anywhere(struct kh_pool *pool, const struct request *request, void **memory)
{
    if (is_large(pool, request) && !pool->source.is_hurried)
        return from_new_memory(pool, request, memory) || from_arenas(pool, request, memory);
    return from_arenas(pool, request, memory) || from_new_memory(pool, request, memory);
}

KH_OUTLINED void *kh_pool_allocate_slowly(struct kh_pool *pool, size_t bytes, size_t alignment,
                                          enum block_kind kind)
{
    struct request request = {bytes, payload_for(bytes, pool->align_mask), alignment,
                              kind == TAGGED_BLOCK};
    void *memory = NULL;
    bool is_found = bytes != 0 && from_anywhere(pool, &request, &memory);
    if (!memory)
        pool->met_damage = is_found;
    return memory;
}

void *kh_pool_alloc_block(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    return pool_alloc_block(pool, bytes, alignment);
}
