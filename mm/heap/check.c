/*
 * This checks a heap. It works out from the tags alone what the index and the counters should hold,
 * and compares.
 */
#include "check.h"

#include "explain.h"
#include "options.h"

struct audit {
    const struct kh_heap *heap;
    bool sound;
    size_t used_bytes;
    size_t used_blocks;
    bool after_hole;
    size_t recent_holes;

    /* What the holes seen so far put in this leaf, and in its group. */
    size_t leaf;
    uint64_t marks;
    size_t leaf_largest;
    size_t group_largest;
};

static void expect(struct audit *audit, bool condition)
{
    audit->sound &= condition;
}

static void finish_leaves_before(struct audit *audit, size_t leaf)
{
    const struct hole_index *index = &audit->heap->index;
    for (; audit->leaf < leaf; audit->leaf++) {
        expect(audit, index->ends[audit->leaf] == audit->marks);
        expect(audit, code_tree_get(&index->codes, audit->leaf) == size_code(audit->leaf_largest));
        if (audit->leaf_largest >= LARGE_HOLE)
            audit->group_largest = kh_max(audit->group_largest, audit->leaf_largest);
        audit->marks = 0;
        audit->leaf_largest = 0;
        if ((audit->leaf + 1) % CODE_FANOUT == 0 || audit->leaf + 1 == leaf_count(index)) {
            size_t group = audit->leaf / CODE_FANOUT;
            expect(audit, max_tree_get(&index->large, group) == audit->group_largest);
            audit->group_largest = 0;
        }
    }
}

static void audit_hole(struct audit *audit, size_t end, size_t bytes)
{
    const struct kh_heap *heap = audit->heap;
    const struct recent_holes *recent = &heap->recent;
    size_t entry = recent_locate(recent, end);

    expect(audit, heap->no_merge || !audit->after_hole);
    if (bytes == 0)
        return;
    if (recent->ends[entry] == end && recent->bytes[entry] == bytes) {
        audit->recent_holes++;
        return;
    }
    uint64_t position = position_of(&heap->index, end);
    finish_leaves_before(audit, leaf_of(position));
    audit->marks |= end_marks(position);
    audit->leaf_largest = kh_max(audit->leaf_largest, bytes);
    for (; KH_SHORTCUTS && entry < RECENT_ENTRIES; entry++)
        expect(audit, size_code(bytes) <= recent->bounds[entry] || recent->ends[entry] == end);
}

static void audit_recent(struct audit *audit)
{
    const struct recent_holes *recent = &audit->heap->recent;
    size_t occupied = 0;
    for (size_t entry = 0; entry < RECENT_ENTRIES; entry++) {
        occupied += recent->bytes[entry] != 0;
        expect(audit, entry == 0 || (recent->ends[entry - 1] <= recent->ends[entry] &&
                                     recent->bounds[entry - 1] <= recent->bounds[entry]));
    }
    expect(audit, occupied == audit->recent_holes);
    expect(audit, recent->ends[TAIL_ENTRY] == audit->heap->size);
}

static void audit_run(struct audit *audit, struct run run)
{
    unsigned char *base = audit->heap->base;
    expect(audit, *footer_before(base + run.low) == TAG_FENCE);
    expect(audit, *header_of(base + run.high) == TAG_FENCE);
    audit->after_hole = false;
    for (size_t offset = run.low; offset < run.high;) {
        struct kh_heap_block block = describe_block(base, offset);
        expect(audit, block_is_sound(&block, run.high));
        if (!audit->sound)
            return;
        if (block.used) {
            audit->used_bytes += OVERHEAD + block.bytes;
            audit->used_blocks++;
        } else {
            audit_hole(audit, block_end(&block), block.bytes);
        }
        audit->after_hole = !block.used;
        offset = block_end(&block);
    }
}

static bool heap_is_sound(const struct kh_heap *heap)
{
    const struct hole_index *index = &heap->index;
    struct audit audit = {.heap = heap, .sound = true};

    for (struct run run = NO_RUN; next_run(heap, &run);)
        audit_run(&audit, run);
    finish_leaves_before(&audit, leaf_count(index));
    audit_recent(&audit);
    expect(&audit, audit.used_bytes == used_bytes(heap));
    expect(&audit, audit.used_blocks == heap->used_blocks);
    expect(&audit, code_tree_is_sound(&index->codes, leaf_count(index)));
    expect(&audit, max_tree_is_sound(&index->large, group_count(leaf_count(index))));
    return audit.sound &&
           (!is_indexed_by_size(heap) || standalone(heap)->options->sizes_are_sound(heap));
}

enum kh_status kh_heap_check_blocks(struct kh_heap *heap)
{
    return heap_is_sound(heap) ? KH_OK : kh_heap_explain_damage(heap);
}

enum kh_status kh_heap_check(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(own_hooks(heap));
    enum kh_status status = kh_heap_check_blocks(heap);
    kh_unlock(own_hooks(heap), saved);
    return status;
}
