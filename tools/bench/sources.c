#include "sources.h"

#include <kheap/frames.h>
#include <kheap/source.h>
#include <string.h>

#include "spinlock.h"
#include "trace.h"

#define FRAMES (ARENA_BYTES / FRAME_BYTES)

uint64_t instruction_tally, clearing_tally;
struct kh_hooks watching_hooks;
bool omits_low_memory_hook;
extern const char tally_is_on __attribute__((weak));

static struct kh_pool_config plain;

/* tally.py sends our calls of memset here. The kernel's own takes a little less than this. */
void *tally_memset(void *memory, int byte, size_t bytes);
void *tally_memset(void *memory, int byte, size_t bytes)
{
    instruction_tally += bytes / 4;
    clearing_tally += bytes / 4;
    return memset(memory, byte, bytes);
}

static void *take_whole(void *context, size_t bytes)
{
    const struct kh_buddy_source *source = context;
    uint64_t frame = kh_buddy_alloc(source->buddy, kh_buddy_order(bytes / FRAME_BYTES));
    return frame == KH_BUDDY_NO_FRAME ? NULL : (void *)(source->base + frame * FRAME_BYTES);
}

static void give_whole(void *context, void *memory, size_t bytes)
{
    const struct kh_buddy_source *source = context;
    kh_buddy_free(source->buddy, ((uintptr_t)memory - source->base) / FRAME_BYTES,
                  kh_buddy_order(bytes / FRAME_BYTES));
}

static void *alloc_aside(void *context, size_t bytes)
{
    uint64_t tally = instruction_tally;
    void *memory = plain.frames.alloc(context, bytes);
    instruction_tally = tally;
    return memory;
}

static void *alloc_run_aside(void *context, size_t bytes, size_t alignment)
{
    uint64_t tally = instruction_tally;
    void *memory = plain.alloc_run(context, bytes, alignment);
    instruction_tally = tally;
    return memory;
}

static void free_aside(void *context, void *memory, size_t bytes)
{
    uint64_t tally = instruction_tally;
    plain.frames.free(context, memory, bytes);
    instruction_tally = tally;
}

static bool alloc_at_aside(void *context, void *memory, size_t bytes)
{
    uint64_t tally = instruction_tally;
    bool taken = plain.alloc_at(context, memory, bytes);
    instruction_tally = tally;
    return taken;
}

unsigned char *map_arena(void)
{
    unsigned char *pages = map_pages(2 * ARENA_BYTES);
    return pages + -(uintptr_t)pages % ARENA_BYTES;
}

static struct kh_pool_config config_for(unsigned char *arena, enum source_kind kind)
{
    static unsigned char metadata[FRAMES];
    static atomic_bool lock;
    static struct kh_buddy_source source;
    struct kh_hooks hooks = spin_hooks(&lock);
    source = (struct kh_buddy_source){kh_buddy_init(metadata, sizeof metadata, FRAMES, &hooks),
                                      (uintptr_t)arena, FRAME_BYTES};
    for (uint64_t frame = 0; kind == SOURCE_LONE && frame < FRAMES; frame += 2)
        kh_buddy_reserve(source.buddy, frame, 1);

    struct kh_pool_config config = {.frames = {NULL, NULL, &source}};
    if (kind == SOURCE_BUDDY || kind == SOURCE_LONE)
        kh_buddy_source_connect(&source, &config);
    if (kind == SOURCE_WHOLE || kind == SOURCE_ONE_WAY)
        config.frames.alloc = take_whole;
    if (kind == SOURCE_WHOLE)
        config.frames.free = give_whole;
    return config;
}

static struct kh_frames *frames_in(unsigned char *arena)
{
    static atomic_bool lock;
    const struct kh_memory_range ram = {0, (size_t)3 << 30, KH_MEMORY_USABLE};
    return kh_frames_init(&(struct kh_frames_config){&ram, 1, (uintptr_t)arena, spin_hooks(&lock)});
}

static bool give_up(void *context, size_t bytes)
{
    (void)context;
    (void)bytes;
    return false;
}

struct kh_pool *start_default_pool(unsigned char *arena, enum source_kind kind)
{
    static atomic_bool lock;
    struct kh_pool_config config = plain = config_for(arena, kind);
    config.hooks = watching_hooks.lock ? watching_hooks : spin_hooks(&lock);
    config.low_memory = omits_low_memory_hook ? NULL : give_up;
    if (&tally_is_on) {
        config.frames.alloc = plain.frames.alloc ? alloc_aside : NULL;
        config.frames.free = plain.frames.free ? free_aside : NULL;
        config.free_part = plain.free_part ? free_aside : NULL;
        config.alloc_run = plain.alloc_run ? alloc_run_aside : NULL;
        config.alloc_at = plain.alloc_at ? alloc_at_aside : NULL;
    }
    struct kh_pool *pool = kind == SOURCE_FRAMES
                               ? kh_kmalloc_init_on_frames(frames_in(arena), &config)
                               : kh_kmalloc_init(&config);
    if (kind == SOURCE_REGION)
        kh_pool_add_region(pool, arena, ARENA_BYTES);
    return pool;
}

_Thread_local unsigned this_cpu;

void run_as_cpu(void *context, unsigned cpu, void (*job)(void *argument), void *argument)
{
    (void)context;
    (void)cpu;
    job(argument);
}

void use_cpu_caches(void)
{
    kh_kmalloc_use_caches(&(struct kh_cpus){BENCH_CPUS, enter_cpu, leave_cpu, NULL, run_as_cpu});
}
