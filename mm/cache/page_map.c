/* Changing the page map. page_map.h describes it. */
#include "page_map.h"

/* Without size classes there is no room for roots, and the head of the list is the only one. */
static struct map_leaf **find_leaf(struct kh_pool *pool, uintptr_t number, struct map_leaf **leaf)
{
    struct size_classes *classes = pool->caches.classes;
    return classes ? map_descend(classes->roots, MAP_ROOTS, number, leaf)
                   : map_descend(&pool->caches.leaves, 1, number, leaf);
}

struct slab *kh_map_find(struct kh_pool *pool, uintptr_t address)
{
    struct map_leaf *leaf;
    find_leaf(pool, address / LEAF_SPAN, &leaf);
    return leaf ? *leaf_entry(leaf, address) : NULL;
}

static void hang_leaf(struct kh_pool *pool, struct map_leaf *leaf)
{
    struct map_leaf *head = pool->caches.leaves;
    struct map_leaf *none;
    kh_memset(leaf->children, 0, sizeof leaf->children);
    kh_store_release(find_leaf(pool, leaf->number, &none), leaf);
    leaf->next = head ? head->next : NULL;
    *(head ? &head->next : &pool->caches.leaves) = leaf;
}

static struct map_leaf *leaf_for(struct kh_pool *pool, uintptr_t address, bool insist)
{
    struct map_leaf *leaf;
    find_leaf(pool, address / LEAF_SPAN, &leaf);
    if (!leaf && (leaf = kh_metadata_alloc(pool, sizeof *leaf, insist))) {
        *leaf = (struct map_leaf){.number = address / LEAF_SPAN};
        hang_leaf(pool, leaf);
    }
    return leaf;
}

static void set_entries(struct map_leaf *leaf, struct slab **place, size_t count,
                        struct slab *entry)
{
    leaf->mapped_pages += entry ? count : 0 - count;
    for (; count > 0; count--)
        kh_store_release(place++, entry);
}

/* A slab is shorter than a leaf's span, so its pages are in two leaves at most. */
bool kh_map_set(struct kh_pool *pool, const struct slab *slab, struct slab *entry, bool insist)
{
    size_t low_pages = kh_min(slab->pages, LEAF_PAGES - slab->start / SLAB_PAGE_BYTES % LEAF_PAGES);
    struct map_leaf *low = leaf_for(pool, slab->start, insist);
    struct map_leaf *high =
        low && low_pages < slab->pages ? leaf_for(pool, slab->start + LEAF_SPAN, insist) : low;
    if (high) {
        set_entries(low, leaf_entry(low, slab->start), low_pages, entry);
        set_entries(high, high->slabs, slab->pages - low_pages, entry);
    }
    if (pool->caches.classes && (!high || low->mapped_pages == 0 || high->mapped_pages == 0))
        pool->caches.classes->map_needs_rebuild = true;
    return high != NULL;
}

void kh_map_rebuild(struct kh_pool *pool)
{
    struct size_classes *classes = pool->caches.classes;
    struct map_leaf *leaf = pool->caches.leaves;
    if (classes) {
        if (!classes->map_needs_rebuild || classes->busy_cpus != 0)
            return;
        classes->map_needs_rebuild = false;
        kh_memset(classes->roots, 0, sizeof classes->roots);
    }
    pool->caches.leaves = NULL;
    for (struct map_leaf *next; leaf; leaf = next) {
        next = leaf->next;
        if (leaf->mapped_pages != 0)
            hang_leaf(pool, leaf);
        else
            kh_metadata_free(pool, leaf, sizeof *leaf);
    }
}
