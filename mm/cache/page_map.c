/* This changes the page map, which page_map.h describes. */
#include "page_map.h"

/* From this many nodes on, a batch makes the map four times as large. None is over a MiB. */
#define FEW_NODES  16U
#define MOST_BATCH 1600U

/* Without size classes there is no room for roots, and the head of the list is the only one. */
static struct map_node **find_node(struct kh_pool *pool, uintptr_t number, struct map_node **node)
{
    struct size_classes *classes = pool->caches.classes;
    return classes ? map_descend(classes->roots, MAP_ROOTS - 1, number, node)
                   : map_descend(&pool->caches.nodes, 0, number, node);
}

struct slab *kh_map_find(struct kh_pool *pool, uintptr_t address)
{
    struct map_node *node;
    find_node(pool, address / NODE_BYTES, &node);
    return node ? *node_entry(node, address) : NULL;
}

static void link_node(struct kh_pool *pool, struct map_node *node)
{
    struct map_node *none;
    kh_memset(node->children, 0, sizeof node->children);
    kh_store_release(find_node(pool, node->number, &none), node);
}

static struct map_node *add_node(struct kh_pool *pool, uintptr_t number)
{
    struct map_node *head = pool->caches.nodes;
    struct map_node *newest = head && head->next ? head->next : head;
    uint32_t older = newest ? newest->older + 1 : 0;
    bool is_in_batch = newest && newest->in_batch + 1 < newest->batch;
    size_t batch = is_in_batch         ? newest->batch
                   : older < FEW_NODES ? 1
                                       : kh_min(3 * older, MOST_BATCH);
    struct map_node *node =
        is_in_batch ? newest + 1 : kh_metadata_alloc(pool, batch * sizeof *node);
    if (!node && !(node = kh_metadata_alloc(pool, (batch = 1) * sizeof *node)))
        return NULL;
    *node = (struct map_node){.number = number,
                              .next = head ? head->next : NULL,
                              .older = older,
                              .batch = (uint16_t)batch,
                              .in_batch = (uint16_t)(is_in_batch ? newest->in_batch + 1 : 0)};
    link_node(pool, node);
    return *(head ? &head->next : &pool->caches.nodes) = node;
}

static struct map_node *node_for(struct kh_pool *pool, uintptr_t address)
{
    struct map_node *node;
    find_node(pool, address / NODE_BYTES, &node);
    return node ? node : add_node(pool, address / NODE_BYTES);
}

static void set_entries(struct slab **place, size_t count, struct slab *entry)
{
    for (; count > 0; count--)
        kh_store_release(place++, entry);
}

/* A slab has fewer pages than a node, so they are in two nodes at most. */
bool kh_map_set(struct kh_pool *pool, const struct slab *slab, struct slab *entry)
{
    size_t low_pages = kh_min(slab->pages, NODE_PAGES - slab->start / SLAB_PAGE_BYTES % NODE_PAGES);
    struct map_node *low = node_for(pool, slab->start);
    struct map_node *high =
        low && low_pages < slab->pages ? node_for(pool, slab->start + NODE_BYTES) : low;
    if (high) {
        set_entries(node_entry(low, slab->start), low_pages, entry);
        set_entries(high->slabs, slab->pages - low_pages, entry);
    }
    return high != NULL;
}

void kh_map_move_to_roots(struct kh_pool *pool)
{
    for (struct map_node *node = pool->caches.nodes; node; node = node->next)
        link_node(pool, node);
}

/* The first node of a batch comes last in the list. */
void kh_map_end_if_unused(struct kh_pool *pool)
{
    struct size_classes *classes = pool->caches.classes;
    const struct kh_cache *cache = pool->caches.first;
    while (cache && cache->slabs == 0)
        cache = cache->next;
    if (cache || !pool->caches.nodes || (classes && classes->busy_cpus != 0))
        return;
    if (classes)
        kh_memset(classes->roots, 0, sizeof classes->roots);
    for (struct map_node *node; (node = pool->caches.nodes);) {
        pool->caches.nodes = node->next;
        if (node->in_batch == 0)
            kh_metadata_free(pool, node, node->batch * sizeof *node);
    }
}
