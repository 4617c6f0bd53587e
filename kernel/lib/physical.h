/* Physical memory as the parsers of firmware's tables see it. On the host, a buffer stands in. */
#ifndef LIB_PHYSICAL_H
#define LIB_PHYSICAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Physical address p is at `base` + p, for p below `limit`. */
struct physical_memory {
    uintptr_t base;
    uint64_t limit;
};

static inline bool physical_holds(struct physical_memory memory, uint64_t address, uint64_t bytes)
{
    return address <= memory.limit && bytes <= memory.limit - address;
}

static inline const uint8_t *physical_at(struct physical_memory memory, uint64_t address)
{
    return (const uint8_t *)(memory.base + (uintptr_t)address);
}

static inline uint64_t little_endian(const uint8_t *bytes, size_t count)
{
    uint64_t value = 0;
    while (count-- > 0)
        value = value << 8 | bytes[count];
    return value;
}

#endif
