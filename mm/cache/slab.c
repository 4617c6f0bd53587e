#include "slab.h"

struct slab_shape kh_slab_shape(size_t stride, size_t alignment, uintptr_t key, size_t size_class)
{
    size_t first = sizeof(struct slab) + kh_padding(sizeof(struct slab), alignment);
    return (struct slab_shape){key, (uint32_t)stride, UINT32_MAX / (uint32_t)stride + 1,
                               (uint16_t)first, (uint8_t)size_class};
}

size_t kh_slab_slots_in(const struct slab_shape *shape, size_t pages)
{
    size_t bytes = kh_max(slab_bytes_in(pages), shape->first) - shape->first;
    return kh_min((size_t)((uint64_t)bytes * shape->reciprocal >> 32), SLAB_SLOTS);
}

size_t kh_slab_pages_for(const struct slab_shape *shape, size_t slots)
{
    return slab_pages_for(shape->first + slots * shape->stride);
}

static uint32_t locked_sum(const struct slab *slab)
{
    uint32_t geometry = (uint32_t)(slab->last | slab->size_class << 8) | (uint32_t)slab->stride
                                                                             << 16;
    uint32_t holders = slab->owner | (uint32_t)slab->guests << 16;
    uint32_t sum = fold((uintptr_t)slab ^ (uintptr_t)slab->cache);
    sum = (sum * 0x9e3779b1U) ^ slab->reciprocal;
    sum = (sum * 0x9e3779b1U) ^ geometry;
    sum = (sum * 0x9e3779b1U) ^ fold(slab->front_seal);
    return (sum * 0x9e3779b1U) ^ holders;
}

void kh_slab_init(struct slab *slab, struct kh_cache *cache, const struct slab_shape *shape,
                  size_t slots)
{
    *slab = (struct slab){
        .front_seal = (uintptr_t)slab + shape->key,
        .reciprocal = shape->reciprocal,
        .stride = (uint16_t)shape->stride,
        .countdown = 1,
        .last = (uint8_t)(slots - 1),
        .size_class = shape->size_class,
        .state = SLAB_FULL,
        .cache = cache,
        .back_seal = (uintptr_t)slab + shape->key,
    };
    slab->links_sum = links_sum(slab);
    kh_slab_set_holders(slab, NO_CPU, 0);
}

bool kh_slab_is_sound(const struct slab *slab)
{
    return slab->front_seal == slab->back_seal && slab->locked_sum == locked_sum(slab);
}

void kh_slab_set_holders(struct slab *slab, size_t owner, size_t guests)
{
    slab->owner = (uint16_t)owner;
    slab->guests = (uint16_t)guests;
    slab->locked_sum = locked_sum(slab);
}

size_t kh_slab_count_free(const struct slab *slab, bool or_remote)
{
    size_t count = 0;
    for (size_t word = 0; word * WORD_BITS <= slab->last; word++) {
        uintptr_t bits =
            kh_load(&slab->free[word]) | (or_remote ? kh_load(&slab->remote[word]) : 0);
        count += kh_count_bits(bits & slab_bits(slab, word));
    }
    return count;
}

size_t kh_slab_collect(struct slab *slab)
{
    size_t twice = SLAB_SLOTS;

    /* A free that comes too late to be seen below will find this clear, and tell the owner. */
    kh_store_in_order(&slab->pending, false);
    for (size_t word = 0; word * WORD_BITS <= slab->last; word++) {
        uintptr_t bits = kh_load_in_order(&slab->remote[word]);
        if (bits == 0)
            continue;
        if (bits & slab->free[word])
            twice = word * WORD_BITS + kh_lowest_bit(bits & slab->free[word]);
        kh_store(&slab->free[word], slab->free[word] | bits);
        kh_clear_bits(&slab->remote[word], bits);
    }
    return twice;
}
