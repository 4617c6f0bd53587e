/* Under picolibc's malloc-clear-freed, no byte of a block may outlive it. */
#include <malloc.h>
#include <stdint.h>
#include <string.h>

#include "require.h"

#define SECRET  0xa7
#define OBJECTS 12U

static unsigned char *blocks[OBJECTS];
static uintptr_t low = UINTPTR_MAX, high;

/* A tag may have such a byte, but not two together. */
static size_t count_secrets(void)
{
    size_t count = 0;
    for (const volatile uint16_t *at = (void *)low; (uintptr_t)at < high; at++)
        count += *at == (SECRET << 8 | SECRET);
    return count * sizeof(uint16_t);
}

int main(void)
{
    uint32_t dice = 1;
    size_t live_bytes = 0;
    for (unsigned step = 0; step < 400; step++) {
        dice = dice * 1664525 + 1013904223;
        unsigned char **block = &blocks[(dice >> 24) % OBJECTS];
        size_t bytes = dice & 0x700 ? 1 + (dice >> 12) % 1200 : 0;
        size_t old_bytes = malloc_usable_size(*block);
        unsigned char *resized = realloc(*block, bytes); /* NOLINT: 0 bytes frees it */
        if (resized || bytes == 0) {
            *block = resized;
            bytes = malloc_usable_size(resized);
            live_bytes += bytes - old_bytes;
        }
        if (resized) {
            memset(resized, SECRET, bytes);
            low = (uintptr_t)resized < low ? (uintptr_t)resized : low;
            high = (uintptr_t)resized + bytes > high ? (uintptr_t)resized + bytes : high;
        }
        REQUIRE(count_secrets() == live_bytes);
    }
    exit(puts("done") < 0);
}
