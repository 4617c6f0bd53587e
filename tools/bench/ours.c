/* kheap's allocators as contenders: with the default checks on, and with or without a lock. */
#include <kheap/buddy.h>
#include <kheap/kmalloc.h>

#include "bench/workloads.h"
#include "contender.h"
#include "sources.h"
#include "spinlock.h"

static struct kh_heap *heap;
static struct kh_pool *pool;
static struct kh_buddy *buddy;

static void start_heap(unsigned char *arena, size_t bytes)
{
    heap = kh_heap_init(arena, bytes);
}

static void start_locked_heap(unsigned char *arena, size_t bytes)
{
    static atomic_bool lock;
    heap = kh_heap_init_with(arena, bytes, &(struct kh_heap_options){.hooks = spin_hooks(&lock)});
}

/* The least memory for which kh_heap_init leaves room for the blocks up to high water. */
static size_t heap_needed(size_t reach)
{
    size_t blocks = kh_heap_get_stats(heap).high_water + 16; /* fences and alignment */
    size_t bytes = blocks;
    (void)reach;
    while (bytes < blocks + kh_heap_metadata_bytes(bytes, &(struct kh_heap_options){0}))
        bytes += 8;
    return bytes;
}

DEFINE_REPLAY(replay_heap, kh_heap_alloc(heap, operation->size), kh_heap_free(heap, *slot),
              kh_heap_realloc(heap, *slot, operation->size))

const struct contender heap_contender = {"kh_heap", start_heap, replay_heap, heap_needed};
const struct contender locked_heap_contender = {"kh_heap-locked", start_locked_heap, replay_heap,
                                                heap_needed};

static void make_buddy(struct kh_hooks hooks)
{
    static unsigned char metadata[FRAME_WORKLOAD_FRAMES];
    buddy = kh_buddy_init(metadata, sizeof metadata, FRAME_WORKLOAD_FRAMES, &hooks);
}

static void start_buddy(unsigned char *arena, size_t bytes)
{
    (void)arena;
    (void)bytes;
    make_buddy((struct kh_hooks){NULL});
}

static void start_locked_buddy(unsigned char *arena, size_t bytes)
{
    static atomic_bool lock;
    (void)arena;
    (void)bytes;
    make_buddy(spin_hooks(&lock));
}

static size_t buddy_needed(size_t reach)
{
    (void)reach;
    return kh_buddy_metadata_bytes(FRAME_WORKLOAD_FRAMES);
}

/* A slot holds the frame plus one, so that 0 means failure. */
DEFINE_REPLAY(
    replay_buddy, (void *)(kh_buddy_alloc(buddy, (unsigned)__builtin_ctz(operation->size)) + 1),
    kh_buddy_free(buddy, (uintptr_t)*slot - 1, (unsigned)__builtin_ctz(operation->old_size)), NULL)

const struct contender buddy_contender = {"kh_buddy", start_buddy, replay_buddy, buddy_needed};
const struct contender locked_buddy_contender = {"kh_buddy-locked", start_locked_buddy,
                                                 replay_buddy, buddy_needed};

static void start_kmalloc(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    pool = start_default_pool(arena, SOURCE_BUDDY);
}

static void start_kmalloc_on_whole_blocks(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    pool = start_default_pool(arena, SOURCE_WHOLE);
}

static void start_kmalloc_without_hook(unsigned char *arena, size_t bytes)
{
    omits_low_memory_hook = true;
    start_kmalloc(arena, bytes);
    omits_low_memory_hook = false;
}

static void start_cached(unsigned char *arena, size_t bytes)
{
    start_kmalloc(arena, bytes);
    use_cpu_caches();
}

static void start_on_frames(unsigned char *arena, size_t bytes)
{
    (void)bytes;
    pool = start_default_pool(arena, SOURCE_FRAMES);
}

static void start_cached_on_frames(unsigned char *arena, size_t bytes)
{
    start_on_frames(arena, bytes);
    use_cpu_caches();
}

static void start_cached_under_lock(unsigned char *arena, size_t bytes)
{
    start_kmalloc(arena, bytes);
    kh_kmalloc_use_caches(NULL);
}

static size_t cached_needed(size_t reach)
{
    (void)reach;
    return kh_pool_get_stats(pool).peak_held_bytes + KH_POOL_CONTROL_BYTES +
           KH_CACHES_CONTROL_BYTES(1);
}

static size_t kmalloc_needed(size_t reach)
{
    (void)reach;
    return kh_pool_get_stats(pool).peak_held_bytes + KH_POOL_CONTROL_BYTES;
}

DEFINE_REPLAY(replay_kmalloc, kmalloc(operation->size), kfree(*slot),
              krealloc(*slot, operation->size))

DEFINE_LOAD_REPLAY(load_kmalloc, kmalloc(operation->size),
                   kmalloc_aligned(operation->size, alignment), kfree(*slot))

const struct contender kmalloc_contender = {"kmalloc", start_kmalloc, replay_kmalloc,
                                            kmalloc_needed, load_kmalloc};
const struct contender whole_source_contender = {"kmalloc-whole", start_kmalloc_on_whole_blocks,
                                                 replay_kmalloc, kmalloc_needed, load_kmalloc};
const struct contender hookless_contender = {"kmalloc-no-hook", start_kmalloc_without_hook,
                                             replay_kmalloc, kmalloc_needed, load_kmalloc};
const struct contender cached_contender = {"kmalloc-caches", start_cached, replay_kmalloc,
                                           cached_needed, load_kmalloc};
const struct contender shared_caches_contender = {"kmalloc-shared-caches", start_cached_under_lock,
                                                  replay_kmalloc, cached_needed, load_kmalloc};
const struct contender on_frames_contender = {"kmalloc-frames", start_on_frames, replay_kmalloc,
                                              kmalloc_needed, load_kmalloc};
const struct contender cached_on_frames_contender = {
    "kmalloc-frames-caches", start_cached_on_frames, replay_kmalloc, cached_needed, load_kmalloc};
