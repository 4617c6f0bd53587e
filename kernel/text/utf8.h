/* UTF-8, and which characters are safe to show. */
#ifndef TEXT_UTF8_H
#define TEXT_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define UTF8_MAX_BYTES   4
#define UTF8_REPLACEMENT 0xfffdU

/* The length of the sequence that `lead` announces; 1 if it announces none. */
size_t utf8_announced(char lead);

/* Decodes one character and returns its length. A stray byte gives UTF8_REPLACEMENT and 1. */
size_t utf8_decode(const char *text, size_t available, uint32_t *code);

size_t utf8_encode(uint32_t code, char bytes[UTF8_MAX_BYTES]);

/* False for whatever could command a terminal or reorder the text around it. */
bool is_printable(uint32_t code);

/* Near enough: CJK and full-width forms take two columns of a terminal, and all else one. */
size_t columns_of(uint32_t code);
size_t text_columns(const char *text, size_t length);

#endif
