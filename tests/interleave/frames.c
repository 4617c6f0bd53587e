/*
 * For each seed, three CPUs and their interrupts use a kh_frames and a pool that shares its lock,
 * as scheduler.h describes. RAM is added meanwhile, runs are freed in parts, and memory is often
 * short.
 *
 * No byte may be handed out twice or touched by the allocator meanwhile, and no correct call may be
 * reported. Only a request that may wait calls the low-memory hook, and with nothing held. In the
 * end each constructor is undone, and every frame is back.
 */
#include <kheap/frames.h>
#include <string.h>

#include "lib/random.h"
#include "require.h"
#include "scheduler.h"

#define FRAME_BYTES  ((size_t)4096)
#define PIECES       6U
#define PIECE_BYTES  (24 * FRAME_BYTES)
#define GRAIN        8U
#define SLOTS        64U
#define STEPS        120U
#define OBJECT_BYTES 2000U

enum kind {
    RUN,
    BLOCK,
    OBJECT
};

struct holding {
    unsigned char *memory;
    size_t bytes;
    enum kind kind;
};

static _Alignas(FRAME_BYTES) unsigned char ram[PIECES * PIECE_BYTES];
static bool is_handed_out[sizeof ram / GRAIN];
static struct holding slots[SLOTS];
static struct kh_frames *frames;
static struct kh_pool *pool;
static struct kh_cache *cache;
static struct random dice;
static unsigned adds[PIECES];
static int constructed;

void check_access(const volatile void *address)
{
    size_t offset = (uintptr_t)address - (uintptr_t)ram;
    REQUIRE(offset >= sizeof ram || !is_handed_out[offset / GRAIN]);
}

static void set_handed_out(struct holding held, bool is_out)
{
    size_t offset = (size_t)(held.memory - ram);
    REQUIRE(offset + held.bytes <= sizeof ram);
    REQUIRE(!memchr(&is_handed_out[offset / GRAIN], is_out, held.bytes / GRAIN));
    memset(&is_handed_out[offset / GRAIN], is_out, held.bytes / GRAIN);
}

static struct holding allocate(unsigned flags)
{
    struct holding held = {NULL, OBJECT_BYTES, (enum kind)random_below(&dice, 3)};
    if (held.kind == OBJECT) {
        held.memory = kh_cache_alloc_with(cache, flags);
    } else if (held.kind == BLOCK) {
        held.bytes = (size_t)64 << 4 * random_below(&dice, 3);
        held.memory = kh_pool_alloc_with(pool, held.bytes, 0, flags);
    } else {
        struct kh_frames_request request = {
            .count = 1 + random_below(&dice, 2) * random_below(&dice, 9),
            .from = random_below(&dice, 2) * random_below(&dice, sizeof ram),
            .flags = flags | random_below(&dice, 4) / 3 * KH_LASTING};
        uint64_t address = kh_frames_alloc_with(frames, &request);
        REQUIRE(address >= request.from);
        held.bytes = request.count * FRAME_BYTES;
        held.memory = address == KH_NO_ADDRESS ? NULL : ram + address;
    }
    if (held.memory)
        set_handed_out(held, true);
    return held;
}

/* A run goes in two parts, of which the first may be empty. */
static void release(struct holding held)
{
    if (!held.memory)
        return;
    set_handed_out(held, false);
    if (held.kind != RUN) {
        REQUIRE((held.kind == OBJECT ? kh_cache_free(cache, held.memory)
                                     : kh_pool_free(pool, held.memory)) == KH_OK);
        return;
    }
    uint64_t address = (uint64_t)(held.memory - ram);
    size_t count = held.bytes / FRAME_BYTES;
    size_t part = random_below(&dice, (uint32_t)count);
    REQUIRE(part == 0 || kh_frames_free_part(frames, address, part) == KH_OK);
    REQUIRE(kh_frames_free(frames, address + part * FRAME_BYTES, count - part) == KH_OK);
}

/* The model's own steps are atomic, since only mm/ and the hooks switch CPUs. */
static bool replace(struct holding held)
{
    struct holding *slot = &slots[random_below(&dice, SLOTS)];
    struct holding old = *slot;
    *slot = held;
    release(old);
    return old.memory != NULL;
}

/* Two CPUs may add the same piece at once, and only one may succeed. */
static void add_piece(void)
{
    unsigned piece = random_below(&dice, PIECES);
    enum kh_status status = kh_frames_add(frames, piece * PIECE_BYTES, PIECE_BYTES);
    REQUIRE(status == KH_OK ? adds[piece]++ == 0 : status == KH_INVALID_ARGUMENT);
}

static bool free_something(void *context, size_t bytes)
{
    (void)context;
    REQUIRE(bytes != 0 && holds_nothing());
    return random_below(&dice, 2) && replace((struct holding){NULL});
}

static void construct(void *context, void *object)
{
    (void)context;
    memset(object, 0xc0, OBJECT_BYTES);
    constructed++;
}

static void destruct(void *context, void *object)
{
    (void)context;
    check_access(object);
    REQUIRE(*(unsigned char *)object == 0xc0);
    memset(object, 0xde, OBJECT_BYTES);
    maybe_switch();
    constructed--;
}

static void refuse_report(void *context, const struct kh_report *report)
{
    (void)context;
    REQUIRE(report->kind == KH_OK);
}

static void on_interrupt(void)
{
    replace(allocate(KH_NO_WAIT));
}

static void work(unsigned cpu)
{
    (void)cpu;
    for (unsigned step = 0; step < STEPS; step++) {
        unsigned choice = random_below(&dice, 32);
        if (choice == 0)
            add_piece();
        else if (choice == 1)
            kh_pool_trim(pool);
        else
            replace(choice < 8 ? (struct holding){NULL} : allocate(0));
    }
}

/* A trim may be running the destructors of the cache that is to be destroyed. */
static void destroy_or_trim(unsigned cpu)
{
    if (cpu == 0)
        REQUIRE(kh_cache_destroy(cache) == KH_OK && constructed == 0);
    else
        kh_pool_trim(pool);
}

void run_seed(uint64_t number)
{
    static unsigned char classes[KH_CACHES_CONTROL_BYTES(CPUS)];
    const struct kh_memory_range range = {2 * PIECE_BYTES, PIECE_BYTES, KH_MEMORY_USABLE};
    struct kh_frames_config config = {
        &range, 1, (uintptr_t)ram, simulated_lock, simulated_cpus, .low_memory = free_something};
    config.hooks.report = refuse_report;
    dice = random_seeded(number);
    memset(adds, 0, sizeof adds);
    adds[2] = 1;
    frames = kh_frames_init(&config);
    pool = kh_pool_init_on_frames(frames, UINT64_MAX, NULL);
    REQUIRE(kh_pool_use_caches(pool, classes, sizeof classes, &simulated_cpus) == KH_OK);
    cache = kh_cache_create(
        pool, &(struct kh_cache_config){"object", OBJECT_BYTES, 0, construct, NULL, destruct});

    run_cpus(number, work, on_interrupt);
    for (size_t i = 0; i < SLOTS; i++)
        release(slots[i]);
    memset(slots, 0, sizeof slots);
    run_cpus(number, destroy_or_trim, NULL);
    uint64_t left = kh_frames_get_stats(frames).total_frames - 1; /* the pool has one */
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        left--;
    REQUIRE(left == 0);
}
