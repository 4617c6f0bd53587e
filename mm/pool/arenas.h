/*
 * This finds the first fit over all of a pool's arenas. They are in a tree by address, where each
 * weighs as much as its largest hole. So the lowest arena that can serve a request is found in
 * O(log n), and first fit within it does the rest.
 *
 * A weight is never too low: a free that makes a larger hole raises it at once. But it may be too
 * high. Lowering it after each allocation would be wasted, since the next free often raises it
 * again. So that is put off for the two arenas that served last, which are called stale. A search
 * can therefore be misled twice at most.
 */
#ifndef KH_POOL_ARENAS_H
#define KH_POOL_ARENAS_H

#include "../heap/sparse.h"
#include "../util/avl.h"
#include "usage.h"

#define STALE_ARENAS 2U

/* Every arena has a hole of at least this size. */
#define EVERY_ARENA 0

/* window.h and region.h say what these are. */
enum arena_kind {
    ARENA_WINDOW,
    ARENA_REGION,
    ARENA_ISLAND
};

/* Its heap's tables follow. */
struct arena {
    struct kh_heap heap;
    struct avl_node node;
    uint32_t notice_above; /* a larger hole exceeds its weight, or may be idle */
    uint32_t idle_bytes;   /* no smaller hole has pages that are worth giving back */
    uint32_t bytes;        /* of the memory that this structure lies in */
    uint8_t lead;          /* the bytes of that memory which come before it */
    uint8_t kind;
    bool stale;
};

struct arenas {
    struct arena *current; /* stale, and the first to try for a request above `below_current` */
    size_t below_current;  /* no lower arena weighs more; SIZE_MAX if there is no current one */
    struct avl_tree tree;
    struct arena *stale[STALE_ARENAS]; /* the older one first */
    struct usage usage;                /* of the whole pool */
};

KH_PRIVATE void kh_arenas_insert(struct arenas *arenas, struct arena *arena, uintptr_t key);
KH_PRIVATE void kh_arenas_remove(struct arenas *arenas, struct arena *arena);

/* Makes an arena's weight exact, after any change. */
KH_PRIVATE void kh_arenas_refresh(struct arenas *arenas, struct arena *arena);

/* The rest of arenas_alloc, once the current arena has refused or been passed over. */
KH_PRIVATE void *kh_arenas_search(struct arenas *arenas, size_t want);

/* As kh_sparse_alloc_aligned, in an arena that may be NULL. */
KH_PRIVATE bool kh_arenas_try(struct arenas *arenas, struct arena *arena,
                              const struct placing *request, size_t from, size_t least,
                              void **memory);

/*
 * Tries holes of the lowest arena that has one large enough, and then the lowest hole of `sure`
 * bytes. It returns as kh_sparse_alloc_aligned does.
 */
KH_PRIVATE bool kh_arenas_search_aligned(struct arenas *arenas, const struct placing *request,
                                         size_t sure, void **memory);

/* A place among all the holes of at least some size. It stays valid while the lock is let go. */
struct hole_cursor {
    size_t least;
    uint64_t key;     /* of its arena */
    struct hole hole; /* whose end is NO_HOLE after that arena's last */
};

/* Moves on by one hole, and returns its arena. NULL after the last arena. O(log n). */
KH_PRIVATE struct arena *kh_arenas_advance(const struct arenas *arenas, struct hole_cursor *at);

/* An arena with no blocks, which stands in for NULL to spare a test. It is never written. */
KH_PRIVATE struct arena *kh_no_arena(void);

KH_INLINE struct arena *arena_of(struct avl_node *node)
{
    return node ? KH_CONTAINER(node, struct arena, node) : NULL;
}

KH_INLINE uintptr_t arena_memory(const struct arena *arena)
{
    return (uintptr_t)arena - arena->lead;
}

KH_INLINE size_t largest_hole_of(const struct arena *arena)
{
    return (size_t)arena->node.weight;
}

/* These give the first arena that weighs at least `want`, and the next one; or NULL. */
KH_INLINE struct arena *first_arena(const struct arenas *arenas, size_t want)
{
    return arena_of(kh_avl_next_heavy(avl_first(&arenas->tree), want));
}

KH_INLINE struct arena *next_arena(struct arena *arena, size_t want)
{
    return arena_of(kh_avl_next_heavy(kh_avl_neighbour(&arena->node, AVL_HIGHER), want));
}

KH_INLINE bool arenas_have_hole(const struct arenas *arenas, size_t want)
{
    return avl_heaviest(arenas->tree.root) >= want;
}

KH_INLINE void set_notice(struct arena *arena, size_t largest)
{
    arena->notice_above = (uint32_t)kh_min(largest, arena->idle_bytes - 1);
}

/* Records that an arena has a hole of `bytes`, which is more than it weighs. */
KH_INLINE void raise_largest(struct arenas *arenas, struct arena *arena, size_t bytes)
{
    set_notice(arena, bytes);
    avl_make_heavier(&arena->node, bytes);
    if (bytes > arenas->below_current && arena->node.key < arenas->current->node.key)
        arenas->below_current = bytes;
}

/* Returns `memory`, which may be NULL. */
KH_INLINE void *count_block(struct arenas *arenas, void *memory, size_t want)
{
    if (memory)
        usage_add(&arenas->usage, OVERHEAD + want);
    return memory;
}

/* First fit over all arenas. If it fails although arenas_have_hole, the hole was damaged. */
KH_INLINE void *arenas_alloc(struct arenas *arenas, size_t want)
{
    void *memory = want > arenas->below_current ? first_fit(&arenas->current->heap, want) : NULL;
    return memory ? count_block(arenas, memory, want) : kh_arenas_search(arenas, want);
}

#endif
