#include "loads.h"

#include <stdlib.h>
#include <string.h>

#include "lib/random.h"

#define MEASURED_STEPS     200000U
#define MOST_WARMING_STEPS 1500000U

enum figure {
    LEAST,
    MOST,
    ALIGNMENT,
    OBJECTS,
    CPUS,
    FIGURES
};

struct load {
    struct load_player *player;
    uint32_t figures[FIGURES];
    struct random dice;
};

static void pick_cpu(struct load *load)
{
    load->player->cpu = random_below(&load->dice, load->figures[CPUS]);
}

static void allocate(struct load *load, uint32_t id)
{
    uint32_t sizes = load->figures[MOST] - load->figures[LEAST] + 1;
    load->player->player.resize(&load->player->player, id,
                                load->figures[LEAST] + random_below(&load->dice, sizes));
}

static void release(struct load *load, uint32_t id)
{
    load->player->player.resize(&load->player->player, id, 0);
}

static void play_steps(struct load *load, const char *kind, uint32_t steps)
{
    uint32_t objects = load->figures[OBJECTS];
    for (uint32_t step = 0; step < steps && *kind != 'b'; step++) {
        uint32_t id = random_below(&load->dice, objects);
        pick_cpu(load);
        release(load, id);
        if (*kind == 'p')
            pick_cpu(load);
        allocate(load, id);
    }
    for (uint32_t step = 0; step < steps && *kind == 'b'; step += objects) {
        load->player->cpu = load->figures[CPUS] - 1;
        for (uint32_t id = 0; id < objects; id++)
            release(load, id);
        load->player->cpu = 0;
        for (uint32_t id = 0; id < objects; id++)
            allocate(load, id);
    }
}

bool play_load(struct load_player *player, const char *name)
{
    struct load load = {player, {0}, random_seeded(1)};
    char *rest = strchr(name, ',');
    if (strncmp(name, "steady,", 7) != 0 && strncmp(name, "passed,", 7) != 0 &&
        strncmp(name, "burst,", 6) != 0)
        return false;
    for (size_t i = 0; i < FIGURES; i++) {
        if (*rest != ',')
            return false;
        load.figures[i] = (uint32_t)strtoul(rest + 1, &rest, 10);
    }
    player->alignment = load.figures[ALIGNMENT];
    for (uint32_t id = 0; id < load.figures[OBJECTS]; id++) {
        pick_cpu(&load);
        allocate(&load, id);
    }
    uint32_t warming = MEASURED_STEPS + 2 * load.figures[OBJECTS];
    play_steps(&load, name, warming < MOST_WARMING_STEPS ? warming : MOST_WARMING_STEPS);
    player->player.begin_measuring(&player->player);
    play_steps(&load, name, MEASURED_STEPS);
    return true;
}
