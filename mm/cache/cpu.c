/* This makes, refills, spills and ends stacks. cpu.h has the idea. */
#include "cpu.h"

#define CPU_BUDGET  ((ptrdiff_t)512 << 10)
#define FEW_OBJECTS 8U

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
 * calls. So it holds 16 unless those are over 64 KiB, and up to 64 if those are under 32 KiB.
 */
static size_t capacity_for(const struct kh_cache *cache)
{
    size_t in_64_kib = slots_in(64 << 10, cache->reciprocal);
    return kh_max(kh_min(in_64_kib, 16), kh_min(in_64_kib / 2, 64));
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
               kh_min(capacity_for(cache), COMMON_OBJECTS), LOCKED_MARK);
    list_init(&cache->common.partial);
    list_init(&cache->with_partial);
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
        cpu < cache->cpus->count ? cache->pool->caches.classes->states[cpu] : NULL;
    return state && *stack_place(cache, state) != no_stack() ? *stack_place(cache, state) : NULL;
}

static struct cpu_state *state_for(struct kh_pool *pool, unsigned cpu)
{
    struct size_classes *classes = pool->caches.classes;
    struct cpu_state *state = classes->states[cpu];
    if (state || !(state = kh_metadata_alloc(pool, sizeof *state)))
        return state;
    *state = (struct cpu_state){.budget = CPU_BUDGET, .number = cpu};
    for (size_t number = 0; number <= NO_CLASS; number++)
        state->by_class[number] = no_stack();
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
    stack_init(&stack->objects, (void *)(stack + 1), capacity_for(cache), mark_of_cpu(cpu));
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

static ptrdiff_t idle_bytes(const struct object_stack *stack)
{
    return (ptrdiff_t)(stack_depth(&stack->objects) * stack->slot_bytes);
}

/* A refill has time to prepare for the next slab, if it then takes only one object. */
void *kh_stack_take(struct object_stack *stack, bool is_short)
{
    struct stack *objects = &stack->objects;
    size_t batch = stack_capacity(objects) / 2;
    ptrdiff_t before = idle_bytes(stack);
    uintptr_t object = 0;
    if (stack->cache->size_class != NO_CLASS && !list_is_empty(&stack->partial) &&
        kh_metadata_reserve(stack->cache->pool))
        batch = 1;
    else if (stack->cpu)
        batch = kh_min(
            batch,
            slots_in(kh_min((size_t)stack->cpu->budget, 64 << 10), stack->cache->reciprocal) + 1);
    while ((stack_depth(objects) > 0 || kh_partial_refill(stack, batch, is_short)) &&
           !stack_pop(objects, &object))
        kh_report_raced_free(stack->cache, stack_drop(objects));
    if (stack->cpu)
        stack->cpu->budget += before - idle_bytes(stack);
    return (void *)object;
}

/* Half of it, but no more than `most`. */
static void spill(struct object_stack *stack, size_t most)
{
    ptrdiff_t before = idle_bytes(stack);
    size_t half = (stack_depth(&stack->objects) + 1) / 2;
    kh_partial_spill(stack, kh_min(half, most));
    if (stack->cpu)
        stack->cpu->budget += before - idle_bytes(stack);
}

static struct object_stack *first_stack(const struct cpu_state *state)
{
    return KH_CONTAINER(state->stacks.next, struct object_stack, in_cpu);
}

/* A call that gives a slab back spills only a few objects, so that none takes long. */
void kh_stack_put(struct object_stack *stack, void *object, struct slot slot)
{
    struct cpu_state *state = stack->cpu;
    size_t most = end_surplus_slab(stack->cache->pool) ? FEW_OBJECTS : SIZE_MAX;
    if (stack_is_full(&stack->objects))
        spill(stack, most);
    stack_push(&stack->objects, (uintptr_t)object, &slot.slab->states[slot.number]);
    if (!state)
        return;
    state->budget += state->refund - (ptrdiff_t)stack->slot_bytes;
    state->refund = 0;
    if (state->budget < 0) {
        struct object_stack *next = first_stack(state);
        list_remove(&next->in_cpu);
        list_append(&state->stacks, &next->in_cpu);
        spill(next, most);
    }
    if (state->budget < 0)
        spill(stack, 1);
}

void kh_stack_empty(struct object_stack *stack)
{
    struct kh_cache *cache = stack->cache;
    ptrdiff_t before = idle_bytes(stack);
    while (end_surplus_slab(cache->pool) || stack_depth(&stack->objects) > 0)
        kh_partial_spill(stack, stack_depth(&stack->objects));
    if (!stack->cpu) {
        while (kh_end_empty_slab(cache->pool, cache))
            continue;
        return;
    }
    stack->cpu->refund += before;
    kh_partial_hand_over(stack);
    list_remove(&stack->in_cpu);
    *stack_place(cache, stack->cpu) = cache->size_class == NO_CLASS ? NULL : no_stack();
    cache->cpu_stacks--;
    kh_metadata_free(cache->pool, stack, stack_bytes(cache));
}

void kh_cpu_drain(struct kh_pool *pool, unsigned cpu)
{
    struct size_classes *classes = pool->caches.classes;
    for (struct cpu_state *state; cpu < cpus_of(pool)->count && (state = classes->states[cpu]);) {
        uintptr_t saved = pool_lock(pool);
        if (list_is_empty(&state->stacks)) {
            kh_store(&classes->states[cpu], NULL);
            classes->busy_cpus--;
            kh_metadata_free(pool, state, sizeof *state);
        } else {
            kh_stack_empty(first_stack(state));
        }
        pool_unlock(pool, saved);
    }
}
