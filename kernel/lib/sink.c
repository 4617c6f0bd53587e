#include "lib/sink.h"

#include <stdbool.h>

#include "lib/string.h"

struct conversion {
    bool left;
    char pad;
    size_t width;
    size_t precision;
    unsigned longs;
};

void sink_flush(struct sink *sink)
{
    if (sink->drain && sink->used) {
        size_t count = sink->used;
        sink->used = 0;
        sink->drain(sink->context, sink->buffer, count);
    }
}

void sink_write(struct sink *sink, const char *bytes, size_t count)
{
    if (count <= sink->capacity - sink->used) {
        memcpy(sink->buffer + sink->used, bytes, count);
        sink->used += count;
        return;
    }
    while (count--)
        sink_put(sink, *bytes++);
}

void sink_text(struct sink *sink, const char *text)
{
    while (*text)
        sink_put(sink, *text++);
}

void sink_repeat(struct sink *sink, char byte, size_t count)
{
    while (count--)
        sink_put(sink, byte);
}

static void put_padded(struct sink *sink, const struct conversion *how, const char *text,
                       size_t length)
{
    size_t padding = how->width > length ? how->width - length : 0;
    if (!how->left)
        sink_repeat(sink, how->pad, padding);
    sink_write(sink, text, length);
    if (how->left)
        sink_repeat(sink, ' ', padding);
}

static void put_string(struct sink *sink, const struct conversion *how, const char *text)
{
    size_t length = 0;
    while (length < how->precision && text[length])
        length++;
    while (length > 0 && (text[length] & 0xc0) == 0x80)
        length--;
    put_padded(sink, how, text, length);
}

static void put_number(struct sink *sink, const struct conversion *how, uint64_t value, bool hex,
                       bool negative)
{
    char digits[21];
    char *first = digits + sizeof digits;
    do {
        *--first = "0123456789abcdef"[hex ? value % 16 : value % 10];
        value = hex ? value / 16 : value / 10;
    } while (value);
    if (negative)
        *--first = '-';
    put_padded(sink, how, first, (size_t)(digits + sizeof digits - first));
}

static size_t read_count(const char **format)
{
    size_t count = 0;
    while (**format >= '0' && **format <= '9')
        count = count * 10 + (size_t)(*(*format)++ - '0');
    return count;
}

/* Leaves `format` at the conversion's letter. size_t is as wide as long on every target here. */
static struct conversion read_conversion(const char **format)
{
    struct conversion how = {.left = **format == '-', .precision = SIZE_MAX};
    *format += how.left;
    how.pad = **format == '0' ? '0' : ' ';
    how.width = read_count(format);
    if (**format == '.') {
        ++*format;
        how.precision = read_count(format);
    }
    for (; **format == 'l' || **format == 'z'; ++*format)
        how.longs++;
    return how;
}

/* A signed argument comes back sign-extended. */
static uint64_t next_integer(va_list *arguments, unsigned longs, bool is_signed)
{
    if (longs > 1)
        return va_arg(*arguments, unsigned long long);
    unsigned long value = longs ? va_arg(*arguments, unsigned long) : va_arg(*arguments, unsigned);
    if (!is_signed)
        return value;
    return (uint64_t)(longs ? (long)value : (int)value);
}

void sink_vprintf(struct sink *sink, const char *format, va_list given)
{
    va_list arguments;
    va_copy(arguments, given);
    for (; *format; format++) {
        if (*format != '%' || *++format == '%') {
            sink_put(sink, *format);
            continue;
        }
        struct conversion how = read_conversion(&format);
        if (*format == 's') {
            put_string(sink, &how, va_arg(arguments, const char *));
        } else if (*format == 'c') {
            sink_put(sink, (char)va_arg(arguments, int));
        } else {
            uint64_t value = next_integer(&arguments, how.longs, *format == 'd');
            bool negative = *format == 'd' && (int64_t)value < 0;
            put_number(sink, &how, negative ? -value : value, *format == 'x', negative);
        }
    }
    va_end(arguments);
}

void sink_printf(struct sink *sink, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    sink_vprintf(sink, format, arguments);
    va_end(arguments);
}

void sink_percent(struct sink *sink, uint64_t part, uint64_t whole)
{
    for (; part > UINT64_MAX / 2000; whole /= 2)
        part /= 2;
    unsigned long long tenths = whole ? (part * 1000 + whole / 2) / whole : 0;
    sink_printf(sink, "%llu.%llu%%", tenths / 10, tenths % 10);
}
