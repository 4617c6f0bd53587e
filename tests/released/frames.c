/*
 * A program written against the release 7d58ff5, for what that added: kh_frames, pools on it,
 * `run_as`, `reclaim` and the buddy's best fit. It fills every structure by position, and prints
 * only what later releases must keep. Never change it to suit the library.
 */
#include <stdio.h>

#include "kheap.h"

#define FRAME UINT64_C(4096)
#define MIB   (UINT64_C(1) << 20)
#define GIB   (UINT64_C(1) << 30)
#define CPUS  3

static _Alignas(1 << 22) unsigned char ram[24 << 20];
static unsigned this_cpu;
static int frames_lock, pool_lock, entered;

static uintptr_t lock(void *held)
{
    if (*(int *)held)
        puts("a lock was taken twice");
    return (uintptr_t)(*(int *)held)++;
}

static void unlock(void *held, uintptr_t saved)
{
    *(int *)held = (int)saved;
}

static void report(void *context, const struct kh_report *misuse)
{
    (void)context;
    printf("report: %s, block of %d\n", kh_status_name(misuse->kind), (int)misuse->block_bytes);
}

static uintptr_t enter(void *context, unsigned *cpu)
{
    if (context != &this_cpu || frames_lock || pool_lock || entered)
        puts("entered out of order");
    *cpu = this_cpu;
    return (uintptr_t)entered++;
}

static void leave(void *context, uintptr_t saved)
{
    (void)context;
    entered = (int)saved;
}

static void run_as(void *context, unsigned cpu, void (*job)(void *argument), void *argument)
{
    uintptr_t saved = enter(context, &cpu);
    job(argument);
    leave(context, saved);
}

static const struct kh_cpus cpus = {CPUS, enter, leave, &this_cpu, run_as};

static int zone_of(uint64_t address)
{
    return address == KH_NO_ADDRESS ? -1 : (address >= 16 * MIB) + (address >= 4 * GIB);
}

static void use_runs(struct kh_frames *frames)
{
    uint64_t high = kh_frames_alloc(frames, 700);
    uint64_t middle = kh_frames_alloc(frames, 700);
    uint64_t low = kh_frames_alloc_within(frames, 3, 64 * FRAME, 16 * MIB);
    printf("zones: %d %d %d, aligned %d, count %d\n", zone_of(high), zone_of(middle), zone_of(low),
           low % (64 * FRAME) == 0, (int)kh_frames_count_at(frames, high));
    kh_frames_free(frames, low, 2);
    kh_frames_free(frames, low + FRAME, 1);
    kh_frames_free(frames, low + 8, 3);
    kh_frames_free(frames, 0, 1);
    printf("freed: %d\n", kh_frames_free(frames, high, 700) + kh_frames_free(frames, middle, 700) +
                              kh_frames_free(frames, low, 3));
    kh_frames_free(frames, low, 1);
}

/* The second range ends within a frame, which a third call has to name. */
static void release_modules(struct kh_frames *frames)
{
    uint64_t before = kh_frames_free_count(frames);
    printf("released: %d", kh_frames_release(frames, MIB, 4 * FRAME));
    printf(" %d", kh_frames_release(frames, 2 * MIB, FRAME + 100));
    printf(" %d", kh_frames_release(frames, 2 * MIB + FRAME, FRAME));
    printf(" %d", kh_frames_release(frames, 0, FRAME));
    printf(", %d frames\n", (int)(kh_frames_free_count(frames) - before));
    kh_frames_release(frames, MIB, FRAME);
}

static void use_pools(struct kh_frames *frames)
{
    const struct kh_pool_config config = {{NULL, NULL, NULL},
                                          0,
                                          0,
                                          16,
                                          {lock, unlock, report, &pool_lock},
                                          NULL,
                                          NULL,
                                          NULL,
                                          NULL,
                                          false,
                                          NULL};
    struct kh_pool *low = kh_pool_init_on_frames(frames, 8 * MIB, NULL);
    uint64_t total = kh_frames_free_count(frames);
    kh_kmalloc_init_on_frames(frames, &config);
    printf("caches: %d\n", kh_kmalloc_use_caches(&cpus));
    unsigned char *buffer = kh_pool_alloc(low, 100);
    unsigned char *large = kmalloc(9 << 20);
    printf("low %d, large %d\n", buffer - ram < 8 << 20, large != NULL);
    kh_frames_free(frames, (uint64_t)(large - ram), 1);
    kfree(large);
    kh_pool_free(low, buffer);
    for (int i = 0; i < 3000; i++) {
        this_cpu = (unsigned)i % CPUS;
        kfree(kmalloc(100));
        kh_frames_free(frames, kh_frames_alloc(frames, 1), 1);
    }
    kh_frames_flush_cpu(frames);
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        total--;
    printf("frames not to be had: %d, kmalloc %d\n", (int)total, kmalloc(1) != NULL);
}

static void use_frames(void)
{
    const struct kh_memory_range ranges[] = {{0, sizeof ram, KH_MEMORY_USABLE},
                                             {4 * GIB, 3 * MIB, KH_MEMORY_USABLE},
                                             {0, FRAME, KH_MEMORY_RESERVED},
                                             {MIB, 4 * FRAME, KH_MEMORY_LATER},
                                             {2 * MIB, FRAME + 100, KH_MEMORY_LATER}};
    struct kh_frames *frames = kh_frames_init(&(struct kh_frames_config){
        ranges, 5, (uintptr_t)ram, {lock, unlock, report, &frames_lock}, cpus, 4096, MIB});
    const struct kh_frames_stats stats = kh_frames_get_stats(frames);
    printf("all free %d, metadata mapped %d\n", stats.free_frames == stats.total_frames,
           stats.metadata_address + stats.metadata_bytes <= MIB);
    kh_frames_set_mapped(frames, sizeof ram);
    use_runs(frames);
    release_modules(frames);
    use_pools(frames);
}

static void *give_nothing(void *context, size_t bytes)
{
    (void)context;
    (void)bytes;
    return NULL;
}

static void reclaim(void *context, bool may_wait)
{
    printf("reclaim: %d, may wait %d, locked %d\n", context == ram, may_wait, pool_lock);
}

static void use_reclaim(void)
{
    static unsigned char control[1024];
    const struct kh_pool_config config = {{give_nothing, NULL, ram},
                                          0,
                                          0,
                                          0,
                                          {lock, unlock, report, &pool_lock},
                                          NULL,
                                          NULL,
                                          NULL,
                                          NULL,
                                          true,
                                          reclaim};
    struct kh_pool *pool = kh_pool_init(control, sizeof control, &config);
    struct kh_allocator allocator = kh_pool_allocator(pool);
    printf("served: %d\n", kh_pool_alloc(pool, 10) || allocator.alloc(allocator.context, 10, 8));
}

static void use_best_fit(void)
{
    static unsigned char metadata[1024];
    static unsigned char index[256];
    struct kh_buddy *buddy = kh_buddy_init(metadata, sizeof metadata, 64, NULL);
    struct kh_buddy_best *best = kh_buddy_best_init(index, kh_buddy_best_bytes(buddy), buddy);
    kh_buddy_alloc_at(buddy, 60, 1);
    kh_buddy_best_update(best, 60);
    printf("best fit: %d\n", (int)kh_buddy_best_alloc(best, 0));

    struct kh_heap *heap = kh_heap_init_first_fit(ram, 4096, &(struct kh_heap_options){0});
    printf("first fit: %d\n", (int)kh_heap_size(heap, kh_heap_alloc(heap, 20)));
}

int main(void)
{
    use_frames();
    use_reclaim();
    use_best_fit();
    return KH_VERSION_NUMBER < 200;
}
