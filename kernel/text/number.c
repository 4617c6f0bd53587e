#include "text/number.h"

#include "lib/hot.h"
#include "text/line.h"

static unsigned digit_value(char digit)
{
    if (is_digit(digit))
        return (unsigned)(digit - '0');
    digit = to_lower(digit);
    return digit >= 'a' && digit <= 'f' ? (unsigned)(digit - 'a' + 10) : UINT8_MAX;
}

unsigned suffix_shift(const char *suffix)
{
    static const char units[] = "kmg";
    for (unsigned i = 0; units[i]; i++) {
        if (to_lower(*suffix) == units[i] && !suffix[1])
            return 10 * (i + 1);
    }
    return 0;
}

WITHIN_A_PAGE bool number_parse(const char *word, enum notation notation, struct number *number)
{
    unsigned base = notation == HEX ? 16 : 10;
    uint64_t value = 0;
    bool too_large = false;
    bool negative = *word == '-';

    word += negative || *word == '+';
    if (notation != DECIMAL && word[0] == '0' && to_lower(word[1]) == 'x') {
        base = 16;
        word += 2;
    }
    const char *digits = word;
    for (unsigned digit; (digit = digit_value(*word)) < base; word++) {
        too_large |= __builtin_mul_overflow(value, base, &value);
        too_large |= __builtin_add_overflow(value, digit, &value);
    }
    unsigned shift = *word && notation == SIZE_NOTATION ? suffix_shift(word) : 0;
    *number = (struct number){value << shift, negative && value != 0,
                              too_large || value > UINT64_MAX >> shift};
    return word != digits && (!*word || shift);
}

bool is_number(const char *word, enum notation notation)
{
    struct number ignored;
    return number_parse(word, notation, &ignored);
}
