/* Numbers in scripts. One that does not fit is an error, never wrapped. */
#ifndef TEXT_NUMBER_H
#define TEXT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

enum notation {
    DECIMAL,
    DECIMAL_OR_HEX, /* 0x */
    SIZE_NOTATION,  /* 0x, and K, M or G */
    HEX             /* 0x optional */
};

struct number {
    uint64_t magnitude;
    bool negative;
    bool too_large;
};

/* False if the word is not written as a number. */
bool number_parse(const char *word, enum notation notation, struct number *number);
bool is_number(const char *word, enum notation notation);

/* 10, 20 or 30 if `suffix` is K, M or G and nothing more; else 0. */
unsigned suffix_shift(const char *suffix);

#endif
