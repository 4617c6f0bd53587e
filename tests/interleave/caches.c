/*
 * For each seed, three CPUs use one pool's caches as scheduler.h describes.
 *
 * The model knows which frames the pool holds and which bytes are handed out. No byte may be handed
 * out twice or touched by the allocator meanwhile, no frame touched that has gone back, no correct
 * call reported, and no request refused while memory is plentiful. In the end every frame is back.
 * With every other seed, two CPUs also free one object at once, which must be reported once.
 */
#include <kheap/pool.h>
#include <string.h>

#include "lib/random.h"
#include "require.h"
#include "scheduler.h"

#define FRAME_BYTES ((size_t)4096)
#define FRAMES      1024U
#define GRAIN       8U
#define SLOTS       48U
#define STEPS       250U
#define NAMED_BYTES 1000U

struct object {
    unsigned char *memory;
    size_t bytes;
    bool is_named;
};

static _Alignas(FRAMES *FRAME_BYTES) unsigned char ram[FRAMES * FRAME_BYTES];
static bool is_held[FRAMES];
static bool is_handed_out[sizeof ram / GRAIN];
static struct object slots[SLOTS];
static struct kh_pool *pool;
static struct kh_cache *cache;
static uint64_t seed;
static unsigned reports;
static unsigned next_frame;

void check_access(const volatile void *address)
{
    size_t offset = (uintptr_t)address - (uintptr_t)ram;
    REQUIRE(offset >= sizeof ram ||
            (is_held[offset / FRAME_BYTES] && !is_handed_out[offset / GRAIN]));
}

/* Next fit, so that slabs wander over the page map's leaves and leave some empty. */
static void *take_frames(void *context, size_t bytes, size_t alignment)
{
    size_t count = bytes / FRAME_BYTES;
    (void)context;
    for (unsigned tried = 0; tried < FRAMES; tried++) {
        size_t first = next_frame = (next_frame + 7) % FRAMES;
        if (first * FRAME_BYTES % alignment == 0 && first + count <= FRAMES &&
            !memchr(&is_held[first], true, count)) {
            memset(&is_held[first], true, count);
            return &ram[first * FRAME_BYTES];
        }
    }
    return NULL;
}

static void give_frames(void *context, void *memory, size_t bytes)
{
    size_t offset = (size_t)((unsigned char *)memory - ram);
    (void)context;
    REQUIRE(!memchr(&is_held[offset / FRAME_BYTES], false, bytes / FRAME_BYTES));
    REQUIRE(!memchr(&is_handed_out[offset / GRAIN], true, bytes / GRAIN));
    memset(&is_held[offset / FRAME_BYTES], false, bytes / FRAME_BYTES);
    memset(memory, 0xa5, bytes);
}

static void count_report(void *context, const struct kh_report *report)
{
    (void)context;
    REQUIRE(report->kind == KH_DOUBLE_FREE);
    reports++;
}

static void set_handed_out(struct object object, bool is_out)
{
    size_t offset = (size_t)(object.memory - ram);
    REQUIRE(offset < sizeof ram && is_held[offset / FRAME_BYTES]);
    REQUIRE(!memchr(&is_handed_out[offset / GRAIN], is_out, object.bytes / GRAIN));
    memset(&is_handed_out[offset / GRAIN], is_out, object.bytes / GRAIN);
}

static struct object allocate(struct random *dice)
{
    static const size_t sizes[] = {NAMED_BYTES, 64, 64, 2048, 2048, 16384};
    struct object object = {NULL, sizes[random_below(dice, sizeof sizes / sizeof *sizes)], false};
    object.is_named = object.bytes == NAMED_BYTES;
    object.memory = object.is_named ? kh_cache_alloc(cache) : kh_pool_alloc(pool, object.bytes);
    set_handed_out(object, true);
    return object;
}

static void release(struct object object)
{
    if (!object.memory)
        return;
    REQUIRE(object.is_named || kh_pool_size(pool, object.memory) >= object.bytes);
    set_handed_out(object, false);
    REQUIRE((object.is_named ? kh_cache_free(cache, object.memory)
                             : kh_pool_free(pool, object.memory)) == KH_OK);
}

static struct object resize(struct object object, size_t bytes)
{
    if (!object.memory || object.is_named)
        return object;
    set_handed_out(object, false);
    object.memory[0] = (unsigned char)bytes;
    object = (struct object){kh_pool_realloc(pool, object.memory, bytes), bytes, false};
    set_handed_out(object, true);
    REQUIRE(object.memory[0] == (unsigned char)bytes);
    return object;
}

static void do_upkeep(unsigned choice)
{
    struct kh_cache *brief;
    switch (choice) {
    case 0:
        kh_pool_trim(pool);
        break;
    case 1:
        kh_pool_flush_cpu(pool);
        break;
    case 2:
        kh_cache_shrink(cache);
        break;
    case 3:
        REQUIRE(kh_pool_check(pool) == KH_OK && kh_pool_get_stats(pool).used_blocks < 4 * SLOTS);
        break;
    case 4:
        REQUIRE(!kh_pool_alloc(pool, 2 * sizeof ram));
        break;
    default:
        brief = kh_cache_create(pool, &(struct kh_cache_config){.name = "brief", .bytes = 16});
        REQUIRE(kh_cache_free(brief, kh_cache_alloc(brief)) == KH_OK &&
                kh_cache_destroy(brief) == KH_OK);
    }
}

/* The model's own steps are atomic, since only mm/ and the hooks switch CPUs. */
static struct object exchange(struct random *dice, struct object object)
{
    struct object *slot = &slots[random_below(dice, SLOTS)];
    struct object old = *slot;
    *slot = object;
    return old;
}

static void use_correctly(unsigned cpu)
{
    const struct object none = {NULL, 0, false};
    struct random dice = random_seeded(seed * CPUS + cpu);
    for (unsigned step = 0; step < STEPS; step++) {
        unsigned choice = random_below(&dice, 100);
        bool is_filling = (step / 50 + seed) % 2;
        if (choice < 6)
            do_upkeep(choice);
        else if (choice < 12)
            release(exchange(&dice, resize(exchange(&dice, none), choice % 2 ? 64 : 24)));
        else
            release(exchange(&dice, choice < (is_filling ? 90U : 30U) ? allocate(&dice) : none));
    }
}

static void *contested;

static void free_at_once(unsigned cpu)
{
    if (cpu < 2)
        kh_cache_free(cache, contested);
}

static void race_to_free(void)
{
    struct object objects[40];
    contested = kh_cache_alloc(cache);
    if (seed % 4 == 0)
        kh_pool_trim(pool);
    run_cpus(seed, free_at_once, NULL);
    if (seed % 3 == 0)
        kh_pool_flush_cpu(pool);
    for (size_t i = 0; i < sizeof objects / sizeof *objects; i++) {
        objects[i] = (struct object){kh_cache_alloc(cache), NAMED_BYTES, true};
        set_handed_out(objects[i], true);
    }
    kh_pool_trim(pool);
    for (size_t i = 0; i < sizeof objects / sizeof *objects; i++)
        release(objects[i]);
}

void run_seed(uint64_t number)
{
    static unsigned char control[KH_POOL_CONTROL_BYTES];
    static unsigned char classes[KH_CACHES_CONTROL_BYTES(CPUS)];
    struct kh_pool_config config = {.hooks = simulated_lock,
                                    .free_part = give_frames,
                                    .alloc_run = take_frames,
                                    .source_is_slow = seed % 5 == 0};
    seed = number;
    config.hooks.report = count_report;
    pool = kh_pool_init(control, sizeof control, &config);
    REQUIRE(kh_pool_use_caches(pool, classes, sizeof classes, &simulated_cpus) == KH_OK);
    cache = kh_cache_create(pool, &(struct kh_cache_config){.name = "named", .bytes = NAMED_BYTES});
    reports = next_frame = 0;

    run_cpus(seed, use_correctly, NULL);
    REQUIRE(reports == 0);
    for (size_t i = 0; i < SLOTS; i++)
        release(slots[i]);
    memset(slots, 0, sizeof slots);
    if (seed % 2 == 0)
        race_to_free();
    REQUIRE(kh_cache_destroy(cache) == KH_OK);
    kh_pool_trim(pool);
    REQUIRE(reports == (seed % 2 == 0) && !memchr(is_held, true, FRAMES));
}
