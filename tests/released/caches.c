/*
 * A program written against the release d793fae, for what that added: caches, the ready frame
 * source, usage and the low-memory hook. It fills every structure by position, and prints only what
 * later releases must keep. Never change it to suit the library.
 */
#include <stdio.h>
#include <string.h>

#include "kheap.h"

#define FRAMES 1024
#define CPUS   3

static _Alignas(1 << 22) unsigned char ram[FRAMES * 4096];
static unsigned char metadata[4096];
static unsigned this_cpu;
static int entered, locked, reliefs;

static uintptr_t lock(void *context)
{
    (void)context;
    return (uintptr_t)locked++;
}

static void unlock(void *context, uintptr_t saved)
{
    (void)context;
    locked = (int)saved;
}

static void report(void *context, const struct kh_report *misuse)
{
    (void)context;
    printf("report: %s (%d), block of %d, locked %d\n", kh_status_name(misuse->kind), misuse->kind,
           (int)misuse->block_bytes, locked);
}

static uintptr_t enter(void *context, unsigned *cpu)
{
    if (context != &this_cpu || locked || entered)
        puts("entered out of order");
    *cpu = this_cpu;
    return (uintptr_t)entered++;
}

static void leave(void *context, uintptr_t saved)
{
    (void)context;
    entered = (int)saved;
}

static bool find_relief(void *context, size_t bytes)
{
    (void)context;
    printf("short of %zu, locked %d, entered %d\n", bytes, locked, entered);
    return reliefs++ == 0;
}

static void construct(void *context, void *object)
{
    memcpy(object, context, 5);
}

static bool count_object(void *count, void *object)
{
    *(int *)count += strcmp(object, "made") == 0;
    return true;
}

static bool count_used(void *counts, const struct kh_heap_block *block)
{
    const struct kh_heap_block copy = {block->payload, block->offset, block->bytes, block->used,
                                       block->is_slot};
    ((int *)counts)[0] += copy.used;
    ((int *)counts)[1] += copy.used && copy.is_slot && copy.offset == SIZE_MAX;
    return true;
}

static void print_cache(void *context, const struct kh_cache_stats *stats)
{
    (void)context;
    printf("cache: %s, %zu, %d\n", stats->name, stats->object_bytes,
           stats->slabs > 0 && stats->total_objects * stats->object_bytes <= stats->slab_bytes);
}

static void use_named_cache(struct kh_pool *pool)
{
    struct kh_cache *cache =
        kh_cache_create(pool, &(struct kh_cache_config){"inode", 100, 64, construct, "made"});
    struct kh_allocator allocator = kh_cache_allocator(cache);
    char *objects[50];
    int count = 0;
    for (unsigned i = 0; i < 50; i++) {
        this_cpu = i % (CPUS + 1);
        objects[i] = i % 2 ? kh_cache_alloc(cache) : allocator.alloc(allocator.context, 8, 8);
    }
    kh_cache_walk(cache, count_object, &count);
    printf("named: %d %zu %d %s\n", count, kh_cache_get_stats(cache).used_objects,
           (int)((uintptr_t)objects[7] % 64), kh_status_name(kh_cache_check(cache)));
    kh_pool_walk_caches(pool, print_cache, NULL);
    kh_cache_free(cache, objects[0] + 16);
    for (unsigned i = 1; i < 50; i++)
        kh_cache_free(cache, objects[i]);
    kh_cache_free(cache, objects[1]);
    printf("named: %s\n", kh_status_name(kh_cache_destroy(cache)));
    kh_cache_free(cache, objects[0]);
    kh_cache_shrink(cache);
    printf("named: %s\n", kh_status_name(kh_cache_destroy(cache)));
}

static void use_classes(struct kh_pool *pool, struct kh_buddy *buddy)
{
    static void *objects[200];
    int counts[2] = {0, 0};
    for (unsigned i = 0; i < 200; i++) {
        this_cpu = i / 70;
        objects[i] = kh_pool_alloc(pool, 200);
    }
    kh_pool_walk(pool, count_used, counts);
    printf("classes: %d %d %zu %zu %s\n", counts[0], counts[1] > 150,
           kh_pool_size(pool, objects[199]), kh_pool_get_stats(pool).used_blocks,
           kh_status_name(kh_pool_check(pool)));
    use_named_cache(pool);
    objects[199] = kh_pool_realloc_aligned(pool, objects[199], 300, 256);
    printf("classes: %d %d\n", (int)((uintptr_t)objects[199] % 256), !kh_pool_alloc(pool, 1 << 23));
    for (unsigned i = 0; i < 200; i++)
        kh_pool_free(pool, objects[i]);
    for (this_cpu = 0; this_cpu < CPUS; this_cpu++)
        kh_pool_flush_cpu(pool);
    kh_pool_trim(pool);
    kh_pool_reset_usage(pool);
    printf("classes: %zu held, %zu at the peak, %d frames free\n", kh_pool_held_bytes(pool),
           kh_pool_get_usage(pool).peak_used_bytes, (int)kh_buddy_free_frames(buddy));
}

int main(void)
{
    /* The control sizes are numbers, as a program may have them. */
    static unsigned char control[1024];
    static unsigned char classes[7168 + 4608 + CPUS * sizeof(void *) + 1];
    const struct kh_cpus cpus = {CPUS, enter, leave, &this_cpu};
    struct kh_buddy_source source = {kh_buddy_init(metadata, sizeof metadata, FRAMES, NULL),
                                     (uintptr_t)ram, 4096};
    struct kh_pool_config config = {
        {NULL, NULL, NULL}, 0, 0, 8, {lock, unlock, report, NULL}, NULL, NULL, NULL, find_relief};
    kh_buddy_source_connect(&source, &config);

    for (int round = 0; round < 3; round++) {
        struct kh_pool *pool =
            round < 2 ? kh_pool_init(control, sizeof control, &config) : kh_kmalloc_init(&config);
        enum kh_status status =
            round == 0   ? kh_pool_use_caches(pool, classes + 1, 7168, NULL)
            : round == 1 ? kh_pool_use_caches(pool, classes + 1, sizeof classes - 1, &cpus)
                         : kh_kmalloc_use_caches(&cpus);
        printf("round %d: %s\n", round, kh_status_name(status));
        reliefs = 0;
        use_classes(pool, source.buddy);
    }
    return 0;
}
