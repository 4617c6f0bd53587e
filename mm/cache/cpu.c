/* How slabs pass between CPUs and the shared bins. cpu.h describes the structure. */
#include "table.h"

/* These keep each call short. */
#define MAIL_AT_ONCE  4
#define PEEKS_AT_ONCE 2

/* While any are owed, the bin's next request takes the slow path. */
static void owe_readings(struct cpu_state *state, struct bin *bin, size_t readings)
{
    state->readings = state->mail ? (uint16_t)kh_min(readings, UINT16_MAX) : 0;
    if (state->readings)
        bin->valid = 0;
}

/* Two readings can give back two slabs, so that a backlog shrinks. */
void *kh_cpu_open(struct kh_cache *cache, const struct pin *pin, struct slab *slab)
{
    struct bin *bin = kh_cpu_claim(pin, slab, false);
    kh_cache_open(bin, slab);
    void *object = kh_cache_take(cache, bin);
    if (bin != &cache->shared)
        owe_readings(pinned_state(pin), bin, pinned_state(pin)->readings + 2U);
    return object;
}

static void tell_owner(struct kh_pool *pool, struct slab *slab)
{
    if (slab->owner == NO_CPU) {
        kh_cache_collect(slab, &slab->cache->shared, &slab->cache->shared);
        return;
    }
    struct cpu_state *owner = state_of_cpu(classes_of(pool->front), slab->owner);
    size_t leaf = leaf_number((uintptr_t)slab);
    owner->leaves[leaf]->mail |= UINT64_C(1) << (uintptr_t)slab / SLAB_PAGE_BYTES % LEAF_SLABS;
    owner->mail |= UINT64_C(1) << leaf;
    kh_store(&slab->pending, true);
}

/* The lowest bit from `first` on, or else the lowest of all. */
static unsigned next_bit(uint64_t bits, unsigned first)
{
    uint64_t later = bits & UINT64_MAX << first;
    return kh_lowest_bit(later ? later : bits);
}

/*
 * What the next piece of mail is about: that slab may have been replaced, or be gone. If it is not
 * one of `only`'s, the mail is left for later, and this returns no slab.
 */
static struct slab *next_mail(struct cpu_state *state, const struct kh_cache *only)
{
    unsigned number = next_bit(state->mail, state->next_mail / LEAF_SLABS % TABLE_LEAVES);
    struct table_leaf *leaf = state->leaves[number];
    unsigned entry = next_bit(leaf->mail, state->next_mail % LEAF_SLABS);
    struct slab *slab = leaf->slabs[entry];
    state->next_mail =
        leaf->mail >> entry > 1 ? number * LEAF_SLABS + entry + 1 : (number + 1) * LEAF_SLABS;
    if (only && slab->cache != only)
        return kh_no_slab();
    leaf->mail &= ~(UINT64_C(1) << entry);
    if (leaf->mail == 0)
        state->mail &= ~(UINT64_C(1) << number);
    return slab;
}

/* Stops once a slab has come to `only`'s bin or, with NULL, has gone back to the pool. */
static void read_mail(struct kh_pool *pool, struct cpu_state *state, const struct kh_cache *only)
{
    for (int i = 0; i < (only ? PEEKS_AT_ONCE : MAIL_AT_ONCE) && state->mail; i++) {
        struct slab *slab = next_mail(state, only);
        if (slab == kh_no_slab() || !kh_cache_trusts(pool, slab, true))
            continue;
        struct bin *bin = own_bin(state, slab->cache);
        kh_cache_collect(slab, bin, bin);
        if (only)
            return;
        if (slab_used(slab) == 0 && bin->head != bin->tail) {
            kh_cpu_disown(state, slab);
            kh_cache_end_if_empty(slab);
            return;
        }
    }
}

/* The slab that a bin has just used up will do again if other CPUs have freed half of it. */
static void reuse_latest(struct cpu_state *state, struct kh_cache *cache, struct bin *bin)
{
    struct slab *slab = *table_entry(state, bin->base);
    if (slab->cache == cache && slab->pending && kh_slab_count_free(slab, true) > slab->last / 2U &&
        kh_cache_trusts(cache->pool, slab, true))
        kh_cache_collect(slab, bin, bin);
}

struct refill kh_cpu_refill(struct kh_cache *cache, const struct pin *pin)
{
    struct cpu_state *state = pinned_state(pin);
    struct bin *bin = state ? own_bin(state, cache) : &cache->shared;
    void *object = bin_has_slab(bin) ? kh_cache_take(cache, bin) : NULL;
    if (object && state) {
        read_mail(cache->pool, state, NULL);
        owe_readings(state, bin, kh_max(state->readings, 1) - 1);
    } else if (state && !bin_has_slab(bin)) {
        reuse_latest(state, cache, bin);
        if (!bin_has_slab(bin))
            read_mail(cache->pool, state, cache);
        bin = bin_has_slab(bin) ? bin : &cache->shared;
        object = bin_has_slab(bin) ? kh_cache_take(cache, bin) : NULL;
    }
    if (!object || bin != &cache->shared || !pin->classes ||
        !kh_cache_trusts(cache->pool, bin->current, true))
        return (struct refill){object, !object && bin_has_slab(bin)};
    bin = kh_cpu_adopt(pin, bin->current);
    if (bin != &cache->shared)
        kh_bin_advance(bin, &cache->shape); /* current again, so that it outlasts a lone object */
    return (struct refill){object, false};
}

static struct slab *visited_slab(uintptr_t visit)
{
    return (struct slab *)(visit & ~(uintptr_t)(SLAB_PAGE_BYTES - 1));
}

static uint8_t *hint_for(struct guest_book *book, uintptr_t address)
{
    return &book->hints[address / SLAB_PAGE_BYTES % GUEST_HINTS];
}

static void end_visit(struct kh_pool *pool, uintptr_t *visit)
{
    struct slab *slab = visited_slab(*visit);
    kh_store(visit, 0);
    if (!kh_cache_trusts(pool, slab, slab->owner == NO_CPU))
        return;
    kh_slab_set_holders(slab, slab->owner, slab->guests - 1U);
    if (slab->owner == NO_CPU)
        kh_cache_end_if_empty(slab);
}

static void become_guest(struct kh_pool *pool, struct guest_book *book, struct slab *slab)
{
    unsigned number = book->oldest++ % GUEST_SLABS;
    size_t pages = pages_of(slab);
    if (book->visits[number])
        end_visit(pool, &book->visits[number]);
    kh_slab_set_holders(slab, slab->owner, slab->guests + 1U);
    kh_store(&book->visits[number], (uintptr_t)slab + pages);
    while (pages-- > 0)
        *hint_for(book, (uintptr_t)slab + pages * SLAB_PAGE_BYTES) = (uint8_t)number;
}

/* Makes one thing that a guest needs, for the next time. */
static void prepare_guest(const struct pin *pin, struct cpu_state *state)
{
    if (!state)
        kh_cpu_new_state(pin->classes, pin->cpu);
    else if ((state->book = kh_cache_take_or_grow(&pin->classes->leaf_cache)))
        kh_memset(state->book, 0, sizeof *state->book);
}

enum kh_status kh_cpu_release(struct kh_pool *pool, const struct pin *pin, struct slab *slab,
                              uintptr_t key, void *object)
{
    size_t slot;
    enum kh_status status = kh_cache_judge(pool, slab, key, object, &slot);
    if (status != KH_OK)
        return status;
    if (slab->owner == NO_CPU) {
        if (kh_cache_free_shared(slab, slot))
            kh_cpu_adopt(pin, slab);
        return KH_OK;
    }
    if (slab->owner == pin->cpu)
        return kh_cache_report_damage(pool, slab); /* or kh_cpu_free_own would have freed it */
    if (!slab_free_remotely(slab, slot))
        return kh_cache_judge(pool, slab, key, object, &slot); /* a guest has just freed it too */
    tell_owner(pool, slab);

    struct cpu_state *state = pinned_state(pin);
    if (state && state->book)
        become_guest(pool, state->book, slab);
    else if (KH_HAS_ATOMICS && pin->cpu < pin->classes->cpus.count)
        prepare_guest(pin, state);
    return KH_OK;
}

bool kh_cpu_free_as_guest(struct kh_pool *pool, struct cpu_state *state, uintptr_t key,
                          void *object)
{
    uintptr_t *visit = &state->book->visits[*hint_for(state->book, (uintptr_t)object)];
    uintptr_t entry = kh_load(visit);
    struct slab *slab = visited_slab(entry);
    size_t slot;
    if ((uintptr_t)object - (uintptr_t)slab >= entry % SLAB_PAGE_BYTES * SLAB_PAGE_BYTES)
        return false;
    if (!slab_find(slab, key, object, &slot) || !slab_free_remotely(slab, slot))
        return false;
    if (kh_load_in_order(&slab->pending))
        return true;

    uintptr_t saved = kh_lock(&pool->hooks);
    if (kh_cache_trusts(pool, slab, slab->owner == NO_CPU)) {
        tell_owner(pool, slab);
        if (slab->owner == NO_CPU)
            end_visit(pool, visit); /* so that the next free adopts it */
    }
    kh_unlock(&pool->hooks, saved);
    return true;
}

/* An empty slab goes back, unless it is the only one that its bin has in reserve. */
bool kh_cpu_free_own(struct kh_pool *pool, struct cpu_state *state, uintptr_t key,
                     struct slab *slab, size_t slot)
{
    if (!slot_is_used(slab, slot) || slab->links_sum != links_sum(slab))
        return false;
    struct kh_cache *named = (struct kh_cache *)key;
    struct bin *bin = named ? own_bin(state, named) : &state->bins[slab->size_class];
    if (!slab_free(slab, slot) || !bin_hear(bin, slab) || bin->head == bin->tail)
        return true;

    uintptr_t saved = kh_lock(&pool->hooks);
    if (kh_cache_trusts(pool, slab, true)) {
        kh_cpu_disown(state, slab);
        kh_cache_end_if_empty(slab);
    }
    kh_unlock(&pool->hooks, saved);
    return true;
}

static void free_control(struct kh_cache *cache, void *object)
{
    struct slab *slab = pool_slab_at(cache->pool, object);
    size_t slot;
    if (kh_cache_judge(cache->pool, slab, cache->shape.key, object, &slot) == KH_OK)
        kh_cache_free_shared(slab, slot);
}

/* Returns whether none of those asked for is left, which one that is damaged would be. */
static bool disown_leaf(struct kh_pool *pool, struct cpu_state *state,
                        const struct table_leaf *leaf, const struct kh_cache *only)
{
    bool emptied = true;
    for (size_t i = 0; i < LEAF_SLABS; i++) {
        struct slab *slab = leaf->slabs[i];
        if (slab == kh_no_slab() || (only && slab->cache != only))
            continue;
        if (!kh_cache_trusts(pool, slab, true)) {
            emptied = false;
            continue;
        }
        kh_cpu_disown(state, slab);
        kh_cache_end_if_empty(slab);
    }
    return emptied;
}

void kh_cpu_flush(struct size_classes *classes, struct cpu_state *state,
                  const struct kh_cache *only)
{
    bool emptied = true;
    for (size_t i = 0; state->book && i < GUEST_SLABS; i++) {
        uintptr_t *visit = &state->book->visits[i];
        if (*visit && (!only || visited_slab(*visit)->cache == only))
            end_visit(classes->pool, visit);
    }
    for (size_t i = 0; i < TABLE_LEAVES; i++) {
        if (state->leaves[i] != &classes->idle->no_leaf)
            emptied &= disown_leaf(classes->pool, state, state->leaves[i], only);
    }
    if (only || !emptied)
        return;
    for (size_t i = 0; i < TABLE_LEAVES; i++) {
        if (state->leaves[i] != &classes->idle->no_leaf)
            free_control(&classes->leaf_cache, state->leaves[i]);
    }
    if (state->book)
        free_control(&classes->leaf_cache, state->book);
    classes->states[state->number] = &classes->idle->state;
    free_control(&classes->state_cache, state);
}

void kh_cpu_take_if_idle(struct kh_pool *pool, struct slab *slab)
{
    if (slab->owner == NO_CPU || kh_load_acquire(&slab->state) != SLAB_FULL)
        return;
    for (size_t word = 0; word < SLAB_WORDS; word++) {
        if (kh_load_in_order(&slab->remote[word]) != slab_bits(slab, word))
            return;
    }
    if (kh_cache_trusts(pool, slab, true))
        kh_cpu_disown(state_of_cpu(classes_of(pool->front), slab->owner), slab);
}
