/* Numbers in scripts. One that does not fit is an error, never wrapped. */
#ifndef TEXT_NUMBER_H
#define TEXT_NUMBER_H

#include <stdbool.h>
#include <stdint.h>

#define MAX_ID INT32_MAX

struct session;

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

/* What an argument is called, how it is written, and its range. */
struct argument {
    const char *name;
    enum notation notation;
    uint64_t least;
    uint64_t most;
};

/* These two refuse the line, saying why, and return false, unless the word is in range. */
bool read_number(struct session *session, const char *word, const struct argument *argument,
                 uint64_t *value);

/* Here the range is from -most to most, which is at most INT64_MAX. */
bool read_signed(struct session *session, const char *word, const struct argument *argument,
                 int64_t *value);

#endif
