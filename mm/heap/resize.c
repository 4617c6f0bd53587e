/*
 * This has kh_heap_realloc, and the free of a heap with options. A block is resized in place if it
 * and the hole after it are large enough. Else it moves, and the copy is made with no lock held.
 */
#include "resize.h"

#include "options.h"

/* A build for size has one copy of this for the three calls below. */
KH_INLINE bool locate_block(const struct kh_heap *heap, const void *payload, struct used_block *at)
{
    return find_block(heap, payload, at);
}

/* The footer and header that met at `boundary` are now payload. */
static void paint_boundary(const struct kh_heap *heap, unsigned char *boundary)
{
    if (heap->paint)
        kh_memset(footer_before(boundary), KH_HEAP_PAINT_BYTE, OVERHEAD);
}

static enum kh_status free_with_options(struct kh_heap *heap, void *payload)
{
    struct used_block at;
    if (!locate_block(heap, payload, &at))
        return kh_heap_explain_pointer(heap, payload);
    if (heap->no_merge)
        at.before = at.after = 0;
    merge(heap, &at);

    size_t start = at.end - OVERHEAD - at.bytes;
    note_hole_end(heap, at.end + at.after);
    if (at.before) {
        note_hole_end(heap, start);
        paint_boundary(heap, at.block);
    }
    if (at.after)
        paint_boundary(heap, block_after(at.block, at.bytes));
    announce(heap, start - at.before, at.end + at.after);
    return KH_OK;
}

enum kh_status kh_heap_free_with_options(struct kh_heap *heap, void *payload)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    enum kh_status status = free_with_options(heap, payload);
    kh_unlock(own_hooks(heap), saved);
    return status;
}

/* `want` fits in the block and the free one after it. */
KH_INLINE void resize_with_options(struct kh_heap *heap, struct used_block at, size_t want)
{
    if (want < at.bytes && heap->no_merge)
        at.after = 0;
    if (at.after)
        paint_boundary(heap, block_after(at.block, at.bytes));
    resize_in_place(heap, &at, want);
    note_hole_end(heap, at.end + at.after);
    announce(heap, at.end - OVERHEAD - at.bytes, at.end + at.after);
}

void *kh_heap_extend_down(struct kh_heap *heap, const struct used_block *at, size_t want)
{
    if (want > at->before + at->bytes + at->after)
        return NULL;
    size_t start = at->end - OVERHEAD - at->bytes;
    struct used_block joined = {at->block - at->before, at->before + at->bytes, at->end, 0,
                                at->after};
    if (at->before != 0) {
        change_hole(heap, start, at->before - OVERHEAD, 0);
        *header_of(at->block) = 0;
        paint_boundary(heap, at->block);
    }
    write_block(joined.block, joined.bytes, TAG_USED);
    count_used(heap, at->before);
    if (want > joined.bytes)
        resize_with_options(heap, joined, want);
    else
        announce(heap, start - at->before, at->end);
    return payload_of(joined.block);
}

/* A block that has been extended downwards is copied with no lock held, and then cut to size. */
static KH_COLD void *move_down(struct kh_heap *heap, void *payload, size_t want)
{
    struct used_block at;
    uintptr_t saved = kh_lock(own_hooks(heap));
    void *moved = locate_block(heap, payload, &at) ? kh_heap_extend_down(heap, &at, want) : NULL;
    if (moved)
        note_hole_end(heap, at.end - OVERHEAD - at.bytes);
    kh_unlock(own_hooks(heap), saved);
    return moved ? kh_heap_realloc(heap, kh_memmove(moved, payload, at.bytes), want) : NULL;
}

/*
 * If the block has to move, this returns its old size. Else it returns 0, and `result` is the
 * call's.
 */
static size_t try_in_place(struct kh_heap *heap, void *payload, size_t want, void **result)
{
    struct used_block at;
    uintptr_t saved = kh_lock(own_hooks(heap));
    bool is_sound = locate_block(heap, payload, &at);
    bool fits = is_sound && want <= at.bytes + at.after;
    if (!is_sound)
        kh_heap_explain_pointer(heap, payload);
    else if (fits && want != at.bytes)
        resize_with_options(heap, at, want);
    kh_unlock(own_hooks(heap), saved);
    *result = fits ? payload : NULL;
    return is_sound && !fits ? at.bytes : 0;
}

/* The copy is made with no lock held. `moved` may be NULL, and is returned. */
static void *move_to(struct kh_heap *heap, void *moved, void *payload, size_t bytes)
{
    if (moved) {
        kh_memmove(moved, payload, bytes);
        kh_heap_free(heap, payload);
    }
    return moved;
}

void *kh_heap_realloc(struct kh_heap *heap, void *payload, size_t bytes)
{
    if (!payload)
        return kh_heap_alloc(heap, bytes);
    if (bytes == 0)
        kh_heap_free(heap, payload);
    void *resized = NULL;
    size_t want = payload_for(bytes, heap->align_mask);
    size_t old_bytes = want ? try_in_place(heap, payload, want, &resized) : 0;
    if (old_bytes == 0)
        return resized;
    resized = move_to(heap, kh_heap_alloc(heap, want), payload, old_bytes);
    return resized || !heap->realloc_down ? resized : move_down(heap, payload, want);
}

void *kh_heap_realloc_aligned(struct kh_heap *heap, void *payload, size_t bytes, size_t alignment)
{
    if (!payload || !kh_is_power_of_two(alignment))
        return kh_heap_alloc_aligned(heap, bytes, alignment);
    size_t want = payload_for(bytes, heap->align_mask);
    if (want == 0 || alignment - 1 <= heap->align_mask)
        return kh_heap_realloc(heap, payload, bytes);

    /* No block can be resized to the largest size, so one that is out of line always moves. */
    void *resized;
    bool may_stay = kh_padding((uintptr_t)payload, alignment) == 0;
    size_t old_bytes = try_in_place(heap, payload, may_stay ? want : SIZE_MAX, &resized);
    if (old_bytes == 0)
        return resized;
    return move_to(heap, kh_heap_alloc_aligned(heap, bytes, alignment), payload,
                   kh_min(old_bytes, want));
}
