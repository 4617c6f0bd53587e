/* The checker: works out from the tags what the index and counters should hold, and compares. */
#include "control.h"

struct audit {
    const struct kh_heap *heap;
    bool sound;
    size_t used_bytes;
    size_t used_blocks;
    bool after_hole;
    bool saw_current;
    bool saw_tail;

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
        expect(audit, index->starts[audit->leaf] == audit->marks);
        expect(audit, code_tree_get(&index->codes, audit->leaf) == size_code(audit->leaf_largest));
        if (audit->leaf_largest >= LARGE_HOLE)
            audit->group_largest = kh_max(audit->group_largest, audit->leaf_largest);
        audit->marks = 0;
        audit->leaf_largest = 0;
        if ((audit->leaf + 1) % CODE_FANOUT == 0 || audit->leaf + 1 == index->leaves) {
            size_t group = audit->leaf / CODE_FANOUT;
            expect(audit, max_tree_get(&index->large, group) == audit->group_largest);
            audit->group_largest = 0;
        }
    }
}

static void audit_hole(struct audit *audit, size_t offset, size_t bytes)
{
    const struct kh_heap *heap = audit->heap;
    expect(audit, heap->no_merge || !audit->after_hole);
    if (offset == heap->tail) {
        audit->saw_tail = bytes == tail_payload(heap);
    } else if (offset == heap->current && heap->current_bytes != 0) {
        audit->saw_current = bytes == heap->current_bytes;
    } else if (bytes != 0) {
        uint32_t key = key_of(&heap->index, offset);
        finish_leaves_before(audit, key / LEAF_KEYS);
        audit->marks |= start_marks(key);
        audit->leaf_largest = kh_max(audit->leaf_largest, bytes);
        expect(audit, offset >= heap->current || bytes <= heap->below_current);
    }
}

static bool heap_is_sound(const struct kh_heap *heap)
{
    const struct hole_index *index = &heap->index;
    struct audit audit = {.heap = heap, .sound = true};

    for (size_t offset = 0; offset < heap->size;) {
        struct kh_heap_block block = describe_block(heap->base, offset);
        if (!block_is_sound(heap->base, &block, heap->size))
            return false;
        if (block.used) {
            audit.used_bytes += OVERHEAD + block.bytes;
            audit.used_blocks++;
        } else {
            audit_hole(&audit, offset, block.bytes);
        }
        audit.after_hole = !block.used;
        offset = block_end(offset, block.bytes);
    }
    finish_leaves_before(&audit, index->leaves);

    expect(&audit, *footer_before(heap->base, 0) == TAG_FENCE);
    expect(&audit, *header_at(heap->base, heap->size) == TAG_FENCE);
    expect(&audit, audit.saw_tail == (heap->tail != heap->size));
    expect(&audit, audit.saw_current == (heap->current_bytes != 0));
    expect(&audit, audit.used_bytes == heap->used_bytes);
    expect(&audit, audit.used_blocks == heap->allocations - heap->frees);
    expect(&audit, code_tree_is_sound(&index->codes, index->leaves));
    expect(&audit, max_tree_is_sound(&index->large, group_count(index->leaves)));
    return audit.sound;
}

enum kh_status kh_heap_check(struct kh_heap *heap)
{
    uintptr_t saved = kh_lock(&heap->hooks);
    enum kh_status status = heap_is_sound(heap) ? KH_OK : kh_heap_explain_damage(heap);
    kh_unlock(&heap->hooks, saved);
    return status;
}
