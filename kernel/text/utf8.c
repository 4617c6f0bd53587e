#include "text/utf8.h"

#define FIRST_WIDE_CHARACTER 0x2e80

size_t utf8_announced(char lead)
{
    unsigned byte = (unsigned char)lead;
    if (byte < 0xc2 || byte > 0xf4)
        return 1;
    return 2U + (byte >= 0xe0) + (byte >= 0xf0);
}

size_t utf8_decode(const char *text, size_t available, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t length = utf8_announced(text[0]);
    uint32_t value = (unsigned char)text[0];

    *code = value < 0x80 ? value : UTF8_REPLACEMENT;
    if (length == 1 || length > available)
        return 1;
    value &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 1;
        value = value << 6 | ((uint32_t)text[i] & 0x3f);
    }
    if (value < least[length] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
        return 1;
    *code = value;
    return length;
}

size_t utf8_encode(uint32_t code, char bytes[UTF8_MAX_BYTES])
{
    static const unsigned char leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t length = 1U + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        bytes[i] = (char)(0x80 | (code & 0x3f));
    bytes[0] = (char)(leads[length] | code);
    return length;
}

bool is_printable(uint32_t code)
{
    bool control = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool directional = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return !control && !directional;
}

size_t columns_of(uint32_t code)
{
    return code >= FIRST_WIDE_CHARACTER ? 2 : 1;
}

size_t text_columns(const char *text, size_t length)
{
    size_t columns = 0;
    for (size_t i = 0; i < length;) {
        uint32_t code;
        i += utf8_decode(text + i, length - i, &code);
        columns += columns_of(code);
    }
    return columns;
}
