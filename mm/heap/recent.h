/*
 * In real programs, most calls cut from a hole, or merge with one, that one of the last few calls
 * touched. So a heap keeps a few recent holes in entries, in address order, and those calls never
 * reach the index.
 *
 * First fit must still find the lowest hole of all. So each entry carries a bound: no hole in the
 * index that lies below the entry's is larger. If a request fits an entry and exceeds its bound,
 * that entry is the first fit, with no search. A bound may be too high, which costs a search, but
 * is never too low.
 *
 * The last entry belongs to the tail: the free block, if there is one, at the end of the heap. A
 * vacant entry keeps its old end, so the ends are always in order and nothing is ever shifted.
 */
#ifndef KH_HEAP_RECENT_H
#define KH_HEAP_RECENT_H

#include "../util/compiler.h"

/*
 * With one entry, or none, real programs take a third more instructions or worse. Sixteen would not
 * fit in the 256 bytes of a heap's control data.
 */
#define RECENT_ENTRIES 8U
#define TAIL_ENTRY     (RECENT_ENTRIES - 1)

struct recent_holes {
    uint32_t ends[RECENT_ENTRIES];
    uint32_t bytes[RECENT_ENTRIES];     /* 0 if vacant */
    uint8_t bounds[RECENT_ENTRIES];     /* size codes, never falling from one entry to the next */
    uint16_t newer[RECENT_ENTRIES + 1]; /* whether an entry was used after the one before it */
};

/* The first entry whose end is at least `end`. */
KH_ALWAYS_INLINE size_t recent_locate(const struct recent_holes *recent, size_t end)
{
    size_t entry = recent->ends[3] < (uint32_t)end ? 4 : 0;
    entry += (size_t)(recent->ends[entry + 1] < (uint32_t)end) * 2;
    return entry + (recent->ends[entry] < (uint32_t)end);
}

/* The first entry before the tail's that holds `want`; else TAIL_ENTRY. */
KH_INLINE size_t recent_first(const struct recent_holes *recent, size_t want)
{
#if KH_SHORTCUTS
#pragma GCC unroll 8
#endif
    for (size_t entry = 0; entry < TAIL_ENTRY; entry++) {
        if (recent->bytes[entry] >= (uint32_t)want)
            return entry;
    }
    return TAIL_ENTRY;
}

KH_INLINE void recent_resize(struct recent_holes *recent, size_t entry, size_t bytes)
{
    recent->bytes[entry] = (uint32_t)bytes;
    kh_memcpy(&recent->newer[entry], ((const uint16_t[]){true, false}), 2 * sizeof(uint16_t));
}

/*
 * A new hole can go in `entry`, as located, or in the one before it: a vacant one, else the older.
 * Evicting the oldest of all would mean shifting the entries, and gains under 5%.
 */
KH_INLINE size_t recent_victim(const struct recent_holes *recent, size_t entry)
{
    if (entry == TAIL_ENTRY)
        return entry - 1;
    if (entry == 0 || recent->bytes[entry] == 0)
        return entry;
    return entry - (recent->newer[entry] || recent->bytes[entry - 1] == 0);
}

/* A hole with `code` has gone to the index, below `entry` and those after it. */
KH_INLINE void recent_raise_bounds(struct recent_holes *recent, size_t entry, size_t code)
{
    for (; KH_SHORTCUTS && entry < RECENT_ENTRIES && recent->bounds[entry] < (uint8_t)code; entry++)
        recent->bounds[entry] = (uint8_t)code;
}

/* No indexed hole below `entry`, or those before it, exceeds `code`. */
KH_INLINE void recent_lower_bounds(struct recent_holes *recent, size_t entry, size_t code)
{
    for (; entry < RECENT_ENTRIES && recent->bounds[entry] > (uint8_t)code; entry--)
        recent->bounds[entry] = (uint8_t)code;
}

#endif
