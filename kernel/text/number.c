#include "text/number.h"

#include "shell/session.h"

static unsigned digit_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return (unsigned)(digit - '0');
    digit = to_lower(digit);
    return digit >= 'a' && digit <= 'f' ? (unsigned)(digit - 'a' + 10) : UINT8_MAX;
}

static unsigned suffix_shift(const char *suffix)
{
    static const char units[] = "kmg";
    for (unsigned i = 0; units[i]; i++) {
        if (to_lower(*suffix) == units[i] && !suffix[1])
            return 10 * (i + 1);
    }
    return 0;
}

bool number_parse(const char *word, enum notation notation, struct number *number)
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

static bool read_magnitude(struct session *session, const char *word,
                           const struct argument *argument, struct number *number)
{
    static const char *const written[] = {
        [DECIMAL] = "a whole decimal number",
        [DECIMAL_OR_HEX] = "a whole number (decimal or 0x)",
        [SIZE_NOTATION] = "a whole number (decimal or 0x, with K, M or G if you like)",
        [HEX] = "a hexadecimal number",
    };
    if (!number_parse(word, argument->notation, number))
        return refuse(session, "%s '%.40s' is not %s", argument->name, word,
                      written[argument->notation]);
    if (!number->too_large && number->magnitude <= argument->most)
        return true;
    if (argument->notation == HEX)
        return refuse(session, "%s %.40s does not fit: the most is %lx", argument->name, word,
                      argument->most);
    return refuse(session, "%s %.40s does not fit: the most is %lu", argument->name, word,
                  argument->most);
}

bool read_number(struct session *session, const char *word, const struct argument *argument,
                 uint64_t *value)
{
    struct number number;
    if (!read_magnitude(session, word, argument, &number))
        return false;
    *value = number.magnitude;
    if (number.negative || number.magnitude < argument->least)
        return refuse(session, "%s must be at least %lu, not %.40s", argument->name,
                      argument->least, word);
    return true;
}

bool read_signed(struct session *session, const char *word, const struct argument *argument,
                 int64_t *value)
{
    struct number number;
    if (!read_magnitude(session, word, argument, &number))
        return false;
    *value = number.negative ? -(int64_t)number.magnitude : (int64_t)number.magnitude;
    return true;
}
