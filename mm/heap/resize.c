/* Giving space back under any options, whole or in part, and kh_heap_realloc. */
#include "general.h"

/* The footer and header that met at `boundary` are now payload. */
static void paint_boundary(const struct kh_heap *heap, unsigned char *boundary)
{
    if (heap->paint)
        kh_memset(footer_before(boundary), KH_HEAP_PAINT_BYTE, OVERHEAD);
}

void kh_heap_release(struct kh_heap *heap, const struct surroundings *at)
{
    size_t offset = at->end - OVERHEAD - at->bytes;
    if (heap->no_merge) {
        take_back(heap, at->bytes);
        write_block(at->block, at->bytes, 0);
        add_hole(heap, at->end, at->bytes);
        announce(heap, offset, at->end);
        return;
    }
    kh_heap_merge(heap, at->block, at->bytes, at->end);
    if (at->before)
        paint_boundary(heap, at->block);
    if (at->after)
        paint_boundary(heap, block_after(at->block, at->bytes));
    announce(heap, offset - at->before, at->end + at->after);
}

/* The payload that the block has afterwards, which is less than `want` if it must move. */
static size_t resize_by_options(struct kh_heap *heap, struct surroundings *at, size_t want)
{
    if (want == at->bytes || want > at->bytes + at->after)
        return at->bytes;
    if (want < at->bytes && heap->no_merge)
        at->after = 0;
    if (at->after)
        paint_boundary(heap, block_after(at->block, at->bytes));
    resize_in_place(heap, at, want);
    announce(heap, at->end - OVERHEAD - at->bytes, at->end + at->after);
    return want;
}

/* The copy is made with no lock held. */
static KH_OUTLINED void *move_block(struct kh_heap *heap, void *payload, size_t bytes,
                                    size_t old_bytes)
{
    void *moved = kh_heap_alloc(heap, bytes);
    if (moved) {
        kh_memmove(moved, payload, old_bytes);
        kh_heap_free(heap, payload);
    }
    return moved;
}

static KH_OUTLINED void *realloc_any_block(struct kh_heap *heap, void *payload, size_t bytes)
{
    if (!payload)
        return kh_heap_alloc(heap, bytes);
    if (bytes == 0)
        kh_heap_free(heap, payload);
    size_t want = payload_for(heap, bytes);
    if (want == 0)
        return NULL;

    struct surroundings at;
    size_t has = 0;
    uintptr_t saved = kh_lock(&heap->hooks);
    if (find_surroundings(heap, payload, &at))
        has = resize_by_options(heap, &at, want);
    else
        kh_heap_explain_pointer(heap, payload);
    kh_unlock(&heap->hooks, saved);
    if (has == want)
        return payload;
    return has ? move_block(heap, payload, want, has) : NULL;
}

void *kh_heap_realloc(struct kh_heap *heap, void *payload, size_t bytes)
{
    struct surroundings at;
    if (!KH_SHORTCUTS || KH_UNLIKELY(bytes - 1 >= heap->direct_size) ||
        KH_UNLIKELY(!find_used(heap, payload, heap->direct_size, &at)) ||
        KH_UNLIKELY(!find_previous(&at)) || KH_UNLIKELY(!find_next(heap, &at)))
        return realloc_any_block(heap, payload, bytes);
    size_t want = round_payload(bytes, heap->align_mask);
    if (want > at.bytes + at.after)
        return move_block(heap, payload, want, at.bytes);
    if (want != at.bytes)
        resize_in_place(heap, &at, want);
    return payload;
}
