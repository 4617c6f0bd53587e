/*
 * Patterns built against a pool, which a trace cannot hold: they align, trim, or need gigabytes.
 * Each runs on kmalloc with a given kind of source, in the build that counts its instructions.
 */
#include "patterns.h"

#include <stdio.h>
#include <string.h>

#include "lib/random.h"
#include "sources.h"
#include "trace.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

#define MOST_OBJECTS ((size_t)1 << 23)
#define LARGE_BLOCKS 100000
#define SCRAP_BYTES  24
#define PATTERN_CPUS 4

static struct kh_pool *pool;
static void **objects;
static size_t count;
static struct random dice;
static uint64_t worst;

/* Calls come from each CPU in turn, a few at a time, which matters only with caches. */
static void note_call(void)
{
    static struct random cpu_dice = {1};
    worst = instruction_tally > worst ? instruction_tally : worst;
    if (random_below(&cpu_dice, 8) == 0)
        this_cpu = random_below(&cpu_dice, PATTERN_CPUS);
}

static void *take(size_t bytes, size_t alignment)
{
    instruction_tally = 0;
    void *memory = alignment > 1 ? kmalloc_aligned(bytes, alignment) : kmalloc(bytes);
    note_call();
    if (!memory)
        die("an allocation failed");
    return memory;
}

static void add(size_t bytes, size_t alignment)
{
    objects[count++] = take(bytes, alignment);
}

static void drop(size_t id)
{
    instruction_tally = 0;
    kfree(objects[id]);
    note_call();
    objects[id] = NULL;
}

static size_t below(size_t limit)
{
    return random_below(&dice, (uint32_t)limit);
}

static void drop_at_random_down_to(size_t first)
{
    while (count > first) {
        size_t id = first + below(count - first);
        drop(id);
        objects[id] = objects[--count];
    }
}

static double percent(size_t part, size_t whole)
{
    return 100.0 * (double)part / (double)whole;
}

/* Each block leaves a gap that is large enough for the next request, but wrongly aligned. */
static double aligned_scraps(void)
{
    while (count < 100000)
        add(24, 128);
    drop_at_random_down_to(0);
    return 0;
}

/* Every arena in turn, from the top, has a hole for a moment. Then a request fits in none. */
static double brief_holes(void)
{
    enum {
        BYTES = 2000,
        STRIDE = 100
    };
    while (count * BYTES < 512 * MIB)
        add(BYTES, 1);
    for (size_t id = count - 1; id >= STRIDE; id -= STRIDE) {
        drop(id);
        objects[id] = take(BYTES, 1);
    }
    add(BYTES, 1);
    return 0;
}

static void add_large_blocks(void)
{
    for (size_t i = 0; i < LARGE_BLOCKS; i++)
        add(i % 16 ? FRAME_BYTES : 65 * KIB, FRAME_BYTES);
}

static double many_large_blocks(void)
{
    add_large_blocks();
    drop_at_random_down_to(count / 2);
    add_large_blocks();
    drop_at_random_down_to(0);
    return 0;
}

/*
 * Both trees as deep as they get, and then the costliest things to do to them: windows that are
 * made a page at a time and emptied whole, large blocks that push out the spare hole, and requests
 * of every size and alignment among the scraps.
 */
static double everything_at_once(void)
{
    add_large_blocks();
    for (size_t bytes = 0; bytes < 3 * GIB + 256 * MIB; bytes += 60000)
        add(60000, 1);
    for (size_t round = 0, scene = count; round < 40; round++) {
        for (size_t i = 0; i < 20000; i++)
            add(8 + below((size_t)8 << below(8)), i % 4 ? 1 : (size_t)16 << below(8));
        for (size_t id = scene + round % 3; id < count; id += 1 + round % 2)
            drop(id);
        for (size_t i = 0; i < 2000; i++) {
            size_t id = below(scene);
            drop(id);
            objects[id] = take(8 + below(8U << below(15)), (size_t)1 << below(14));
        }
        drop_at_random_down_to(scene);
    }
    drop_at_random_down_to(0);
    return 0;
}

/* Leaves of the index, 1008 bytes each, that are full of the smallest holes and end in a scrap. */
static void add_crowded_leaves(void)
{
    enum {
        LEAVES = 4,
        BLOCKS = 61
    };
    for (size_t block = 0; block < LEAVES * BLOCKS; block++)
        add(block % BLOCKS < BLOCKS - 2 ? 8 : SCRAP_BYTES, 1);
    for (size_t block = 0; block < LEAVES * BLOCKS; block++) {
        if (block % BLOCKS % 2 == 1)
            drop(block);
    }
}

/*
 * The longest way to a new window. The arenas that served last each promise a hole that is gone,
 * the first with room has only scraps that alignment rules out, and both trees are deep.
 */
static double misled_then_grown(void)
{
    enum {
        BYTES = 32752, /* eight of them fill a window */
        LATEST = 8
    };
    add_crowded_leaves();
    add_large_blocks();
    size_t first = count;
    while ((count - first) * BYTES < 3 * GIB + 256 * MIB)
        add(BYTES, 1);
    size_t blocks = count - first;
    for (size_t round = 0; round < 50000; round++) {
        for (size_t i = LATEST; i-- > 0 && round % 4 != 0;) {
            size_t id = first + blocks / LATEST * i + below(blocks / LATEST);
            drop(id);
            objects[id] = take(BYTES, 1);
        }
        if (round < 45000)
            add(SCRAP_BYTES, 2048);
        else
            add(BYTES - 8 * below(2000), 1);
    }
    return 0;
}

/* Requests of up to a frame, which is all that lone frames can serve. */
static double up_to_a_frame(void)
{
    for (int round = 0; round < 3; round++) {
        while (count < 200000)
            add(1 + below(FRAME_BYTES >> below(8)), count % 2 ? 1 : (size_t)1 << below(13));
        drop_at_random_down_to(count / 3);
    }
    drop_at_random_down_to(0);
    return 0;
}

/* Under deep trees, slabs of every class are made, passed between CPUs and emptied. */
static double restless_slabs(void)
{
    add_large_blocks();
    for (size_t bytes = 0; bytes < 3 * GIB; bytes += 60000)
        add(60000, 1);
    for (size_t round = 0, scene = count; round < 6; round++) {
        while (count < scene + 150000)
            add(1 + below(4 * FRAME_BYTES >> below(8)), 1);
        for (size_t i = 0; i < 100000; i++) {
            size_t id = scene + below(count - scene);
            drop(id);
            objects[id] = take(1 + below(4 * FRAME_BYTES >> below(8)), 1);
        }
        while (round % 2 && count > scene)
            drop(--count);
        drop_at_random_down_to(scene);
    }
    return 0;
}

/* The instructions that it takes to refuse a request. */
static double refusal(void)
{
    while (count * 200 < 250 * MIB)
        add(200, 1);
    instruction_tally = 0;
    if (kmalloc(2 * ARENA_BYTES))
        die("an impossible request succeeded");
    return (double)instruction_tally;
}

/* The percentage that they waste. */
static double aligned_pages(void)
{
    while (count < 10000)
        add(FRAME_BYTES, FRAME_BYTES);
    return percent(kh_pool_held_bytes(pool) - count * FRAME_BYTES, count * FRAME_BYTES);
}

/* The most bytes that one wastes, new or shrunk, its record included. */
static double large_block_waste(void)
{
    size_t most = 0;
    for (size_t bytes = 64 * KIB + 1; bytes < 64 * MIB; bytes += bytes / 16) {
        add(2 * bytes, 1);
        size_t waste = kh_pool_held_bytes(pool) - 2 * bytes;
        most = waste > most ? waste : most;
        objects[0] = krealloc(objects[0], bytes);
        waste = kh_pool_held_bytes(pool) - bytes;
        most = waste > most ? waste : most;
        drop(--count);
    }
    return (double)most;
}

/* The percentage of the peak that is still held after a trim. */
static double survivors(void)
{
    for (size_t total = 0, bytes; total < 64 * MIB; total += bytes)
        add(bytes = 16 + 8 * below(7), 1);
    size_t peak = kh_pool_held_bytes(pool);
    for (size_t id = 0; id < count; id++) {
        if (id % 1000 != 0)
            drop(id);
    }
    kh_pool_trim(pool);
    return percent(kh_pool_held_bytes(pool), peak);
}

void run_pattern(const char *name, const char *source, bool with_caches)
{
    static const char *const sources[] = {"buddy", "whole", "one-way", "lone", "region"};
    static const struct {
        const char *name;
        double (*play)(void);
    } patterns[] = {{"aligned-scraps", aligned_scraps},
                    {"brief-holes", brief_holes},
                    {"large-blocks", many_large_blocks},
                    {"everything", everything_at_once},
                    {"misled", misled_then_grown},
                    {"up-to-a-frame", up_to_a_frame},
                    {"restless-slabs", restless_slabs},
                    {"aligned-pages", aligned_pages},
                    {"large-waste", large_block_waste},
                    {"survivors", survivors},
                    {"refusal", refusal}};

    for (enum source_kind kind = SOURCE_BUDDY; kind <= SOURCE_REGION; kind++) {
        if (strcmp(source, sources[kind]) == 0)
            pool = start_default_pool(map_arena(), kind);
    }
    if (pool && with_caches)
        use_cpu_caches();
    objects = map_pages(MOST_OBJECTS * sizeof *objects);
    dice = random_seeded(1);
    for (size_t i = 0; pool && i < sizeof patterns / sizeof *patterns; i++) {
        if (strcmp(name, patterns[i].name) == 0) {
            double figure = patterns[i].play();
            if (kh_pool_check(pool) != KH_OK)
                die("the pool is damaged");
            printf("%s %lu %f\n", source, worst, figure);
            return;
        }
    }
    die("there is no such pattern or source");
}
