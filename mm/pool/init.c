/* This makes a pool, and adds regions to it. */
#include "region.h"
#include "window.h"

#define USUAL_PAGE_BYTES  ((size_t)4096)
#define LEAST_FRAME_BYTES ((size_t)256) /* holds two records */
#define MOST_WINDOW_SHIFT 31U

static bool config_is_valid(const struct kh_pool_config *config)
{
    return (config->frame_bytes == 0 || kh_is_power_of_two(config->frame_bytes)) &&
           (config->arena_bytes == 0 || kh_is_power_of_two(config->arena_bytes)) &&
           (config->alignment == 0 || config->alignment == 8 || config->alignment == 16) &&
           (config->free_part || (!config->alloc_at && !config->alloc_run));
}

static uintptr_t lock_nothing(void *context)
{
    (void)context;
    return 0;
}

static void unlock_nothing(void *context, uintptr_t saved)
{
    (void)context;
    (void)saved;
}

struct kh_pool *kh_pool_init(void *control, size_t bytes, const struct kh_pool_config *config)
{
    static const struct kh_pool_config regions_only;
    size_t skip = kh_padding((uintptr_t)control, GRANULE);
    config = config ? config : &regions_only;
    if (!control || bytes < skip + sizeof(struct kh_pool) || !config_is_valid(config))
        return NULL;

    size_t frame =
        kh_max(config->frame_bytes ? config->frame_bytes : USUAL_PAGE_BYTES, LEAST_FRAME_BYTES);
    size_t allowed =
        config->arena_bytes ? kh_max(config->arena_bytes, LEAST_ARENA_BYTES) : SIZE_MAX;
    size_t page = kh_max(frame, kh_min(USUAL_PAGE_BYTES, allowed));
    size_t window_shift =
        kh_min(kh_highest_bit(page) + kh_highest_bit(WINDOW_PAGES), MOST_WINDOW_SHIFT);
    size_t quarter_window = (size_t)1 << (window_shift - 2);

    struct kh_pool *pool = (struct kh_pool *)(void *)((unsigned char *)control + skip);
    *pool = (struct kh_pool){
        .hooks = config->hooks,
        .align_mask = kh_max(config->alignment, GRANULE) - 1,
        .page_shift = (uint8_t)kh_highest_bit(page),
        .window_shift = (uint8_t)window_shift,
        .source_is_slow = config->source_is_slow,
        .arenas.below_current = SIZE_MAX,
        .source = {.context = config->frames.context,
                   .alloc = config->frames.alloc,
                   .give = config->free_part ? config->free_part : config->frames.free,
                   .is_divisible = config->free_part || !config->frames.free,
                   .alloc_at = config->alloc_at,
                   .alloc_run = config->alloc_run,
                   .reclaim = config->reclaim,
                   .frame_bytes = frame},
        .low_memory = config->low_memory,
    };
    if (!KH_HAS_LOCK_MACROS && !kh_has_lock(&pool->hooks)) {
        pool->hooks.lock = lock_nothing;
        pool->hooks.unlock = unlock_nothing;
    }
    pool->most_small_bytes =
        kh_max(page, kh_min(quarter_window, allowed)) - sparse_bytes_for(0, pool->align_mask + 1);
    kh_extents_init(&pool->source.extents, frame);
    for (size_t bucket = 0; bucket < OWNER_BUCKETS; bucket++)
        pool->owners[bucket] = kh_no_arena();
    return pool;
}

static bool overlaps(uintptr_t start, size_t bytes, const void *other, size_t other_bytes)
{
    return (uintptr_t)other - start < bytes || start - (uintptr_t)other < other_bytes;
}

static bool overlaps_pool(struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    struct arena *arena =
        source_exists(&pool->source) ? first_arena(&pool->arenas, EVERY_ARENA) : NULL;
    for (; arena; arena = next_arena(arena, EVERY_ARENA)) {
        if (arena->kind == ARENA_WINDOW && overlaps(start, bytes, arena, arena->bytes))
            return true;
    }
    return overlaps(start, bytes, pool, sizeof *pool) ||
           kh_extents_find(&pool->source.extents, start, bytes) ||
           kh_window_with(pool, start, bytes) || kh_region_with(pool, start, bytes) ||
           (pool->caches.calls && pool->caches.calls->overlap(pool, start, bytes));
}

/* A region too large for one heap becomes several arenas. Only a lone one can be too small. */
static bool adopt_region(struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    for (size_t done = 0, piece; done < bytes; done += piece) {
        piece = kh_min(bytes - done, KH_HEAP_MAX_BYTES);
        if (piece != bytes - done && bytes - done - piece < LEAST_ARENA_BYTES)
            piece -= LEAST_ARENA_BYTES;
        if (!kh_region_make(pool, start + done, piece, ARENA_REGION))
            return false;
    }
    kh_source_hold(&pool->source, bytes);
    return true;
}

enum kh_status kh_pool_add_region(struct kh_pool *pool, void *memory, size_t bytes)
{
    uintptr_t start = (uintptr_t)memory;
    if (!memory || bytes - 1 > UINTPTR_MAX - start)
        return KH_INVALID_ARGUMENT;
    uintptr_t saved = pool_lock(pool);
    bool added = !overlaps_pool(pool, start, bytes) && adopt_region(pool, start, bytes);
    pool_unlock(pool, saved);
    return added ? KH_OK : KH_INVALID_ARGUMENT;
}
