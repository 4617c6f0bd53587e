/* This keeps the weights of the arenas, and searches by them. arenas.h has the idea. */
#include "arenas.h"

/* Brings the arena's weight down to its largest hole, and returns the size of that. */
KH_INLINE size_t lower_largest(struct arena *arena)
{
    size_t largest = largest_hole(&arena->heap);
    if (largest < largest_hole_of(arena)) {
        set_notice(arena, largest);
        avl_reweigh(&arena->node, largest);
    }
    return largest;
}

void kh_arenas_refresh(struct arenas *arenas, struct arena *arena)
{
    size_t largest = lower_largest(arena);
    if (largest > largest_hole_of(arena))
        raise_largest(arenas, arena, largest);
    set_notice(arena, largest);
}

void kh_arenas_insert(struct arenas *arenas, struct arena *arena, uintptr_t key)
{
    arena->node.key = key;
    arena->node.weight = arena->notice_above = 0;
    arena->stale = false;
    kh_avl_insert(&arenas->tree, &arena->node);
}

void kh_arenas_remove(struct arenas *arenas, struct arena *arena)
{
    kh_avl_remove(&arenas->tree, &arena->node);
    for (size_t i = 0; i < STALE_ARENAS; i++) {
        if (arenas->stale[i] == arena)
            arenas->stale[i] = NULL;
    }
    if (arenas->current == arena)
        arenas->below_current = SIZE_MAX;
}

static KH_OUTLINED void make_stale(struct arenas *arenas, struct arena *arena)
{
    struct arena *oldest = arenas->stale[0];
    for (size_t i = 1; i < STALE_ARENAS; i++)
        arenas->stale[i - 1] = arenas->stale[i];
    arenas->stale[STALE_ARENAS - 1] = arena;
    arena->stale = true;
    if (!oldest)
        return;
    oldest->stale = false;
    lower_largest(oldest);
    if (oldest == arenas->current)
        arenas->below_current = SIZE_MAX;
}

/* Makes the lowest arena that weighs at least `want` the current one. */
KH_INLINE struct arena *choose_arena(struct arenas *arenas, size_t want)
{
    uint64_t below;
    struct arena *arena = arena_of(avl_first_heavy(&arenas->tree, want, &below));
    if (arena) {
        arenas->current = arena;
        arenas->below_current = (size_t)below;
        if (!arena->stale)
            make_stale(arenas, arena);
    }
    return arena;
}

KH_OUTLINED void *kh_arenas_search(struct arenas *arenas, size_t want)
{
    void *memory;
    do {
        /* The current arena has refused. If it does have such a hole, that one is damaged. */
        if (want > arenas->below_current && want <= largest_hole_of(arenas->current) &&
            want <= lower_largest(arenas->current))
            return NULL;
        struct arena *arena = choose_arena(arenas, want);
        if (!arena)
            return NULL;
        memory = first_fit(&arena->heap, want);
    } while (!memory);
    return count_block(arenas, memory, want);
}

bool kh_arenas_try(struct arenas *arenas, struct arena *arena, const struct placing *request,
                   size_t from, size_t least, void **memory)
{
    if (!arena || !kh_sparse_alloc_aligned(&arena->heap, request, from, least, memory))
        return false;
    count_block(arenas, *memory, request->want);
    if (!arena->stale)
        make_stale(arenas, arena);
    return true;
}

static struct arena *lowest_with_hole(const struct arenas *arenas, size_t want)
{
    return arena_of(avl_first_heavy(&arenas->tree, want, NULL));
}

bool kh_arenas_search_aligned(struct arenas *arenas, const struct placing *request, size_t sure,
                              void **memory)
{
    for (size_t i = 0; i < STALE_ARENAS; i++) {
        if (arenas->stale[i])
            lower_largest(arenas->stale[i]);
    }
    return kh_arenas_try(arenas, lowest_with_hole(arenas, request->want), request, 0, request->want,
                         memory) ||
           kh_arenas_try(arenas, lowest_with_hole(arenas, sure), request, 0, sure, memory);
}

struct arena *kh_arenas_advance(const struct arenas *arenas, struct hole_cursor *at)
{
    struct avl_node *node = kh_avl_at_least(&arenas->tree, at->key + (at->hole.end == NO_HOLE));
    struct arena *arena = arena_of(kh_avl_next_heavy(node, at->least));
    if (!arena || arena->node.key < at->key)
        return NULL; /* or the key has wrapped round */
    size_t from = arena->node.key == at->key ? at->hole.end + GRANULE : 0;
    at->key = arena->node.key;
    at->hole = kh_sparse_next_hole(&arena->heap, from, at->least);
    return arena;
}

struct arena *kh_no_arena(void)
{
    static const struct arena none;
    return (struct arena *)&none;
}
