/* This changes the page map, which page_map.h describes. */
#include "page_map.h"

/* Without size classes there is no room for roots, and the head of the list is the only one. */
static struct map_node **find_node(struct kh_pool *pool, uintptr_t number, struct map_node **node)
{
    struct size_classes *classes = pool->caches.classes;
    return classes ? map_descend(classes->roots, MAP_ROOTS, number, node)
                   : map_descend(&pool->caches.nodes, 1, number, node);
}

struct slab *kh_map_find(struct kh_pool *pool, uintptr_t address)
{
    struct map_node *node;
    find_node(pool, address / NODE_BYTES, &node);
    return node ? *node_entry(node, address) : NULL;
}

static void link_node(struct kh_pool *pool, struct map_node *node)
{
    struct map_node *head = pool->caches.nodes;
    struct map_node *none;
    kh_memset(node->children, 0, sizeof node->children);
    kh_store_release(find_node(pool, node->number, &none), node);
    node->next = head ? head->next : NULL;
    *(head ? &head->next : &pool->caches.nodes) = node;
}

static struct map_node *node_for(struct kh_pool *pool, uintptr_t address)
{
    struct map_node *node;
    find_node(pool, address / NODE_BYTES, &node);
    if (!node && (node = kh_metadata_alloc(pool, sizeof *node))) {
        *node = (struct map_node){.number = address / NODE_BYTES};
        link_node(pool, node);
    }
    return node;
}

static void set_entries(struct map_node *node, struct slab **place, size_t count,
                        struct slab *entry)
{
    node->mapped_pages += entry ? count : 0 - count;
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
        set_entries(low, node_entry(low, slab->start), low_pages, entry);
        set_entries(high, high->slabs, slab->pages - low_pages, entry);
    }
    if (pool->caches.classes && (!high || low->mapped_pages == 0 || high->mapped_pages == 0))
        pool->caches.classes->map_needs_rebuild = true;
    return high != NULL;
}

void kh_map_rebuild(struct kh_pool *pool)
{
    struct size_classes *classes = pool->caches.classes;
    struct map_node *node = pool->caches.nodes;
    if (classes) {
        if (!classes->map_needs_rebuild || classes->busy_cpus != 0)
            return;
        classes->map_needs_rebuild = false;
        kh_memset(classes->roots, 0, sizeof classes->roots);
    }
    pool->caches.nodes = NULL;
    for (struct map_node *next; node; node = next) {
        next = node->next;
        if (node->mapped_pages != 0)
            link_node(pool, node);
        else
            kh_metadata_free(pool, node, sizeof *node);
    }
}
