/* Buffered, formatted output. Nothing here allocates, so it is safe under any lock. */
#ifndef LIB_SINK_H
#define LIB_SINK_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(index) __attribute__((format(printf, index, (index) + 1)))

struct sink {
    char *buffer;
    size_t capacity;
    size_t used;
    /* Takes a full or flushed buffer. If NULL, what does not fit is dropped. */
    void (*drain)(void *context, const char *bytes, size_t count);
    void *context;
    bool is_closed; /* the rest will not be read, so a long listing may stop */
};

void sink_flush(struct sink *sink);
void sink_write(struct sink *sink, const char *bytes, size_t count);
void sink_text(struct sink *sink, const char *text);
void sink_repeat(struct sink *sink, char byte, size_t count);

/*
 * Knows %s %c %d %u %x %%, the flags - and 0, a width, a precision for %s (never cutting a UTF-8
 * sequence), and the lengths l, ll and z.
 */
void sink_printf(struct sink *sink, const char *format, ...) PRINTF_LIKE(2);
void sink_vprintf(struct sink *sink, const char *format, va_list arguments);

/* Prints part / whole as "81.0%"; 0 of 0 is "0.0%". */
void sink_percent(struct sink *sink, uint64_t part, uint64_t whole);

static inline void sink_put(struct sink *sink, char byte)
{
    if (sink->used == sink->capacity)
        sink_flush(sink);
    if (sink->used < sink->capacity)
        sink->buffer[sink->used++] = byte;
}

static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
