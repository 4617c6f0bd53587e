#include "bench/workloads.h"

#include "lib/random.h"

#define MIB ((size_t)1 << 20)

static void place(struct player *player, uint32_t id, uint32_t bytes)
{
    player->resize(player, id, bytes);
}

static void drop(struct player *player, uint32_t id)
{
    player->resize(player, id, 0);
}

/* Replaces random objects among the first `count`, each `rounds` times on average. */
static void replace_at_random(struct player *player, struct random *random, uint32_t count,
                              uint32_t rounds, uint32_t (*size)(struct random *random))
{
    for (uint32_t step = 0; step < count * rounds; step++) {
        uint32_t id = random_below(random, count);
        drop(player, id);
        place(player, id, size(random));
    }
}

static uint32_t tiny_size(struct random *random)
{
    return 8 + random_below(random, 57);
}

/* Tiny objects come and go among 10,000 holes, which pinned objects keep apart. */
static void churn(struct player *player)
{
    enum {
        HOLES = 10000,
        MOVING = 2000
    };
    struct random random = random_seeded(1);
    for (uint32_t id = 0; id < 2 * HOLES; id++)
        place(player, MOVING + id, tiny_size(&random));
    for (uint32_t id = 0; id < 2 * HOLES; id += 2)
        drop(player, MOVING + id);
    for (uint32_t id = 0; id < MOVING; id++)
        place(player, id, tiny_size(&random));
    player->begin_measuring(player);
    replace_at_random(player, &random, MOVING, 50, tiny_size);
}

/* Buffers grow side by side by small steps, and start again when they are large. */
static void regrow(struct player *player)
{
    enum {
        BUFFERS = 64,
        LARGEST = 8192
    };
    uint32_t sizes[BUFFERS] = {0};
    struct random random = random_seeded(2);
    player->begin_measuring(player);
    for (uint32_t step = 0; step < 100000; step++) {
        uint32_t id = random_below(&random, BUFFERS);
        sizes[id] = sizes[id] > LARGEST ? 0 : sizes[id] + 1 + random_below(&random, 128);
        player->resize(player, id, sizes[id]);
    }
}

/* `holes` holes, all 8 bytes too small for the request but for 100 that are spread among them. */
static void near_misses(struct player *player, uint32_t holes, uint32_t request)
{
    enum {
        FITTING = 100
    };
    for (uint32_t hole = 0; hole < holes; hole++) {
        place(player, 2 * hole, (hole + 1) % (holes / FITTING) == 0 ? request : request - 8);
        place(player, 2 * hole + 1, 8);
    }
    for (uint32_t hole = 0; hole < holes; hole++)
        drop(player, 2 * hole);
    player->begin_measuring(player);
    for (int round = 0; round < 20; round++) {
        for (uint32_t i = 0; i <= FITTING; i++)
            place(player, 2 * i, request);
        for (uint32_t i = 0; i <= FITTING; i++)
            drop(player, 2 * i);
    }
}

static void holes_1k(struct player *player)
{
    near_misses(player, 1000, 400);
}

static void holes_100k(struct player *player)
{
    near_misses(player, 100000, 400);
}

static void large_holes_100k(struct player *player)
{
    near_misses(player, 100000, 2560);
}

/*
 * Long paths through the index, many times over. Clusters of the smallest holes fill whole leaves,
 * and end in a large hole that is the largest so far, so that taking it lowers every level of both
 * trees. Then everything is freed from both ends of each cluster, merging across crowded leaves.
 */
static void crowded(struct player *player)
{
    enum {
        CLUSTERS = 1500,
        SMALL = 125,
        IDS = SMALL + 3,
        SPACER = 160000
    };
    for (uint32_t cluster = 0, id = 0; cluster < CLUSTERS; cluster++) {
        for (uint32_t i = 0; i < SMALL; i++)
            place(player, id++, 8);
        place(player, id++, 16 + 8 * cluster);
        place(player, id++, 8);
        place(player, id++, SPACER);
    }
    player->begin_measuring(player);
    for (uint32_t id = 0; id < CLUSTERS * IDS; id++) {
        if (id % 2 == 1 && id % IDS <= SMALL)
            drop(player, id);
    }
    for (uint32_t cluster = CLUSTERS; cluster-- > 0;)
        place(player, cluster * IDS + SMALL, 16 + 8 * cluster);
    for (uint32_t cluster = 0; cluster < CLUSTERS; cluster++)
        drop(player, cluster * IDS + SMALL);
    for (uint32_t i = 0; i <= SMALL + 1; i += 2) {
        uint32_t within = i % 4 == 0 ? i : SMALL + 3 - i;
        for (uint32_t cluster = CLUSTERS; cluster-- > 0;)
            drop(player, cluster * IDS + within);
    }
}

/* Lays out holes by address, with a used block before each: even ids are used, odd ones holes. */
struct layout {
    struct player *player;
    uint32_t id;
    uint32_t end;
};

#define LEAF_BYTES 1008U /* the geometry of mm/heap/index.h */
#define FANOUT     8U

static void lay_hole(struct layout *layout, uint32_t end, uint32_t bytes)
{
    place(layout->player, layout->id++, end - layout->end - bytes - 16);
    place(layout->player, layout->id++, bytes);
    layout->end = end;
}

static void lay_smallest_holes(struct layout *layout, uint32_t first_end, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        lay_hole(layout, first_end + 32 * i, 8);
}

/* One hole in each of the `count` subtrees of 8^level leaves from `leaf` on, in rising sizes. */
static void lay_rising_holes(struct layout *layout, uint32_t leaf, uint32_t level, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        lay_hole(layout, (leaf + (i << 3 * level)) * LEAF_BYTES + 800, 16 + 8 * (7 * level + i));
}

/*
 * The costliest single call that we know how to make. One free merges with an indexed hole on each
 * side of the tree's top split. Each is the largest in its half, shares its leaf with as many holes
 * as fit, and has siblings of rising size on every level, which is the slowest order to compare.
 */
static void staircase(struct player *player)
{
    enum {
        LEVELS = 5,
        SPLIT = 4 << 3 * LEVELS
    };
    struct layout layout = {player, 0, 0};
    lay_rising_holes(&layout, 0, LEVELS, 3);
    for (uint32_t level = LEVELS; level-- > 0;)
        lay_rising_holes(&layout, SPLIT - (FANOUT << 3 * level), level, 7);
    lay_smallest_holes(&layout, (SPLIT - 1) * LEAF_BYTES, 20);
    lay_hole(&layout, SPLIT * LEAF_BYTES - 8, 360);
    uint32_t between = layout.id;
    lay_hole(&layout, (SPLIT + 1) * LEAF_BYTES + 24, 1016);
    lay_smallest_holes(&layout, layout.end + 32, 30);
    lay_rising_holes(&layout, SPLIT + 2, 0, 6);
    for (uint32_t level = 1; level <= LEVELS; level++)
        lay_rising_holes(&layout, SPLIT + (1U << 3 * level), level, level < LEVELS ? 7 : 3);
    place(player, layout.id, 8);

    player->begin_measuring(player);
    drop(player, between - 1);
    drop(player, between + 1);
    for (uint32_t distance = 3; distance < layout.id; distance += 2) {
        if (distance < between)
            drop(player, between - distance);
        if (between + distance < layout.id)
            drop(player, between + distance);
    }
    drop(player, between);
}

/* Every scale from 8 bytes to 16 KiB is as likely as any other. */
static uint32_t any_scale(struct random *random)
{
    return 8 + random_below(random, 8U << random_below(random, 12));
}

/* No locality at all, over most of 256 MiB. */
static void scattered(struct player *player)
{
    enum {
        OBJECTS = 150000
    };
    struct random random = random_seeded(3);
    for (uint32_t id = 0; id < OBJECTS; id++)
        place(player, id, any_scale(&random));
    player->begin_measuring(player);
    replace_at_random(player, &random, OBJECTS, 1, any_scale);
}

const struct workload workloads[] = {
    {"churn", 2 * MIB, churn},
    {"regrow", 2 * MIB, regrow},
    {"holes-1k", 1 * MIB, holes_1k},
    {"holes-100k", 48 * MIB, holes_100k},
    {"large-holes-100k", 256 * MIB, large_holes_100k},
    {"crowded", 256 * MIB, crowded},
    {"staircase", 256 * MIB, staircase},
    {"scattered", 256 * MIB, scattered},
    {NULL, 0, NULL},
};

static uint32_t small_order_frames(struct random *random)
{
    return 1U << random_below(random, 5);
}

void play_frames(struct player *player)
{
    /* The five sizes average 6.2 frames. */
    const uint32_t blocks = FRAME_WORKLOAD_FRAMES / 2 * 10 / 62;
    struct random random = random_seeded(4);
    for (uint32_t id = 0; id < blocks; id++)
        place(player, id, small_order_frames(&random));
    player->begin_measuring(player);
    replace_at_random(player, &random, blocks, 5, small_order_frames);
}
