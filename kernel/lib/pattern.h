/* A pattern that depends on a seed and on position, to show that a payload stayed intact. */
#ifndef LIB_PATTERN_H
#define LIB_PATTERN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef uint64_t __attribute__((may_alias)) pattern_word;

#define PATTERN_STEP UINT64_C(0x9e3779b97f4a7c15)

/* `memory` is 8-aligned. Only the whole words within `bytes` are touched. */
static inline void pattern_fill(void *memory, size_t bytes, uint64_t seed)
{
    uint64_t value = seed * 0x2545f4914f6cdd1d;
    for (size_t i = 0; i < bytes / sizeof value; i++)
        ((pattern_word *)memory)[i] = value += PATTERN_STEP;
}

static inline bool pattern_holds(const void *memory, size_t bytes, uint64_t seed)
{
    uint64_t value = seed * 0x2545f4914f6cdd1d;
    uint64_t differences = 0;
    for (size_t i = 0; i < bytes / sizeof value; i++)
        differences |= ((const pattern_word *)memory)[i] ^ (value += PATTERN_STEP);
    return differences == 0;
}

#endif
