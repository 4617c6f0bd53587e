/*
 * The page map says which slab an address lies in, if any. It is a hash trie. A node has an entry
 * for each of 64 adjacent pages, and its number is their address divided by their size. The low
 * bits of a number pick a root. If another node is there, the next three bits pick one of that
 * node's children, and so on. So the map grows a node at a time, and nothing in it ever moves.
 *
 * A CPU that has a state may read it with no lock, so on a running machine no node is ever freed.
 * After a burst, the nodes would be all that is left, each in a huge page of its own. So they are
 * taken in batches that grow with the map.
 */
#ifndef KH_CACHE_PAGE_MAP_H
#define KH_CACHE_PAGE_MAP_H

#include "metadata.h"

#define NODE_PAGES    64U
#define NODE_BYTES    (NODE_PAGES * SLAB_PAGE_BYTES)
#define NODE_CHILDREN 8U

struct map_node {
    struct slab *slabs[NODE_PAGES];
    uintptr_t number;
    struct map_node *children[NODE_CHILDREN];
    struct map_node *next; /* in the pool's list: the oldest, and then the others from the newest */
    uint32_t older;        /* how many there were before it */
    uint16_t batch, in_batch; /* the size of its batch, and its place there */
};

KH_PRIVATE struct slab *kh_map_find(struct kh_pool *pool, uintptr_t address);

/*
 * Gives each of a slab's pages that entry: the slab, or NULL. It returns false, with nothing
 * changed, if there is no memory for a node.
 */
KH_PRIVATE bool kh_map_set(struct kh_pool *pool, const struct slab *slab, struct slab *entry);

/* Links the nodes afresh, once a pool has size classes and so has room for roots. */
KH_PRIVATE void kh_map_move_to_roots(struct kh_pool *pool);

/* Frees all the nodes, if there is no slab and no CPU may be reading. */
KH_PRIVATE void kh_map_end_if_unused(struct kh_pool *pool);

/*
 * Returns the link to the node with that number, or where it would be. `node` gets it, or NULL.
 * There is a root for each value of the bits in `root_mask`, which are none or those of MAP_ROOTS.
 */
KH_INLINE struct map_node **map_descend(struct map_node **roots, size_t root_mask, uintptr_t number,
                                        struct map_node **node)
{
    struct map_node **link = &roots[number & root_mask];
    *node = kh_load_acquire(link);
    if (!KH_UNLIKELY(!*node) && !KH_UNLIKELY((*node)->number != number))
        return link;
    for (uintptr_t rest = root_mask ? number / MAP_ROOTS : number;
         *node && (*node)->number != number; rest /= NODE_CHILDREN) {
        link = &(*node)->children[rest % NODE_CHILDREN];
        *node = kh_load_acquire(link);
    }
    return link;
}

KH_INLINE struct slab **node_entry(struct map_node *node, uintptr_t address)
{
    return &node->slabs[address / SLAB_PAGE_BYTES % NODE_PAGES];
}

KH_INLINE struct slab *map_find_from(struct map_node **roots, size_t root_mask, uintptr_t address)
{
    struct map_node *node;
    map_descend(roots, root_mask, address / NODE_BYTES, &node);
    return node ? kh_load_acquire(node_entry(node, address)) : NULL;
}

KH_INLINE struct slab *map_find(struct kh_pool *pool, uintptr_t address)
{
    return KH_SHORTCUTS && pool->caches.classes
               ? map_find_from(pool->caches.classes->roots, MAP_ROOTS - 1, address)
               : kh_map_find(pool, address);
}

#endif
