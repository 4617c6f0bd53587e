/* Large blocks: whole frames straight from the supply, with no tags and a record in the ledger. */
#include "state.h"

/* The spare hole saves time, which is not worth a new peak. A one-way source could not have it. */
static void make_way(struct kh_pool *pool, size_t bytes)
{
    if (!supply_is_one_way(&pool->supply) &&
        bytes > pool->supply.peak_held_bytes - pool->supply.held_bytes)
        kh_pool_shed_spare(pool);
}

void *kh_pool_take_frames(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    make_way(pool, bytes);
    void *memory = kh_supply_take(&pool->supply, bytes, alignment);
    if (memory)
        meter_raise(&pool->arenas.meter, bytes);
    return memory;
}

void kh_pool_give_frames(struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    meter_lower(&pool->arenas.meter, bytes);
    kh_supply_give(&pool->supply, start, bytes);
}

void *kh_pool_alloc_large(struct kh_pool *pool, size_t bytes, size_t alignment)
{
    struct supply *supply = &pool->supply;
    bytes = kh_supply_size(supply, bytes, alignment);
    if (bytes == 0 || !kh_supply_reserve_record(supply))
        return NULL;
    void *memory = kh_pool_take_frames(pool, bytes, alignment);
    if (!memory)
        return NULL;

    /* A one-way supply may have used the record for what it kept. */
    if (!kh_supply_reserve_record(supply)) {
        kh_pool_give_frames(pool, (uintptr_t)memory, bytes);
        return NULL;
    }
    kh_ledger_record(&supply->ledger, (uintptr_t)memory, bytes, SPAN_LARGE);
    return memory;
}

void kh_pool_free_large(struct kh_pool *pool, struct span *block)
{
    uintptr_t start = span_start(block);
    size_t bytes = block->bytes;
    kh_ledger_erase(&pool->supply.ledger, block);
    kh_pool_give_frames(pool, start, bytes);
    kh_supply_shed_records(&pool->supply);
}

bool kh_pool_resize_large(struct kh_pool *pool, struct span *block, size_t bytes)
{
    struct supply *supply = &pool->supply;
    uintptr_t start = span_start(block);
    size_t old_bytes = block->bytes;
    if (!supply_is_divisible(supply))
        return bytes <= old_bytes;
    bytes = kh_supply_size(supply, bytes, 1);
    if (bytes == 0 || bytes - 1 > UINTPTR_MAX - start)
        return false;

    if (bytes < old_bytes) {
        kh_ledger_reshape(block, start, bytes);
        kh_supply_give(supply, start + bytes, old_bytes - bytes);
    } else if (bytes > old_bytes) {
        make_way(pool, bytes - old_bytes);
        if (!kh_supply_take_at(supply, start + old_bytes, bytes - old_bytes))
            return false;
        kh_ledger_reshape(kh_ledger_find(&supply->ledger, start, 1), start, bytes);
    }
    meter_resize(&pool->arenas.meter, old_bytes, bytes);
    return true;
}
