/* This adds pages to a window, and takes them out. window.h describes it. */
#include "window.h"

/* Above this, clearing a window's index would cost too much. */
#define MOST_WINDOW_PAGE_BYTES ((size_t)16 << 10)

/* A window's control data takes a page. That is under an eighth only with more pages than this. */
#define WINDOW_WORTH_PAGES 8U

/* Its heap's tables follow. */
struct window {
    struct arena arena;
    uint64_t present;         /* a bit for each page */
    uint64_t continues_chunk; /* the pages that must go back together with the one below */
};

static struct window *window_of(const struct arena *arena)
{
    return KH_CONTAINER(arena, struct window, arena);
}

/* A window's key is its last byte. That is odd, and so is no other arena's. */
static uintptr_t window_key(const struct kh_pool *pool, uintptr_t address)
{
    return address | (window_bytes(pool) - 1);
}

static uintptr_t window_start(const struct kh_pool *pool, const struct arena *window)
{
    return (uintptr_t)window->node.key - (window_bytes(pool) - 1);
}

/* A bit for each page that those offsets touch. They must not be empty. */
static uint64_t page_bits(const struct kh_pool *pool, struct page_range offsets)
{
    return (UINT64_C(2) << ((offsets.end - 1) >> pool->page_shift)) -
           (UINT64_C(1) << (offsets.start >> pool->page_shift));
}

struct arena *kh_window_with(const struct kh_pool *pool, uintptr_t start, size_t bytes)
{
    uintptr_t last = start + (bytes - 1);
    struct arena *arena = arena_of(kh_avl_at_least(&pool->arenas.tree, window_key(pool, start)));
    for (; arena && arena->node.key <= window_key(pool, last);
         arena = next_arena(arena, EVERY_ARENA)) {
        if (arena->kind != ARENA_WINDOW)
            continue;
        uintptr_t base = window_start(pool, arena);
        struct page_range inside = {kh_max(start, base) - base,
                                    kh_min(last, (uintptr_t)arena->node.key) - base + 1};
        if (window_of(arena)->present & page_bits(pool, inside))
            return arena;
    }
    return NULL;
}

bool kh_window_is_affordable(struct kh_pool *pool, size_t chunk_bytes)
{
    size_t worth = WINDOW_WORTH_PAGES * page_bytes(pool);
    if (!pool->has_afforded_window)
        pool->has_afforded_window = page_bytes(pool) > MOST_WINDOW_PAGE_BYTES ||
                                    chunk_bytes >= worth || pool->source.held_bytes > worth ||
                                    kh_source_has_more_than(&pool->source, worth);
    return pool->has_afforded_window;
}

struct arena *kh_window_open(struct kh_pool *pool, uintptr_t address)
{
    uintptr_t key = window_key(pool, address);
    struct arena *window = arena_of(kh_avl_at_least(&pool->arenas.tree, key));
    if (window && window->node.key == key)
        return window;
    if (page_bytes(pool) > MOST_WINDOW_PAGE_BYTES)
        return NULL;

    struct sparse_shape shape = {key - (window_bytes(pool) - 1), window_bytes(pool),
                                 pool->align_mask + 1, pool->page_shift,
                                 kh_sparse_table_bytes(window_bytes(pool), pool->page_shift)};
    size_t bytes =
        kh_source_size(&pool->source, sizeof(struct window) + shape.table_bytes, ANY_ALIGNMENT);
    window = kh_source_take(&pool->source, bytes, ANY_ALIGNMENT);
    if (!window)
        return NULL;
    kh_sparse_init(&window->heap, window_of(window) + 1, &shape, &pool->hooks);
    pool->source.control_bytes += bytes;
    window_of(window)->present = window_of(window)->continues_chunk = 0;
    window->bytes = (uint32_t)bytes;
    window->lead = 0;
    window->kind = ARENA_WINDOW;
    kh_arenas_insert(&pool->arenas, window, key);
    return *owner_bucket(pool, address) = window;
}

/* The length of the lowest run of ones, which must start at bit 0 and not be all 64. */
static unsigned leading_run(uint64_t bits)
{
    return kh_lowest_bit(~bits);
}

static void set_present(struct kh_pool *pool, struct arena *window, uint64_t present)
{
    size_t shortest = IDLE_PAGES;
    window_of(window)->present = present;
    while (present != 0 && present != UINT64_MAX && shortest > 1) {
        present >>= kh_lowest_bit(present);
        shortest = kh_min(shortest, leading_run(present));
        present &= present + 1;
    }
    size_t margin = sparse_bytes_for(0, pool->align_mask + 1);
    window->idle_bytes = (uint32_t)((shortest << pool->page_shift) - margin);
    kh_arenas_refresh(&pool->arenas, window);
}

void kh_window_add(struct kh_pool *pool, struct arena *window, uintptr_t start, size_t bytes)
{
    size_t offset = start - window_start(pool, window);
    struct page_range chunk = {offset, offset + bytes};
    uint64_t pages = page_bits(pool, chunk);
    if (!source_is_divisible(&pool->source))
        window_of(window)->continues_chunk |= pages & (pages - 1);
    kh_sparse_add(&window->heap, chunk);
    set_present(pool, window, window_of(window)->present | pages);
}

/* Narrows pages to the chunks that lie wholly among them. */
static struct page_range whole_chunks(const struct kh_pool *pool, const struct arena *window,
                                      struct page_range pages)
{
    size_t first = pages.start >> pool->page_shift;
    size_t end = pages.end >> pool->page_shift;
    while (first < end && window_of(window)->continues_chunk >> first & 1)
        first++;
    while (first < end && end < WINDOW_PAGES && window_of(window)->continues_chunk >> end & 1)
        end--;
    return (struct page_range){first << pool->page_shift, end << pool->page_shift};
}

static void give_chunks(struct kh_pool *pool, const struct arena *window, struct page_range pages)
{
    uintptr_t base = window_start(pool, window);
    if (source_is_divisible(&pool->source)) {
        kh_source_give(&pool->source, base + pages.start, pages.end - pages.start);
        return;
    }
    unsigned shift = pool->page_shift;
    uint64_t later_starts = page_bits(pool, pages) & ~window_of(window)->continues_chunk;
    for (size_t offset = pages.start, end; offset < pages.end; offset = end) {
        later_starts &= later_starts - 1;
        end = later_starts ? (size_t)kh_lowest_bit(later_starts) << shift : pages.end;
        source_give_back(&pool->source, base + offset, end - offset);
    }
}

bool kh_window_trim(struct kh_pool *pool, struct arena *window, struct hole hole)
{
    struct page_range pages = whole_chunks(pool, window, kh_sparse_idle_pages(&window->heap, hole));
    if (pages.start >= pages.end)
        return true;
    uint64_t gone = page_bits(pool, pages);
    if (gone == window_of(window)->present) {
        window_of(window)->present = 0;
    } else {
        kh_sparse_remove(&window->heap, hole, pages);
        set_present(pool, window, window_of(window)->present & ~gone);
    }
    give_chunks(pool, window, pages);
    window_of(window)->continues_chunk &= ~gone;
    return window_of(window)->present != 0;
}
