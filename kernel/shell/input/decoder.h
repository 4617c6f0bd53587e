/* Turns the input's bytes into UTF-8: UTF-16 is recognised by its mark; the rest passes through. */
#ifndef SHELL_INPUT_DECODER_H
#define SHELL_INPUT_DECODER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum encoding {
    ENCODING_UNKNOWN,
    ENCODING_BYTES,
    ENCODING_UTF16_LE,
    ENCODING_UTF16_BE
};

struct decoder {
    void (*emit)(void *context, const char *text, size_t length);
    void *context;
    enum encoding encoding;
    bool has_half; /* `half` is the first byte of a mark or of a UTF-16 unit */
    unsigned char half;
    uint32_t high_surrogate;
};

void decoder_feed(struct decoder *decoder, const char *bytes, size_t count);

/* Input that stops inside a character yields a replacement character. */
void decoder_finish(struct decoder *decoder);

#endif
