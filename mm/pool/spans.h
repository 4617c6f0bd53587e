/* A table of disjoint spans of memory, sorted by address. */
#ifndef KH_POOL_SPANS_H
#define KH_POOL_SPANS_H

#include "../util/compiler.h"

struct span {
    unsigned char *start;
    size_t bytes;
};

struct span_table {
    struct span *spans;
    size_t count;
    size_t capacity;
    size_t frame_bytes; /* of the frames that hold the table; 0 if it is not in frames */
};

/* The number of spans that start at or below `address`. */
KH_INLINE size_t spans_up_to(const struct span_table *table, uintptr_t address)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if ((uintptr_t)table->spans[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The span that overlaps the `bytes` (1 or more) at `memory`, or NULL. */
KH_INLINE struct span *span_overlapping(const struct span_table *table, const void *memory,
                                        size_t bytes)
{
    size_t count = spans_up_to(table, (uintptr_t)memory + (bytes - 1));
    if (count == 0)
        return NULL;
    struct span *span = &table->spans[count - 1];
    return (uintptr_t)span->start + (span->bytes - 1) >= (uintptr_t)memory ? span : NULL;
}

/* There must be room. Returns the new span's slot. */
KH_INLINE size_t span_insert(struct span_table *table, void *start, size_t bytes)
{
    size_t slot = spans_up_to(table, (uintptr_t)start);
    kh_memmove(&table->spans[slot + 1], &table->spans[slot],
               (table->count++ - slot) * sizeof(struct span));
    table->spans[slot] = (struct span){start, bytes};
    return slot;
}

KH_INLINE void span_remove(struct span_table *table, struct span *span)
{
    size_t later = --table->count - (size_t)(span - table->spans);
    kh_memmove(span, span + 1, later * sizeof *span);
}

#endif
