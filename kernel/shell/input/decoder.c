#include "shell/input/decoder.h"

#include "text/utf8.h"

static void emit_code(struct decoder *decoder, uint32_t code)
{
    char bytes[UTF8_MAX_BYTES];
    decoder->emit(decoder->context, bytes, utf8_encode(code, bytes));
}

static void take_unit(struct decoder *decoder, uint32_t unit)
{
    uint32_t high = decoder->high_surrogate;
    bool is_high = (unit & 0xfc00) == 0xd800;
    bool is_low = (unit & 0xfc00) == 0xdc00;

    decoder->high_surrogate = is_high ? unit : 0;
    if (high && is_low)
        emit_code(decoder, 0x10000 + ((high & 0x3ff) << 10 | (unit & 0x3ff)));
    else if (high || is_low)
        emit_code(decoder, UTF8_REPLACEMENT);
    if (!is_high && !is_low)
        emit_code(decoder, unit);
}

static void take_pair(struct decoder *decoder, unsigned first, unsigned second)
{
    if (decoder->encoding == ENCODING_UTF16_LE) {
        take_unit(decoder, first | second << 8);
    } else if (decoder->encoding == ENCODING_UTF16_BE) {
        take_unit(decoder, first << 8 | second);
    } else if (first + second == 0xff + 0xfe) {
        decoder->encoding = first == 0xff ? ENCODING_UTF16_LE : ENCODING_UTF16_BE;
    } else {
        decoder->encoding = ENCODING_BYTES;
        decoder->emit(decoder->context, (const char[]){(char)first, (char)second}, 2);
    }
}

void decoder_feed(struct decoder *decoder, const char *bytes, size_t count)
{
    if (decoder->encoding == ENCODING_UNKNOWN && !decoder->has_half && count > 0 &&
        (unsigned char)bytes[0] < 0xfe)
        decoder->encoding = ENCODING_BYTES;

    for (; count > 0 && decoder->encoding != ENCODING_BYTES; bytes++, count--) {
        decoder->has_half = !decoder->has_half;
        if (decoder->has_half)
            decoder->half = (unsigned char)*bytes;
        else
            take_pair(decoder, decoder->half, (unsigned char)*bytes);
    }
    if (count > 0)
        decoder->emit(decoder->context, bytes, count);
}

void decoder_finish(struct decoder *decoder)
{
    if (decoder->has_half || decoder->high_surrogate)
        emit_code(decoder, UTF8_REPLACEMENT);
    decoder->has_half = false;
    decoder->high_surrogate = 0;
}
