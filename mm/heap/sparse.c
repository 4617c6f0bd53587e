/* This adds pages to a sparse heap, and removes them. sparse.h describes the structure. */
#include "sparse.h"

/* What a run spends on its fences, and on aligning its first payload. */
static size_t run_margin(const struct kh_heap *heap)
{
    return heap->align_mask + 1U;
}

static size_t run_table_bytes(size_t bytes, unsigned page_shift)
{
    return (((bytes - 1) >> page_shift) + 1) * sizeof(struct run);
}

size_t kh_sparse_table_bytes(size_t bytes, unsigned page_shift)
{
    return run_table_bytes(bytes, page_shift) + kh_index_bytes(bytes, false);
}

/* By words, so that what growing costs does not depend on the embedder's memset. */
static void clear_tables(kh_overlay64 *words, size_t count)
{
#if KH_SHORTCUTS
#pragma GCC unroll 16
#endif
    for (volatile kh_overlay64 *word = words; word != words + count; word++)
        *word = 0;
}

void kh_sparse_init(struct kh_heap *heap, void *tables, const struct sparse_shape *shape,
                    const struct kh_hooks *hooks)
{
    clear_tables(tables, shape->table_bytes / sizeof(uint64_t));
    *heap = (struct kh_heap){
        .base = (unsigned char *)(shape->memory + shape->alignment - TAG_BYTES),
        .size = shape->bytes - shape->alignment,
        .align_mask = (uint32_t)shape->alignment - 1,
        .page_shift = (uint8_t)shape->page_shift,
        .runs = tables,
        .reporter = hooks,
    };
    heap->recent.ends[TAIL_ENTRY] = (uint32_t)heap->size;
    kh_index_init(&heap->index,
                  (unsigned char *)tables + run_table_bytes(shape->bytes, shape->page_shift),
                  heap->size, false);
}

/* Enters `run` for the pages that hold the offsets from `first` to `last`. */
static void enter_run(struct kh_heap *heap, size_t first, size_t last, struct run run)
{
    struct run *end = &heap->runs[(last >> heap->page_shift) + 1];
    for (struct run *entry = &heap->runs[first >> heap->page_shift]; entry != end; entry++)
        *entry = run;
}

static void make_run(struct kh_heap *heap, size_t low, size_t high)
{
    enter_run(heap, low, high, (struct run){(uint32_t)low, (uint32_t)high});
}

void kh_sparse_add(struct kh_heap *heap, struct page_range pages)
{
    size_t margin = run_margin(heap);
    size_t start = pages.start;
    size_t end = pages.end - margin;
    size_t low = start;
    size_t high = end;
    if (start != 0 && run_at(heap, start - margin)->high != 0) {
        start -= margin;
        low = run_at(heap, start)->low;
    } else {
        *footer_before(heap->base + start) = TAG_FENCE;
    }
    if (end != heap->size && run_at(heap, end + margin)->high != 0) {
        end += margin;
        high = run_at(heap, end)->high;
    } else {
        *header_of(heap->base + end) = TAG_FENCE;
    }
    make_run(heap, low, high);

    struct used_block at;
    if (sparse_find(heap, hand_out(heap, heap->base + start, end - start - OVERHEAD), &at))
        merge(heap, &at);
    else
        kh_heap_explain_damage(heap);
}

struct hole kh_sparse_next_hole(const struct kh_heap *heap, size_t from, size_t want)
{
    const struct recent_holes *recent = &heap->recent;
    size_t end = index_has(&heap->index, want) ? kh_index_next(&heap->index, heap->base, from, want)
                                               : NO_HOLE;
    for (size_t entry = 0; entry < RECENT_ENTRIES && recent->ends[entry] < end; entry++) {
        if (recent->ends[entry] >= from && recent->bytes[entry] >= want)
            end = recent->ends[entry];
    }
    if (end == NO_HOLE)
        return (struct hole){.end = NO_HOLE};
    return (struct hole){end, *footer_before(heap->base + end)};
}

bool kh_sparse_alloc_aligned(struct kh_heap *heap, const struct placing *request, size_t from,
                             size_t least, void **payload)
{
    for (size_t tried = 0, hole; tried < request->tries; tried++, from = hole + GRANULE) {
        hole = kh_sparse_next_hole(heap, from, least).end;
        if (hole == NO_HOLE)
            break;
        if (kh_heap_hole_serves(heap, hole, request)) {
            *payload = kh_heap_cut_aligned(heap, hole, request);
            return true;
        }
    }
    return false;
}

struct page_range kh_sparse_idle_pages(const struct kh_heap *heap, struct hole hole)
{
    if (!hole_is_sound(heap, hole.end, hole.bytes))
        return (struct page_range){0, 0};

    /* Where the run goes on, the page that stays needs room for a fence. */
    struct run run = *run_at(heap, hole.end);
    size_t page_mask = ((size_t)1 << heap->page_shift) - 1;
    size_t start = hole.end - OVERHEAD - hole.bytes;
    return (struct page_range){
        start == run.low ? start : (start + run_margin(heap) + page_mask) & ~page_mask,
        hole.end == run.high ? hole.end + run_margin(heap) : hole.end & ~page_mask};
}

/* Makes what lies from `start` to `end`, if anything, a free block. Returns its payload. */
static size_t leave_free(struct kh_heap *heap, size_t start, size_t end)
{
    if (start >= end)
        return 0;
    write_block(heap->base + start, end - start - OVERHEAD, TAG_FREE);
    return end - start - OVERHEAD;
}

void kh_sparse_remove(struct kh_heap *heap, struct hole hole, struct page_range pages)
{
    struct run run = *run_at(heap, hole.end);
    change_hole(heap, hole.end, hole.bytes, leave_free(heap, pages.end, hole.end));
    enter_run(heap, pages.start, pages.end - 1, NO_RUN);
    if (pages.end < run.high) {
        *footer_before(heap->base + pages.end) = TAG_FENCE;
        make_run(heap, pages.end, run.high);
    }
    if (pages.start > run.low) {
        size_t high = pages.start - run_margin(heap);
        *header_of(heap->base + high) = TAG_FENCE;
        make_run(heap, run.low, high);
        change_hole(heap, high, 0, leave_free(heap, hole.end - OVERHEAD - hole.bytes, high));
    }
}

size_t kh_sparse_block_bytes(const struct kh_heap *heap)
{
    size_t bytes = 0;
    for (struct run run = NO_RUN; next_run(heap, &run);)
        bytes += run.high - run.low;
    return bytes;
}
