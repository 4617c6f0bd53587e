/* This decides which slab a slot comes from, and when a slab goes back. partial.h has the idea. */
#include "partial.h"

/* A cache has much to spare if this part of it is free, and this much besides for each CPU. */
#define SLACK_SHARE     8U
#define SLACK_CPU_BYTES ((size_t)8192)

static struct slab *slab_of(struct list_link *link)
{
    return KH_CONTAINER(link, struct slab, in_list);
}

/* Returns the stack's list of partial slabs, to which the caller must then add one. */
static struct list_link *list_to_add_to(struct object_stack *stack)
{
    if (list_is_empty(&stack->partial))
        list_append(&stack->cache->with_partial, &stack->in_cache);
    return &stack->partial;
}

/* If the slab's two neighbours are the same link, that is the head, and the list is now empty. */
static void take_off_list(const struct slab *slab)
{
    list_remove(&slab->in_list);
    if (slab->in_list.next == slab->in_list.previous)
        list_remove(&KH_CONTAINER(slab->in_list.next, struct object_stack, partial)->in_cache);
}

static void count_taken(struct slab *slab, size_t slots)
{
    slab->cache->free_slots -= slots;
    slab->free_slots = (uint16_t)(slab->free_slots - slots);
    if (slab->free_slots == 0)
        take_off_list(slab);
}

void *kh_partial_add(struct object_stack *stack, struct slab *slab)
{
    list_append(list_to_add_to(stack), &slab->in_list);
    free_bits(slab)[0]--;
    kh_store(&slab->states[0], ITEM_IN_USE);
    count_taken(slab, 1);
    return (void *)slab->start;
}

void kh_partial_hand_over(struct object_stack *stack)
{
    if (list_is_empty(&stack->partial))
        return;
    list_remove(&stack->in_cache);
    list_append_all(list_to_add_to(&stack->cache->common), &stack->partial);
}

/* After a raced free, a slot may be free in its slab and yet be on a stack or in use. */
static bool is_claimed(const struct slab *slab)
{
    const uintptr_t *states = (const uintptr_t *)(uintptr_t)slab->states;
    uintptr_t claims = 0;
    for (size_t word = 0; word < state_words(slab->slots); word++)
        claims |= kh_load(&states[word]);
    return claims != 0;
}

static struct slab *take_empty(struct kh_cache *cache)
{
    for (struct list_link *link = cache->empty.next; link != &cache->empty; link = link->next) {
        if (!is_claimed(slab_of(link))) {
            list_remove(link);
            cache->pool->caches.classes->empty_pages -= slab_of(link)->pages;
            return slab_of(link);
        }
    }
    return NULL;
}

static void end_or_leave_to_die(struct slab *slab)
{
    if (slab->cache->destruct)
        list_append(&slab->cache->dying, &slab->in_list);
    else
        kh_slab_end(slab);
}

bool kh_end_empty_slab(struct kh_cache *cache)
{
    struct slab *slab = take_empty(cache);
    if (slab)
        end_or_leave_to_die(slab);
    return slab != NULL;
}

static bool has_much_to_spare(const struct kh_cache *cache)
{
    return cache->free_slots * cache->slot_bytes >
           cache->pages * (SLAB_PAGE_BYTES / SLACK_SHARE) + cache->cpu_stacks * SLACK_CPU_BYTES;
}

/* Finds a slab for a stack that has none: the common stack's, an empty one, or another CPU's. */
static bool find_partial_slab(struct object_stack *stack, bool is_short)
{
    struct kh_cache *cache = stack->cache;
    struct object_stack *from = list_is_empty(&cache->common.partial) ? NULL : &cache->common;
    struct slab *slab = from ? NULL : take_empty(cache);
    if (!from && !slab && !list_is_empty(&cache->with_partial) &&
        (is_short || has_much_to_spare(cache)))
        from = KH_CONTAINER(cache->with_partial.next, struct object_stack, in_cache);
    if (from)
        take_off_list(slab = slab_of(from->partial.next));
    if (slab)
        list_append(list_to_add_to(stack), &slab->in_list);
    return slab != NULL;
}

/* The lowest slots, with the lowest on top. One that a raced free has claimed is left stale. */
static void push_slots(struct stack *stack, struct slab *slab, size_t count)
{
    struct stack_entry *old_top = stack->top;
    struct stack_entry *entry = old_top + count;
    size_t slot_bytes = slab->cache->slot_bytes;
    uint8_t mark = stack->mark;
    uintptr_t base = slab->start;
    uint8_t *states = slab->states;
    for (uintptr_t *word = free_bits(slab);;
         word++, base += WORD_BITS * slot_bytes, states += WORD_BITS) {
        for (uintptr_t bits = *word; bits != 0;) {
            size_t bit = kh_lowest_bit(bits);
            bits &= bits - 1;
            *entry = (struct stack_entry){base + bit * slot_bytes, &states[bit]};
            if (!KH_UNLIKELY(kh_load(&states[bit]) != ITEM_SHARED))
                kh_store(&states[bit], mark);
            if (--entry == old_top) {
                *word = bits;
                kh_store(&stack->top, old_top + count);
                return;
            }
        }
        *word = 0;
    }
}

bool kh_partial_refill(struct object_stack *stack, size_t count, bool is_short)
{
    if (list_is_empty(&stack->partial) && !find_partial_slab(stack, is_short))
        return false;
    do {
        struct slab *slab = slab_of(stack->partial.next);
        size_t slots = kh_min(count, slab->free_slots);
        push_slots(&stack->objects, slab, slots);
        count_taken(slab, slots);
        count -= slots;
    } while (count > 0 && !list_is_empty(&stack->partial));
    return true;
}

void kh_report_raced_free(const struct kh_cache *cache, uintptr_t object)
{
    kh_misuse(&cache->pool->hooks, KH_DOUBLE_FREE, object, object, cache->slot_bytes);
}

static void keep_or_end(struct slab *slab)
{
    struct size_classes *classes = slab->cache->pool->caches.classes;
    take_off_list(slab);
    if (!classes || (classes->empty_pages + slab->pages > MOST_EMPTY_PAGES && !is_claimed(slab))) {
        end_or_leave_to_die(slab);
        return;
    }
    list_append(&slab->cache->empty, &slab->in_list);
    classes->empty_pages += slab->pages;
}

/*
 * Frees the entries from `top` down to `last` for as long as they are sound and of that slab.
 * Returns the first that is not.
 */
static struct stack_entry *free_slots(struct slab *slab, uint8_t mark, struct stack_entry *top,
                                      const struct stack_entry *last)
{
    uintptr_t *words = free_bits(slab);
    size_t slots = slab->slots;
    for (; top != last; top--) {
        uint8_t *state = top->state;
        size_t number = (uintptr_t)state - (uintptr_t)slab->states;
        if (number >= slots || KH_UNLIKELY(kh_load(state) != mark))
            break;
        uintptr_t word = words[number / WORD_BITS];
        kh_store(state, ITEM_SHARED);
        if (KH_UNLIKELY(word >> number % WORD_BITS & 1))
            break;
        words[number / WORD_BITS] = word | (uintptr_t)1 << number % WORD_BITS;
    }
    return top;
}

void kh_partial_spill(struct object_stack *stack, size_t count)
{
    struct kh_cache *cache = stack->cache;
    const struct stack_entry *last = stack->objects.top - count;
    for (struct stack_entry *top; (top = stack->objects.top) != last;) {
        struct slab *slab = map_find(cache->pool, top->item);
        size_t freed = slab ? (size_t)(top - free_slots(slab, stack->objects.mark, top, last)) : 0;
        if (KH_UNLIKELY(freed == 0)) {
            kh_report_raced_free(cache, stack_drop(&stack->objects));
            continue;
        }
        if (slab->free_slots == 0)
            list_append(list_to_add_to(stack), &slab->in_list);
        kh_store(&stack->objects.top, top - freed);
        slab->free_slots = (uint16_t)(slab->free_slots + freed);
        cache->free_slots += freed;
        if (slab->free_slots == slab->slots) {
            keep_or_end(slab);
            return;
        }
    }
}
