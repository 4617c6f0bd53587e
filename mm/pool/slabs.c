#include "slabs.h"

/* A slab is a block in an arena, entered in its map; or else a large block of another kind. */
static void mark_slab(struct kh_pool *pool, uintptr_t slab, size_t pages, bool is_slab)
{
    struct span *span = NULL;
    pool->slab_pages += is_slab ? pages : -pages;
    struct arena *arena = *owner_slot(pool, slab);
    if (!sparse_holds(&arena->heap, slab))
        arena = kh_pool_owner(pool, slab, &span);
    if (!arena) {
        span->kind = is_slab ? SPAN_SLAB : SPAN_LARGE;
        return;
    }
    uint8_t *entries = slab_map_entry(arena, slab);
    for (size_t page = 0; page < pages; page++)
        entries[page] = is_slab ? (uint8_t)(page + 1) : 0;
}

void *kh_pool_take_slab(struct kh_pool *pool, size_t pages, bool insist)
{
    void *slab = kh_pool_allocate_slab(pool, slab_bytes_in(pages), insist);
    if (slab)
        mark_slab(pool, (uintptr_t)slab, pages, true);
    return slab;
}

void kh_pool_give_slab(struct kh_pool *pool, void *slab, size_t pages)
{
    mark_slab(pool, (uintptr_t)slab, pages, false);
    kh_pool_release(pool, slab);
}

void *kh_pool_find_slab(struct kh_pool *pool, uintptr_t address)
{
    struct span *span;
    const struct arena *arena = kh_pool_owner(pool, address, &span);
    if (arena)
        return sparse_holds(&arena->heap, address) ? slab_in_arena(arena, address) : NULL;
    return span && span->kind == SPAN_SLAB ? (void *)span_start(span) : NULL;
}

bool kh_pool_each_slab(struct kh_pool *pool, bool (*visit)(void *context, void *slab),
                       void *context)
{
    for (struct arena *arena = first_arena(&pool->arenas, 0); arena; arena = next_arena(arena, 0)) {
        uintptr_t first = sparse_start(&arena->heap) / SLAB_PAGE_BYTES;
        for (uintptr_t page = first; page <= sparse_end(&arena->heap) / SLAB_PAGE_BYTES; page++) {
            if (arena->slab_map[page - first] == 1 &&
                !visit(context, (void *)(page * SLAB_PAGE_BYTES)))
                return false;
        }
    }
    for (struct span *span = ledger_first(&pool->supply.ledger); span; span = span_after(span)) {
        if (span->kind == SPAN_SLAB && !visit(context, (void *)span_start(span)))
            return false;
    }
    return true;
}
