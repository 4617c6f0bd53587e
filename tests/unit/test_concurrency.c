/* Every CPU and a timer interrupt allocate and free each other's objects. */
#include <kheap/frames.h>
#include <kheap/kmalloc.h>
#include <kheap/range.h>
#include <stdatomic.h>

#include "lib/pattern.h"
#include "lib/random.h"
#include "unit/environment.h"
#include "unit/fixtures.h"

#define FEW_CPUS        4U
#define SLOTS           1024
#define INTERRUPT_ACTOR 1000
#define PATTERN_BYTES   ((size_t)96)

/* The front of every object; a pattern follows. */
struct parcel {
    uint32_t seed;
    uint32_t actor;
};

static struct {
    struct parcel *_Atomic slots[SLOTS];
    void *(*alloc)(size_t bytes, unsigned flags);
    void (*free)(void *memory);
    unsigned operations_per_cpu;
    atomic_uint operations, interrupts, handed_over, spoiled;
} shared;

static size_t bytes_for(uint32_t seed)
{
    return seed % 4096 == 0 ? 300000 : sizeof(struct parcel) + seed % (seed % 4 ? 128 : 16384);
}

static size_t patterned(uint32_t seed)
{
    return MIN(bytes_for(seed) - sizeof(struct parcel), PATTERN_BYTES);
}

static void consume(struct parcel *parcel, uint32_t actor)
{
    if (!pattern_holds(parcel + 1, patterned(parcel->seed), parcel->seed))
        shared.spoiled++;
    if (parcel->actor != actor)
        shared.handed_over++;
    shared.free(parcel);
}

/* Frees what is in a random slot, or fills it. */
static void operate(struct random *random, uint32_t actor)
{
    struct parcel *_Atomic *slot = &shared.slots[random_below(random, SLOTS)];
    struct parcel *parcel = atomic_exchange(slot, NULL);
    uint32_t seed = random_next(random);
    if (!parcel &&
        (parcel = shared.alloc(bytes_for(seed), (actor == INTERRUPT_ACTOR ? KH_NO_WAIT : 0) |
                                                    (seed >> 28 ? 0 : KH_LASTING)))) {
        *parcel = (struct parcel){seed, actor};
        pattern_fill(parcel + 1, patterned(seed), seed);
        parcel = atomic_exchange(slot, parcel);
    }
    if (parcel)
        consume(parcel, actor);
}

static void on_cpu(unsigned cpu)
{
    struct random random = random_seeded(cpu + 1);
    unsigned done = 0;
    for (; (done < shared.operations_per_cpu || !shared.interrupts) && !shared.spoiled; done++)
        operate(&random, cpu);
    shared.operations += done;
}

static void on_interrupt(void)
{
    struct random random = random_seeded(INTERRUPT_ACTOR + shared.interrupts++);
    operate(&random, INTERRUPT_ACTOR);
}

static void stress(void *(*alloc)(size_t, unsigned), void (*free)(void *),
                   unsigned operations_per_cpu)
{
    if (!can_interrupt())
        test_skip("this machine has no timer");
    memset(&shared, 0, sizeof shared);
    shared.alloc = alloc;
    shared.free = free;
    /* Under an emulator, many CPUs spend their time waiting for a holder that is not running. */
    unsigned crowding = MAX(parallel_cpus() / FEW_CPUS, 1U);
    shared.operations_per_cpu = operations_per_cpu / crowding / crowding;
    CHECK_EQUAL(run_in_parallel(on_cpu, on_interrupt), 0);
    test_note("%u CPU%s: %u operations, %u more in interrupts, %u frees of another's object",
              parallel_cpus(), plural(parallel_cpus()), shared.operations, shared.interrupts,
              shared.handed_over);
    CHECK(shared.handed_over > 0);
    for (size_t i = 0; i < SLOTS; i++) {
        if (shared.slots[i])
            consume(shared.slots[i], 0);
    }
    CHECK_EQUAL(shared.spoiled, 0);
}

static struct kh_pool *pool;
static struct kh_cache *cache;

static void *call_kmalloc(size_t bytes, unsigned flags)
{
    return flags ? kh_kmalloc_with(bytes, 0, flags) : kmalloc(bytes);
}

void stress_kmalloc(void)
{
    size_t spare = settled_spare_bytes();
    stress(call_kmalloc, kfree, 250000);
    CHECK_EQUAL(settled_spare_bytes(), spare);
}

static void kmalloc_on_every_cpu(void)
{
    stress_kmalloc();
}

#define CACHED_BYTES 64U

/* Parcels of some sizes are a named cache's. Now and then it trims or looks on, as the others work.
 */
static void *alloc_cached(size_t bytes, unsigned flags)
{
    if (bytes % 2048 == 1)
        kh_pool_trim(pool);
    if (bytes % 2048 == 2)
        shared.spoiled +=
            kh_pool_check(pool) != KH_OK || kh_pool_get_stats(pool).used_blocks > 2 * SLOTS;
    if (bytes % 2048 == 3)
        kh_cache_shrink(cache);
    return bytes <= CACHED_BYTES ? kh_cache_alloc_with(cache, flags)
                                 : kh_pool_alloc_with(pool, bytes, 0, flags);
}

static void free_cached(void *memory)
{
    bool is_cached = bytes_for(((struct parcel *)memory)->seed) <= CACHED_BYTES;
    shared.spoiled +=
        (is_cached ? kh_cache_free(cache, memory) : kh_pool_free(pool, memory)) != KH_OK;
}

static atomic_uint constructed;

static void construct(void *context, void *object)
{
    constructed += object != context;
}

static void destruct(void *context, void *object)
{
    constructed -= object != context;
}

static void caches_on_every_cpu(void)
{
    struct test_pool *test =
        make_pool(2 << 20, DIVISIBLE_SOURCE, (struct kh_pool_config){.hooks = real_lock_hooks(0)});
    use_caches(pool = test->pool, real_cpus());
    cache = kh_cache_create(
        pool, &(struct kh_cache_config){"parcel", CACHED_BYTES, 0, construct, NULL, destruct});
    stress(alloc_cached, free_cached, 100000);
    CHECK(kh_pool_get_stats(pool).slabs > 0 && kh_pool_check(pool) == KH_OK);
    CHECK(kh_cache_destroy(cache) == KH_OK && constructed == 0);
    expect_all_frames_back(test);
}

static struct kh_frames *frames;
static unsigned char *ram;

#define RAM_PIECES  8U
#define PIECE_BYTES ((size_t)300 << 10)

static atomic_uint pieces;

/* A handler must not add RAM, so here its requests never wait, and never come to this. */
static bool add_ram(void *context, size_t bytes)
{
    unsigned piece = pieces++;
    (void)context;
    (void)bytes;
    shared.spoiled +=
        piece < RAM_PIECES && kh_frames_add(frames, piece * PIECE_BYTES, PIECE_BYTES) != KH_OK;
    return piece < RAM_PIECES;
}

/* Small parcels come from a pool on the frames, and the rest are frames. Memory is often short. */
static void *alloc_on_frames(size_t bytes, unsigned flags)
{
    if (bytes <= CACHED_BYTES)
        return kh_pool_alloc_with(pool, bytes, 0, flags);
    struct kh_frames_request request = {.count = (bytes + 4095) / 4096, .flags = flags};
    uint64_t address =
        flags ? kh_frames_alloc_with(frames, &request) : kh_frames_alloc(frames, request.count);
    return address == KH_NO_ADDRESS ? NULL : ram + address;
}

static void free_on_frames(void *memory)
{
    size_t bytes = bytes_for(((struct parcel *)memory)->seed);
    size_t count = (bytes + 4095) / 4096;
    uint64_t address = (uint64_t)((unsigned char *)memory - ram);
    if (count > 1 && bytes % 2)
        shared.spoiled += kh_frames_free_part(frames, address + --count * 4096, 1) != KH_OK;
    shared.spoiled += (bytes <= CACHED_BYTES ? kh_pool_free(pool, memory)
                                             : kh_frames_free(frames, address, count)) != KH_OK;
}

static void stress_frames(const struct kh_pool_config *config)
{
    const struct kh_memory_range range = {0, PIECE_BYTES, KH_MEMORY_USABLE};
    test_release_memory();
    ram = test_memory(RAM_PIECES * PIECE_BYTES + 4096);
    ram += -(uintptr_t)ram % 4096;
    pieces = 1;
    frames = kh_frames_init(&(struct kh_frames_config){
        &range, 1, (uintptr_t)ram, real_lock_hooks(0), *real_cpus(), .low_memory = add_ram});
    pool = kh_pool_init_on_frames(frames, UINT64_MAX, config);
    use_caches(pool, real_cpus());
    stress(alloc_on_frames, free_on_frames, 15000);
    uint64_t left = kh_frames_get_stats(frames).total_frames - 1; /* the pool has one */
    CHECK(pieces > RAM_PIECES);
    while (kh_frames_alloc(frames, 1) != KH_NO_ADDRESS)
        left--;
    CHECK_EQUAL(left, 0);
}

static void frames_on_every_cpu(void)
{
    stress_frames(&(struct kh_pool_config){.hooks = real_lock_hooks(1)});
    stress_frames(NULL);
}

/* The other allocators, each behind its own lock hooks. */
static struct kh_heap *heap;
static struct kh_buddy *buddy;
static struct kh_range *range;

static void *alloc_from_all(size_t bytes, unsigned flags)
{
    (void)flags;
    uint64_t address;
    uint64_t frame = kh_buddy_alloc(buddy, bytes % 8);
    if (kh_range_alloc(range, bytes, 1, &address) != KH_OK ||
        kh_range_free(range, address, bytes) != KH_OK ||
        kh_buddy_free(buddy, frame, bytes % 8) != KH_OK)
        shared.spoiled++;
    return kh_heap_alloc(heap, bytes);
}

static void free_to_heap(void *memory)
{
    shared.spoiled += kh_heap_free(heap, memory) != KH_OK;
}

static void heap_buddy_and_range_on_every_cpu(void)
{
    const size_t bytes = 1 << 20;
    struct kh_hooks hooks = real_lock_hooks(0);
    struct rationed nodes;
    heap = make_exact_heap(bytes, (struct kh_heap_options){.hooks = hooks}).heap;
    buddy = make_buddy(1 << 15, &hooks);
    range = kh_range_create(&(struct kh_range_config){
        .size = 1 << 30, .nodes = make_rationed(&nodes, 1 << 16), .hooks = hooks});
    stress(alloc_from_all, free_to_heap, 10000);
    CHECK_EQUAL(kh_heap_get_stats(heap).largest_free, bytes - 8);
    CHECK_EQUAL(kh_buddy_largest_free(buddy), 1 << 15);
    CHECK_EQUAL(kh_range_get_stats(range).blocks, 1);
}

SUITE(concurrency, TEST(kmalloc_on_every_cpu), TEST(caches_on_every_cpu), TEST(frames_on_every_cpu),
      TEST(heap_buddy_and_range_on_every_cpu));
