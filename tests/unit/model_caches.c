/* Caches' model: the set of live objects, which calls from any CPU must keep apart and account for.
 */
#include "lib/pattern.h"
#include "unit/models.h"

#define OBJECTS    1500
#define NAMED      2
#define MOST_BURST 200
#define POOL_BYTES ((size_t)1 << 20)

struct held {
    unsigned char *memory;
    size_t bytes; /* usable */
    struct kh_cache *cache;
};

struct model {
    struct test_pool *test;
    struct kh_cache *caches[NAMED];
    size_t alignment;
    size_t live;
    size_t constructed; /* and not yet destructed */
    unsigned flags;     /* of the present burst */
    struct held objects[OBJECTS];
};

static size_t patterned(const struct held *object)
{
    return MIN(object->bytes, 128U);
}

static void keep(struct model *model, struct held *object, void *memory, struct kh_cache *cache,
                 size_t bytes)
{
    size_t usable = cache ? bytes : kh_pool_size(model->test->pool, memory);
    CHECK(usable >= bytes && (uintptr_t)memory % model->alignment == 0);
    *object = (struct held){memory, usable, cache};
    object->memory[usable - 1] = 0x77;
    pattern_fill(memory, patterned(object), (uintptr_t)object);
}

static void drop(struct model *model, struct held *object)
{
    if (!object->memory)
        return;
    CHECK(pattern_holds(object->memory, patterned(object), (uintptr_t)object));
    CHECK(object->bytes <= 128 || object->memory[object->bytes - 1] == 0x77);
    CHECK_EQUAL(object->cache ? kh_cache_free(object->cache, object->memory)
                              : kh_pool_free(model->test->pool, object->memory),
                KH_OK);
    object->memory = NULL;
    model->live--;
}

static void take(struct model *model, struct held *object, uint32_t kind, size_t bytes)
{
    struct kh_cache *cache = kind < NAMED ? model->caches[kind] : NULL;
    drop(model, object);
    unsigned drains = spy.drains;
    void *memory = cache ? kh_cache_alloc_with(cache, model->flags)
                         : kh_pool_alloc_with(model->test->pool, bytes, 0, model->flags);
    CHECK(memory ||
          kh_buddy_largest_free(model->test->buddy) < (model->flags & KH_NO_WAIT ? 32 : 8));
    CHECK(!(model->flags & KH_NO_WAIT) || spy.drains == drains);
    if (memory)
        keep(model, object, memory, cache, cache ? (size_t)48 << 4 * kind : bytes);
    model->live += memory != NULL;
}

static void resize(struct model *model, struct held *object, size_t bytes)
{
    size_t kept = MIN(patterned(object), bytes);
    void *memory = object->memory && !object->cache
                       ? kh_pool_realloc(model->test->pool, object->memory, bytes)
                       : NULL;
    if (!memory)
        return;
    CHECK(pattern_holds(memory, kept, (uintptr_t)object));
    keep(model, object, memory, NULL, bytes);
}

static bool count_used(void *totals, const struct kh_heap_block *block)
{
    ((size_t *)totals)[0] += block->used;
    ((size_t *)totals)[block->used ? 1 : 2] += block->bytes + (block->offset == SIZE_MAX ? 0 : 8);
    return true;
}

static void audit(const struct model *model)
{
    struct kh_pool *pool = model->test->pool;
    struct kh_pool_stats stats = kh_pool_get_stats(pool);
    size_t totals[3] = {0};
    CHECK_EQUAL(kh_pool_walk(pool, count_used, totals), KH_OK);
    CHECK_EQUAL(stats.used_blocks, model->live + NAMED);
    CHECK(stats.used_blocks == totals[0] && stats.used_bytes == totals[1]);
    CHECK(stats.free_bytes == totals[2] || model->test->kind == ONE_WAY_SOURCE);
    CHECK_EQUAL(kh_pool_check(pool), KH_OK);
}

/* Objects come and go in bursts, so that slabs fill and empty. */
static void step(struct model *model, struct choices *choices)
{
    static const uint16_t sizes[] = {1, 24, 32, 100, 200, 500, 1500, 4096, 5000, 16385};
    uint32_t first = choose(choices, OBJECTS - MOST_BURST);
    uint32_t count = choose_size(choices, 8) % MOST_BURST + 1;
    uint32_t action = choose(choices, 32);
    uint32_t kind = choose(choices, 2 * NAMED + 2);
    size_t bytes = sizes[choose(choices, COUNT_OF(sizes))];
    spy.cpu = choose(choices, SPY_CPUS + 1);
    model->flags = first % 4;
    for (struct held *object = &model->objects[first]; count > 0 && action < 28;
         object++, count--) {
        if (action < 12)
            take(model, object, kind, bytes);
        else if (action < 25)
            drop(model, object);
        else
            resize(model, object, bytes);
    }
    if (action == 28)
        kh_pool_trim(model->test->pool);
    if (action == 29)
        kh_pool_flush_cpu(model->test->pool);
    if (action == 30)
        kh_cache_shrink(model->caches[kind % NAMED]);
    if (action == 31)
        audit(model);
}

/* These call the pool, which the spies allow only if no lock is held and no CPU entered. */
static void construct(void *context, void *object)
{
    struct model *model = context;
    model->constructed += kh_pool_held_bytes(model->test->pool) != 0 && object;
}

static void destruct(void *context, void *object)
{
    struct model *model = context;
    model->constructed -= kh_pool_size(model->test->pool, NULL) == 0 && object;
}

void compare_caches(struct choices *choices, uint32_t bits)
{
    struct model *model = test_zeroed_memory(sizeof *model);
    model->alignment = bits & 1 ? 16 : 8;
    model->test = make_pool(
        bits & 8 ? POOL_BYTES / 4 : POOL_BYTES, (enum source_kind)(bits % SOURCE_KINDS),
        (struct kh_pool_config){
            .alignment = model->alignment, .hooks = spy_hooks, .source_is_slow = bits % 5 == 0});
    struct kh_pool *pool = model->test->pool;
    struct kh_cache_config config = {.name = "early", .bytes = 48};
    model->caches[0] = bits & 16 ? kh_cache_create(pool, &config) : NULL;
    use_caches(pool, bits % 8 < 3 ? &spy_cpus : bits % 8 < 6 ? &spy_cpus_that_drain : NULL);
    model->caches[0] = model->caches[0] ? model->caches[0] : kh_cache_create(pool, &config);
    model->caches[1] =
        kh_cache_create(pool, &(struct kh_cache_config){"late", 768, 0, construct, model,
                                                        bits & 2 ? destruct : NULL});

    while (choices->left > 0)
        step(model, choices);
    audit(model);
    for (size_t id = 0; id < OBJECTS; id++)
        drop(model, &model->objects[id]);
    for (size_t i = 0; i < NAMED; i++)
        CHECK_EQUAL(kh_cache_destroy(model->caches[i]), KH_OK);
    CHECK(model->constructed == 0 || !(bits & 2));
    expect_all_frames_back(model->test);
    CHECK_EQUAL(spy.reports, 0);
    test_release_memory();
}
