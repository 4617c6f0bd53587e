/* The directory of arenas, laid out as:  | spans | owners | code tree | max tree | */
#include "state.h"

size_t kh_directory_bytes(size_t capacity)
{
    return capacity * (sizeof(struct span) + OWNERS_PER_SLOT * sizeof(struct arena *)) +
           code_tree_bytes(capacity) + max_tree_bytes(capacity);
}

static void set_slot(struct kh_pool *pool, size_t slot, size_t room, bool may_fall)
{
    size_t large_room = room < LARGE_HOLE ? 0 : room;
    if (may_fall) {
        code_tree_lower(&pool->small_rooms, slot, size_code(room));
        max_tree_lower(&pool->rooms, slot, large_room);
    }
    code_tree_raise(&pool->small_rooms, slot, size_code(room));
    if (large_room)
        max_tree_raise(&pool->rooms, slot, large_room);
}

void kh_directory_set_room(struct kh_pool *pool, struct arena *arena, size_t room)
{
    set_slot(pool, arena->slot, room, room < arena->room);
    if ((uintptr_t)arena < (uintptr_t)pool->recent)
        pool->below_recent = kh_max(pool->below_recent, room);
    arena->room = (uint32_t)room;
    arena->watched = (uint32_t)kh_min(room, heap_of(arena)->size - OVERHEAD - 1);
}

/* The arenas from `slot` on have changed places. */
static void renumber(struct kh_pool *pool, size_t slot)
{
    pool->recent = &pool->nowhere.arena;
    pool->below_recent = SIZE_MAX;
    for (; slot < pool->arenas.count; slot++) {
        struct arena *arena = arena_in(pool, slot);
        arena->slot = slot & INT32_MAX;
        code_tree_cover(&pool->small_rooms, slot);
        set_slot(pool, slot, arena->room, true);
    }
}

void kh_directory_move(struct kh_pool *pool, void *memory, size_t capacity, size_t frame_bytes)
{
    size_t owners = capacity * OWNERS_PER_SLOT;
    move_table(pool, &pool->arenas, memory, capacity, frame_bytes);
    pool->owners = (struct arena **)(void *)(pool->arenas.spans + capacity);
    pool->owner_mask = owners - 1;
    for (size_t i = 0; i < owners; i++)
        pool->owners[i] = &pool->nowhere.arena;

    unsigned char *trees = (unsigned char *)(pool->owners + owners);
    kh_memset(trees, 0, code_tree_bytes(capacity) + max_tree_bytes(capacity));
    code_tree_init(&pool->small_rooms, trees, capacity);
    max_tree_init(&pool->rooms, trees + code_tree_bytes(capacity), capacity);
    renumber(pool, 0);
}

bool kh_directory_add(struct kh_pool *pool, void *memory, size_t bytes, bool is_region)
{
    struct arena *arena = memory;
    struct kh_heap_options options = {.alignment = pool->align_mask + 1};
    options.hooks.report = pool->config.hooks.report;
    options.hooks.context = pool->config.hooks.context;
    if (bytes < sizeof *arena || !kh_heap_init_with(arena + 1, bytes - sizeof *arena, &options))
        return false;

    *arena = (struct arena){.pool = pool, .is_region = is_region};
    renumber(pool, span_insert(&pool->arenas, memory, bytes));
    kh_directory_set_room(pool, arena, largest_request(heap_of(arena)));
    return true;
}

/*
 * Only arenas from frames are removed, and those are too short to reach a third entry of `owners`.
 */
void kh_directory_remove(struct kh_pool *pool, struct arena *arena)
{
    unsigned char *last_byte = (unsigned char *)arena + pool->arenas.spans[arena->slot].bytes - 1;
    *owner_entry(pool, arena) = *owner_entry(pool, last_byte) = &pool->nowhere.arena;
    span_remove(&pool->arenas, &pool->arenas.spans[arena->slot]);
    set_slot(pool, pool->arenas.count, 0, true);
    renumber(pool, arena->slot);
}

struct arena *kh_directory_next(const struct kh_pool *pool, size_t slot, size_t want)
{
    if (slot >= pool->arenas.count)
        return NULL;
    slot = want < LARGE_HOLE ? code_tree_next(&pool->small_rooms, slot, want / GRANULE)
                             : max_tree_next(&pool->rooms, slot, want);
    return slot < pool->arenas.count ? arena_in(pool, slot) : NULL;
}

struct arena *kh_directory_owner(struct kh_pool *pool, const void *memory)
{
    const struct span *span = span_overlapping(&pool->arenas, memory, 1);
    if (!span)
        return NULL;
    return *owner_entry(pool, memory) = (struct arena *)(void *)span->start;
}
