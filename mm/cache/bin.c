#include "bin.h"

/* The state is stored last: once another CPU sees a slab full, its owner has done with it. */
KH_INLINE void set_links(struct slab *slab, struct slab *previous, enum slab_state state)
{
    slab->previous = previous;
    slab->next = NULL;
    slab->links_sum = links_sum_with(slab, state);
    kh_store_release(&slab->state, (uint8_t)state);
}

KH_INLINE void relink(struct slab *slab, struct slab **link, struct slab *target)
{
    slab->links_sum ^= link_share(slab, link, *link) ^ link_share(slab, link, target);
    *link = target;
}

KH_INLINE void unlist(struct bin *bin, struct slab *slab)
{
    if (slab->previous)
        relink(slab->previous, &slab->previous->next, slab->next);
    else
        bin->head = slab->next;
    if (slab->next)
        relink(slab->next, &slab->next->previous, slab->previous);
    else
        bin->tail = slab->previous;
}

KH_INLINE void drop_current(struct bin *bin)
{
    bin->current = NULL;
    bin->word = &bin->valid;
    bin->valid = 0;
}

KH_INLINE void make_full(struct slab *slab)
{
    slab->countdown = 1;
    set_links(slab, NULL, SLAB_FULL);
}

void kh_bin_insert(struct bin *bin, struct slab *slab, size_t used)
{
    if (used > slab->last) {
        make_full(slab);
        return;
    }
    slab->countdown = (uint16_t)used;
    set_links(slab, bin->tail, SLAB_LISTED);
    if (bin->tail)
        relink(bin->tail, &bin->tail->next, slab);
    else
        bin->head = slab;
    bin->tail = slab;
}

size_t kh_bin_remove(struct bin *bin, struct slab *slab)
{
    size_t used = slab_used(slab);
    if (slab->state == SLAB_LISTED)
        unlist(bin, slab);
    else if (slab->state == SLAB_CURRENT)
        drop_current(bin);
    make_full(slab);
    return used;
}

/* Points the bin at its current slab's lowest word with a free bit. False if it has none. */
KH_INLINE bool aim(struct bin *bin, const struct slab_shape *shape)
{
    struct slab *slab = bin->current;
    for (size_t word = 0; word * WORD_BITS <= bin->last; word++) {
        if (slab->free[word] == 0)
            continue;
        bin->word = &slab->free[word];
        bin->valid = slot_bits(bin->last, word);
        bin->base = (uintptr_t)slab + shape->first + word * WORD_BITS * bin->stride;
        return (*bin->word & bin->valid) != 0;
    }
    return false;
}

static KH_OUTLINED struct slab *change_slab(struct bin *bin, const struct slab_shape *shape)
{
    struct slab *slab = bin->current;
    if (slab) {
        if (KH_UNLIKELY(!slab_links_are_sound(slab, shape->key)) ||
            KH_UNLIKELY(slab->countdown != bin->last + 2))
            return slab;
        drop_current(bin);
        make_full(slab);
    }
    slab = bin->head;
    if (!slab || KH_UNLIKELY(!slab_links_are_sound(slab, shape->key)))
        return slab;
    unlist(bin, slab);
    slab->countdown++;
    set_links(slab, NULL, SLAB_CURRENT);
    bin->current = slab;
    bin->last = slab->last;
    return aim(bin, shape) ? NULL : slab;
}

struct slab *kh_bin_advance(struct bin *bin, const struct slab_shape *shape)
{
    if (bin->current && slab_is_sealed(bin->current, shape->key) && aim(bin, shape))
        return NULL;
    return change_slab(bin, shape);
}
