/*
 * A program written against release 0.1.0. It makes every call, fills every structure by position,
 * and prints only what later releases must keep. Never change it to suit the library.
 */
#include <stdio.h>
#include <string.h>

#include "kheap.h"

#define FRAME_BYTES 4096
#define FRAMES      1024
#define SLOTS       64

static _Alignas(1 << 22) unsigned char ram[FRAMES * FRAME_BYTES];
static _Alignas(4096) unsigned char memory[1 << 16];
static _Alignas(8) unsigned char metadata[1 << 12];
static int held_locks;

static uintptr_t lock(void *context)
{
    int *held = context;
    return (uintptr_t)(*held += 1);
}

static void unlock(void *context, uintptr_t saved)
{
    *(int *)context = (int)saved - 1;
}

static void report(void *context, const struct kh_report *misuse)
{
    const struct kh_report copy = {misuse->kind, misuse->address, misuse->block,
                                   misuse->block_bytes, misuse->object};
    printf("report: %s (%d), block of %d, locked %d\n", kh_status_name(copy.kind), copy.kind,
           (int)copy.block_bytes, *(int *)context > 0);
}

static const struct kh_hooks hooks = {lock, unlock, report, &held_locks};

static uint32_t roll(uint32_t limit)
{
    static uint32_t state = 1;
    state = state * 1664525 + 1013904223;
    return (state >> 8) % limit;
}

static void fold(uint32_t *digest, uint64_t value)
{
    *digest = (*digest ^ (uint32_t)value) * 16777619;
}

static bool fold_block(void *digest, const struct kh_heap_block *block)
{
    const struct kh_heap_block copy = {block->payload, block->offset, block->bytes, block->used};
    fold(digest, (uint64_t)((unsigned char *)copy.payload - memory));
    fold(digest, copy.offset + copy.bytes + copy.used);
    return true;
}

static void exercise_heap(struct kh_heap *heap)
{
    void *slots[SLOTS] = {NULL};
    uint32_t digest = 0;
    for (int step = 0; step < 20000; step++) {
        void **slot = &slots[roll(SLOTS)];
        size_t bytes = 1 + roll(8U << roll(12));
        if (!*slot) {
            *slot = roll(3) ? kh_heap_alloc(heap, bytes)
                            : kh_heap_alloc_aligned(heap, bytes, 1U << roll(11));
        } else if (roll(2)) {
            void *moved = kh_heap_realloc(heap, *slot, bytes);
            *slot = moved ? moved : *slot;
        } else {
            fold(&digest, kh_heap_size(heap, *slot));
            kh_heap_free(heap, *slot);
            *slot = NULL;
        }
        kh_heap_walk(heap, fold_block, &digest);
    }
    struct kh_heap_stats stats = kh_heap_get_stats(heap);
    printf("heap: %08x, %s, %zu %zu %zu %zu %zu %zu %zu\n", digest,
           kh_status_name(kh_heap_check(heap)), stats.total_bytes, stats.used_bytes,
           stats.free_bytes, stats.peak_used_bytes, stats.high_water, stats.largest_free,
           stats.used_blocks);
}

static void use_heaps(void)
{
    exercise_heap(kh_heap_init(memory, sizeof memory));
    for (unsigned bits = 0; bits < 8; bits++) {
        struct kh_heap_options options = {(enum kh_fit)(bits % 4),
                                          bits & 4 ? 16 : 8,
                                          bits == 5,
                                          bits == 6,
                                          bits == 7,
                                          hooks,
                                          NULL,
                                          metadata,
                                          0};
        options.metadata_bytes = kh_heap_metadata_bytes(sizeof memory, &options);
        exercise_heap(kh_heap_init_with(memory, sizeof memory, &options));
    }
}

static void use_buddy(void)
{
    struct kh_buddy *buddy = kh_buddy_init(metadata, kh_buddy_metadata_bytes(1000), 1000, &hooks);
    struct kh_buddy_block block = {0, 0, KH_BUDDY_FREE};
    uint32_t digest = kh_buddy_reserve(buddy, 3, 70);
    for (int step = 0; step < 5000; step++) {
        fold(&digest, kh_buddy_alloc(buddy, kh_buddy_order(roll(20))));
        fold(&digest, kh_buddy_alloc_below(buddy, roll(8), 500));
        fold(&digest, kh_buddy_alloc_at(buddy, roll(250) * 4, 2));
        for (int i = 0; i < 3; i++) {
            if (kh_buddy_find(buddy, roll(1000), &block) && block.state == KH_BUDDY_USED)
                kh_buddy_free(buddy, block.frame, block.order);
        }
        fold(&digest, kh_buddy_free_frames(buddy) + kh_buddy_largest_free(buddy));
    }
    printf("buddy: %08x, %d\n", digest, kh_buddy_alloc(buddy, 10) == KH_BUDDY_NO_FRAME);
    kh_buddy_free(buddy, KH_BUDDY_MAX_FRAMES, 0);
}

static bool print_range(void *context, const struct kh_range_block *block)
{
    const struct kh_range_block copy = {block->address, block->size, block->owner, block->used};
    printf("%s %d+%d of %d, %d\n", (char *)context, (int)copy.address, (int)copy.size,
           (int)copy.owner, copy.used);
    return true;
}

static void use_range(void)
{
    struct kh_allocator nodes = kh_heap_allocator(kh_heap_init(memory, sizeof memory));
    struct kh_range_config config = {
        100, 1000, KH_BEST_FIT, true, false, {nodes.alloc, nodes.free, nodes.context}, hooks};
    struct kh_range *range = kh_range_create(&config);
    struct kh_range_block block;
    uint64_t address;
    kh_range_alloc_at(range, 300, 200, 1);
    kh_range_alloc(range, 50, 2, &address);
    kh_range_free_part(range, 350, 60);
    kh_range_alloc(range, 55, 3, &address);
    kh_range_find(range, 300, &block);
    kh_range_free(range, block.address, block.size);
    kh_range_walk(range, print_range, "range:");
    struct kh_range_stats stats = kh_range_get_stats(range);
    printf("range: %d %d %d %zu\n", (int)stats.used, (int)stats.free, (int)stats.largest_free,
           stats.blocks);
    kh_range_destroy(range);
}

/* A frame source of that release: powers of two, freed whole. The buddy reports anything else. */
static void *take(void *buddy, size_t bytes)
{
    uint64_t frame = kh_buddy_alloc(buddy, kh_buddy_order(bytes / FRAME_BYTES));
    if (bytes & (bytes - 1) || bytes < FRAME_BYTES)
        printf("asked for %zu bytes\n", bytes);
    return frame == KH_BUDDY_NO_FRAME ? NULL : ram + frame * FRAME_BYTES;
}

static void give(void *buddy, void *frames, size_t bytes)
{
    kh_buddy_free(buddy, (size_t)((unsigned char *)frames - ram) / FRAME_BYTES,
                  kh_buddy_order(bytes / FRAME_BYTES));
}

static bool count_used(void *counts, const struct kh_heap_block *block)
{
    ((int *)counts)[block->offset == SIZE_MAX] += block->used;
    return true;
}

static void use_pool(struct kh_buddy *buddy)
{
    /* Without its inner braces, and with the control size as a number, as a program may have. */
    static unsigned char control[1024];
    struct kh_pool_config config = {take, give, buddy,  FRAME_BYTES, 1 << 16,
                                    16,   lock, unlock, report,      &held_locks};
    struct kh_pool *pool = kh_pool_init(control + 1, sizeof control - 1, &config);
    char *small = memcpy(kh_pool_alloc(pool, 10), "kept", 5);
    char *aligned = kh_pool_alloc_aligned(pool, 100, 256);
    char *large = kh_pool_alloc(pool, 300000);
    int counts[2] = {0, 0};
    small = kh_pool_realloc(pool, small, 3000);
    kh_pool_walk(pool, count_used, counts);
    struct kh_pool_stats stats = kh_pool_get_stats(pool);
    printf("pool: %s, %d %d, %zu, %d+%d, %zu %zu, %s\n", small, (int)((uintptr_t)small % 16),
           (int)((uintptr_t)aligned % 256), kh_pool_size(pool, small), counts[0], counts[1],
           stats.used_blocks, stats.large_blocks, kh_status_name(kh_pool_check(pool)));
    printf("pool: %d\n", stats.arenas > 0 && stats.peak_held_bytes >= stats.held_bytes &&
                             stats.held_bytes >= stats.used_bytes + stats.free_bytes &&
                             stats.free_bytes >= stats.largest_free);
    kh_pool_free(pool, small + 16);
    kh_pool_free(pool, small);
    kh_pool_free(pool, aligned);
    kh_pool_free(pool, large);
    kh_pool_trim(pool);
    printf("pool: %zu held, %d frames free\n", kh_pool_held_bytes(pool),
           (int)kh_buddy_free_frames(buddy));
    printf("pool: %s", kh_status_name(kh_pool_add_region(pool, memory, 1024)));
    printf(", %s\n", kh_status_name(kh_pool_add_region(pool, memory + 512, 1024)));
}

static void print_object(void *context, const struct kh_debug_object *object)
{
    const struct kh_debug_object copy = {object->payload,     object->bytes,  object->block,
                                         object->block_bytes, object->serial, object->alloc_site,
                                         object->free_site,   object->freed};
    if (copy.serial == *(uint64_t *)context)
        printf("debug: %zu in %zu, sites %d and %d, %d\n", copy.bytes, copy.block_bytes,
               (int)copy.alloc_site, (int)copy.free_site, copy.freed);
}

static void use_debug(struct kh_pool *pool)
{
    struct kh_debug_config config = {kh_pool_allocator(pool),
                                     kh_heap_allocator(kh_heap_init(memory, sizeof memory)), 4096,
                                     hooks};
    struct kh_debug *debug = kh_debug_create(&config);
    uint64_t mark = kh_debug_mark(debug);
    char *object = kh_debug_realloc(debug, kh_debug_alloc(debug, 10, 8, 1), 20, 8, 2);
    kh_debug_walk(debug, print_object, &mark);
    object[kh_debug_size(debug, object)]++;
    kh_debug_check(debug);
    object[20] = (char)KH_DEBUG_RED_ZONE_BYTE;
    kh_debug_free(debug, object, 3);
    printf("debug: %s\n", kh_status_name(kh_debug_flush(debug)));

    kh_kmalloc_use_debug(debug);
    object = kmalloc(5);
    printf("debug: %zu\n", ksize(object));
    kfree(object);
    kfree(object);
    kh_kmalloc_use_debug(NULL);
    kh_debug_destroy(debug);
}

static void use_kmalloc(struct kh_buddy *buddy)
{
    struct kh_pool_config config = {{take, give, buddy}, 0, 0, 0, hooks};
    struct kh_pool *pool = kh_kmalloc_init(&config);
    struct kh_faults faults = {2, 0, 0, 0, 0};
    char *blocks[] = {krealloc(kmalloc(1), 100), kzalloc(9), kcalloc(3, 11),
                      kmalloc_aligned(8, 64)};
    printf("kmalloc: %zu %zu %zu %d %d\n", ksize(blocks[0]), ksize(blocks[1]), ksize(blocks[2]),
           blocks[1][8] + blocks[2][32], (int)((uintptr_t)blocks[3] % 64));
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        kfree(blocks[i]);

    kh_kmalloc_use_faults(&faults);
    printf("faults: %d", kh_faults_strike(&faults));
    printf(" %d\n", kmalloc(8) == NULL);
    kh_kmalloc_use_faults(NULL);
    use_debug(pool);
    kh_pool_trim(pool);
    printf("kmalloc: %d frames free, %d locks held\n", (int)kh_buddy_free_frames(buddy),
           held_locks);
}

int main(void)
{
    use_heaps();
    use_buddy();
    use_range();
    struct kh_buddy *buddy = kh_buddy_init(metadata, sizeof metadata, FRAMES, &hooks);
    use_pool(buddy);
    use_kmalloc(buddy);
    return 0;
}
