/* This makes, refills, spills and ends stacks. cpu.h has the idea. */
#include "cpu.h"

/* A CPU's budget is this, or its share of this part of the pool if that is more. */
#define LEAST_BUDGET ((size_t)512 << 10)
#define BUDGET_SHARE 8U

/* A limit rises by this much at a time, and a CPU looks at a stack after it has moved this much. */
#define STEP_BYTES ((size_t)16 << 10)

/* With fewer, many CPUs that each make few calls leave stacks behind faster than they end them. */
#define STEPS_A_LOOK 3U

/* Stands in for a class's stack. It is both empty and full, which spares the fast paths a test. */
static struct object_stack *no_stack(void)
{
    static const uint8_t never_marked = ITEM_IN_USE;
    static const struct stack_entry sentinel = {0, (uint8_t *)&never_marked};
    static const struct object_stack none = {.objects = {.top = (struct stack_entry *)&sentinel,
                                                         .limit = (struct stack_entry *)&sentinel}};
    return (struct object_stack *)&none;
}

/*
 * If frees and allocations come at random, a stack of n objects needs the lock once in n^2 / 4
 * calls. So it may grow to 16, and up to 64 if those are under 32 KiB.
 */
static size_t capacity_for(const struct kh_cache *cache)
{
    return kh_max(16, kh_min(slots_in(32 << 10, cache->reciprocal), 64));
}

static size_t stack_bytes(const struct kh_cache *cache)
{
    return sizeof(struct object_stack) + (capacity_for(cache) + 1) * sizeof(struct stack_entry);
}

void kh_cache_init(struct kh_cache *cache, struct kh_pool *pool, size_t slot_bytes,
                   size_t alignment, size_t size_class)
{
    *cache = (struct kh_cache){.pool = pool,
                               .cpus = cpus_of(pool),
                               .next = pool->caches.first,
                               .slot_bytes = (uint32_t)slot_bytes,
                               .reciprocal = UINT32_MAX / (uint32_t)slot_bytes + 1,
                               .alignment = (uint32_t)alignment,
                               .size_class = (uint8_t)size_class,
                               .common = {.slot_bytes = slot_bytes, .cache = cache}};
    stack_init(&cache->common.objects, cache->common_entries,
               kh_min(slots_in(64 << 10, cache->reciprocal), COMMON_OBJECTS), LOCKED_MARK);
    list_init(&cache->common.partial);
    list_init(&cache->with_partial);
    list_init(&cache->empty);
    list_init(&cache->dying);
    pool->caches.first = cache;
}

static struct object_stack **stack_place(const struct kh_cache *cache, struct cpu_state *state)
{
    return cache->size_class == NO_CLASS ? (struct object_stack **)&cache->by_cpu[state->number]
                                         : &state->by_class[cache->size_class];
}

struct object_stack *kh_stack_of(const struct kh_cache *cache, unsigned cpu)
{
    struct cpu_state *state =
        cpu < cache->cpus->count ? state_of_cpu(cache->pool->caches.classes, cpu) : NULL;
    return state && *stack_place(cache, state) != no_stack() ? *stack_place(cache, state) : NULL;
}

void kh_cpus_init(struct size_classes *classes, const struct kh_cpus *cpus)
{
    static struct map_node *const no_root;
    classes->cpus = *cpus;
    classes->no_state = (struct cpu_state){.roots = (struct map_node **)&no_root};
    for (size_t number = 0; number <= NO_CLASS; number++)
        classes->no_state.by_class[number] = no_stack();
    for (unsigned cpu = 0; cpu < cpus->count; cpu++)
        classes->states[cpu] = &classes->no_state;
}

static struct cpu_state *state_for(struct kh_pool *pool, unsigned cpu)
{
    struct size_classes *classes = pool->caches.classes;
    struct cpu_state *state = state_of_cpu(classes, cpu);
    if (state || !(state = kh_metadata_alloc(pool, sizeof *state)))
        return state;
    *state = classes->no_state;
    state->roots = classes->roots;
    state->root_mask = MAP_ROOTS - 1;
    state->number = cpu;
    list_init(&state->stacks);
    classes->busy_cpus++;
    kh_store(&classes->states[cpu], state);
    return state;
}

static KH_OUTLINED struct object_stack *make_stack(struct kh_cache *cache, unsigned cpu)
{
    struct cpu_state *state = state_for(cache->pool, cpu);
    struct object_stack *stack = state ? kh_metadata_alloc(cache->pool, stack_bytes(cache)) : NULL;
    if (!stack)
        return &cache->common;
    *stack = (struct object_stack){.slot_bytes = cache->slot_bytes, .cpu = state, .cache = cache};
    stack_init(&stack->objects, (void *)(stack + 1), 0, mark_of_cpu(cpu));
    list_init(&stack->partial);
    list_append(&state->stacks, &stack->in_cpu);
    cache->cpu_stacks++;
    return *stack_place(cache, state) = stack;
}

struct object_stack *kh_stack_for(struct kh_cache *cache, unsigned cpu)
{
    if (cpu >= cache->cpus->count)
        return &cache->common;
    struct object_stack *stack = kh_stack_of(cache, cpu);
    return stack ? stack : make_stack(cache, cpu);
}

/* It is never set below the objects that are there. */
static void set_limit(struct object_stack *stack, size_t limit)
{
    limit = kh_max(limit, stack_depth(&stack->objects));
    stack->cpu->room_bytes += (limit - stack_capacity(&stack->objects)) * stack->slot_bytes;
    stack->objects.limit = stack->objects.bottom + limit;
}

static size_t budget_left(const struct object_stack *stack)
{
    const struct kh_pool *pool = stack->cache->pool;
    size_t share = pool->source.held_bytes / BUDGET_SHARE / pool->caches.classes->busy_cpus;
    return kh_max(kh_max(share, LEAST_BUDGET), stack->cpu->room_bytes) - stack->cpu->room_bytes;
}

static void earn_room(struct object_stack *stack)
{
    size_t limit = stack_capacity(&stack->objects);
    if (!stack->cpu || limit == capacity_for(stack->cache))
        return;
    size_t bytes = kh_min(kh_max(STEP_BYTES, stack->slot_bytes), budget_left(stack));
    set_limit(stack, kh_min(limit + slots_in(bytes, stack->cache->reciprocal),
                            capacity_for(stack->cache)));
}

bool kh_stack_wind_down(struct object_stack *stack)
{
    struct kh_cache *cache = stack->cache;
    bool had_objects = stack_depth(&stack->objects) > 0;
    kh_partial_spill(stack, stack_depth(&stack->objects));
    if (stack->cpu)
        set_limit(stack, 0);
    if (had_objects || (!stack->cpu && kh_end_empty_slab(cache)))
        return true;
    if (stack->cpu) {
        kh_partial_hand_over(stack);
        list_remove(&stack->in_cpu);
        *stack_place(cache, stack->cpu) = cache->size_class == NO_CLASS ? NULL : no_stack();
        cache->cpu_stacks--;
        kh_metadata_free(cache->pool, stack, stack_bytes(cache));
    }
    return false;
}

static struct object_stack *first_stack(const struct cpu_state *state)
{
    return KH_CONTAINER(state->stacks.next, struct object_stack, in_cpu);
}

/* A stack that is in use may look the same by chance. Then it only has to earn its room again. */
static uintptr_t look_of(const struct object_stack *stack)
{
    return stack->objects.top->item + (uintptr_t)stack->objects.top;
}

/* Empty slabs are kept up to a limit for all caches, so those of an idle one must make way. */
static bool end_slab_of_idle_cache(const struct object_stack *stack)
{
    return stack->cache->cpu_stacks == 1 && stack_depth(&stack->objects) == 0 &&
           kh_end_empty_slab(stack->cache);
}

/* When the budget is spent, each stack in turn gives up a quarter, and the busy ones win it back.
 */
static KH_OUTLINED void look_at_next_stack(struct cpu_state *state)
{
    struct object_stack *stack = first_stack(state);
    if (stack->last_seen != look_of(stack)) {
        list_remove(&stack->in_cpu);
        list_append(&state->stacks, &stack->in_cpu);
        if (budget_left(stack) < 2 * STEP_BYTES) {
            size_t limit = stack_capacity(&stack->objects) * 3 / 4;
            kh_partial_spill(stack, kh_max(stack_depth(&stack->objects), limit) - limit);
            set_limit(stack, limit);
        }
    } else {
        for (unsigned step = 0; step < STEPS_A_LOOK; step++) {
            if (!end_slab_of_idle_cache(stack) && !kh_stack_wind_down(stack))
                return;
        }
    }
    stack->last_seen = look_of(stack);
}

/* This may end any of the CPU's stacks, so it comes last in a call. */
static void note_moved(struct object_stack *stack, size_t objects)
{
    struct cpu_state *state = stack->cpu;
    if (!state || (state->moved_bytes += objects * stack->slot_bytes) < STEP_BYTES)
        return;
    state->moved_bytes = 0;
    look_at_next_stack(state);
}

void *kh_stack_take(struct object_stack *stack, bool is_short)
{
    struct stack *objects = &stack->objects;
    uintptr_t object = 0;
    earn_room(stack);
    while ((stack_depth(objects) > 0 ||
            kh_partial_refill(stack, stack_capacity(objects) / 2 + 1, is_short)) &&
           !stack_pop(objects, &object))
        kh_report_raced_free(stack->cache, stack_drop(objects));
    if (object)
        note_moved(stack, stack_depth(objects) + 1);
    return (void *)object;
}

/* A stack with no room still has memory for the one object that passes through it. */
void kh_stack_put(struct object_stack *stack, void *object, struct slot slot)
{
    struct stack *objects = &stack->objects;
    size_t half = (stack_depth(objects) + 1) / 2;
    earn_room(stack);
    if (stack_is_full(objects))
        kh_partial_spill(stack, half);
    push_object(stack, object, slot);
    if (stack_capacity(objects) == 0)
        kh_partial_spill(stack, 1);
    note_moved(stack, half + 1);
}

void kh_cpu_drain(struct kh_pool *pool, unsigned cpu)
{
    struct size_classes *classes = pool->caches.classes;
    struct cpu_state *state = state_of_cpu(classes, cpu);
    if (!state)
        return;
    uintptr_t saved = pool_lock(pool);
    for (; !list_is_empty(&state->stacks); saved = kh_relock(&pool->hooks, saved))
        kh_stack_wind_down(first_stack(state));
    kh_store(&classes->states[cpu], &classes->no_state);
    classes->busy_cpus--;
    kh_metadata_free(pool, state, sizeof *state);
    pool_unlock(pool, saved);
}
