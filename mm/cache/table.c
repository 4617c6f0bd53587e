#include "table.h"

#define EVICTIONS_AT_ONCE 3 /* which keeps each call short */

struct slab *kh_no_slab(void)
{
    static const struct slab none = {.back_seal = 1};
    return (struct slab *)&none;
}

static struct table_leaf *clear_leaf(struct table_leaf *leaf)
{
    for (size_t i = 0; i < LEAF_SLABS; i++)
        leaf->slabs[i] = kh_no_slab();
    leaf->mail = 0;
    return leaf;
}

static struct cpu_state *clear_state(struct size_classes *classes, struct cpu_state *state,
                                     unsigned cpu)
{
    for (size_t i = 0; i < CLASSES; i++)
        bin_init(&state->bins[i], classes->caches[i].shape.stride);
    for (size_t i = 0; i < TABLE_LEAVES; i++)
        state->leaves[i] = &classes->idle->no_leaf;
    state->book = NULL;
    state->next_mail = 0;
    state->mail = 0;
    state->number = (uint16_t)cpu;
    state->readings = 0;
    return state;
}

void kh_cpu_make_all_idle(struct size_classes *classes)
{
    clear_leaf(&classes->idle->no_leaf);
    clear_state(classes, &classes->idle->state, NO_CPU);
    for (size_t cpu = 0; cpu < classes->cpus.count; cpu++)
        classes->states[cpu] = &classes->idle->state;
}

void kh_cpu_new_state(struct size_classes *classes, unsigned cpu)
{
    struct cpu_state *state = kh_cache_take_or_grow(&classes->state_cache);
    if (state)
        classes->states[cpu] = clear_state(classes, state, cpu);
}

static void enter_slab(struct cpu_state *state, struct slab *slab, struct slab *entry)
{
    uintptr_t end = (uintptr_t)slab + pages_of(slab) * SLAB_PAGE_BYTES;
    for (uintptr_t page = (uintptr_t)slab; page != end; page += SLAB_PAGE_BYTES)
        kh_store(table_entry(state, page), entry);
}

void kh_cpu_disown(struct cpu_state *state, struct slab *slab)
{
    struct bin *bin = own_bin(state, slab->cache);
    enter_slab(state, slab, kh_no_slab());
    kh_slab_set_holders(slab, NO_CPU, slab->guests);
    if (slab->pending || slab->guests)
        kh_cache_collect(slab, bin, &slab->cache->shared);
    else
        kh_bin_insert(&slab->cache->shared, slab, kh_bin_remove(bin, slab));
}

/* The place of a leaf that the slab's entries need and that has not been made, or NULL. */
static struct table_leaf **lacking_leaf(const struct pin *pin, struct cpu_state *state,
                                        const struct slab *slab)
{
    const struct table_leaf *none = &pin->classes->idle->no_leaf;
    struct table_leaf **leaf = &state->leaves[leaf_number((uintptr_t)slab)];
    if (*leaf != none)
        leaf = &state->leaves[leaf_number((uintptr_t)slab + pages_of(slab) * SLAB_PAGE_BYTES - 1)];
    return *leaf == none ? leaf : NULL;
}

/*
 * Whether the caller's table has a place for the slab. If not, and if the call `has_time`, it makes
 * one thing that is lacking, for the next time.
 */
static bool has_table_for(const struct pin *pin, const struct slab *slab, bool has_time)
{
    if (!pin->classes || pin->cpu >= pin->classes->cpus.count)
        return false;
    struct cpu_state *state = pinned_state(pin);
    struct table_leaf **lacking = state ? lacking_leaf(pin, state, slab) : NULL;
    if (has_time && !state)
        kh_cpu_new_state(pin->classes, pin->cpu);
    struct table_leaf *leaf =
        has_time && lacking ? kh_cache_take_or_grow(&pin->classes->leaf_cache) : NULL;
    if (leaf)
        *lacking = clear_leaf(leaf);
    return state && !lacking;
}

struct bin *kh_cpu_claim(const struct pin *pin, struct slab *slab, bool has_time)
{
    struct kh_cache *cache = slab->cache;
    if (!has_table_for(pin, slab, has_time))
        return &cache->shared;
    struct cpu_state *state = pinned_state(pin);
    size_t evictions = has_time ? EVICTIONS_AT_ONCE : 0;
    for (size_t page = pages_of(slab); page-- > 0;) {
        struct slab *other = *table_entry(state, (uintptr_t)slab + page * SLAB_PAGE_BYTES);
        if (other == kh_no_slab())
            continue;
        if (evictions-- == 0 || !kh_cache_trusts(cache->pool, other, true))
            return &cache->shared;
        kh_cpu_disown(state, other);
    }
    enter_slab(state, slab, slab);
    kh_slab_set_holders(slab, state->number, slab->guests);
    return own_bin(state, cache);
}

struct bin *kh_cpu_adopt(const struct pin *pin, struct slab *slab)
{
    struct bin *shared = &slab->cache->shared;
    struct bin *bin = kh_cpu_claim(pin, slab, true);
    if (bin != shared)
        kh_bin_insert(bin, slab, kh_bin_remove(shared, slab));
    return bin;
}
