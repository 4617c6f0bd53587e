/* Word loops, because an emulator runs `rep movsb` one byte at a time. */
#include "lib/string.h"

#include <stdint.h>

typedef struct __attribute__((packed, may_alias)) {
    uint64_t words[4];
} chunk;

static void copy_upwards(unsigned char *to, const unsigned char *from, size_t bytes)
{
    for (; bytes >= sizeof(chunk); bytes -= sizeof(chunk)) {
        chunk held = *(const chunk *)from;
        *(chunk *)to = held;
        to += sizeof(chunk);
        from += sizeof(chunk);
    }
    while (bytes--)
        *to++ = *from++;
}

void *memcpy(void *restrict to, const void *restrict from, size_t bytes)
{
    copy_upwards(to, from, bytes);
    return to;
}

void *memmove(void *to, const void *from, size_t bytes)
{
    if ((uintptr_t)to - (uintptr_t)from >= bytes) {
        copy_upwards(to, from, bytes);
        return to;
    }
    while (bytes--)
        ((unsigned char *)to)[bytes] = ((const unsigned char *)from)[bytes];
    return to;
}

void *memset(void *to, int byte, size_t bytes)
{
    uint64_t word = (unsigned char)byte * UINT64_C(0x0101010101010101);
    unsigned char *at = to;
    for (; bytes >= sizeof(chunk); bytes -= sizeof(chunk), at += sizeof(chunk))
        *(chunk *)at = (chunk){{word, word, word, word}};
    while (bytes--)
        *at++ = (unsigned char)byte;
    return to;
}

int memcmp(const void *a, const void *b, size_t bytes)
{
    const unsigned char *left = a;
    const unsigned char *right = b;
    for (size_t i = 0; i < bytes; i++) {
        if (left[i] != right[i])
            return left[i] - right[i];
    }
    return 0;
}

size_t strlen(const char *text)
{
    size_t length = 0;
    while (text[length])
        length++;
    return length;
}

int strcmp(const char *a, const char *b)
{
    for (; *a && *a == *b; a++)
        b++;
    return (unsigned char)*a - (unsigned char)*b;
}
