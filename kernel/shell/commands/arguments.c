#include "shell/commands/arguments.h"

#include "text/line.h"

static bool read_magnitude(struct diagnostics *errors, const char *word,
                           const struct argument *argument, struct number *number)
{
    static const char *const written[] = {
        [DECIMAL] = "a whole decimal number",
        [DECIMAL_OR_HEX] = "a whole number (decimal or 0x)",
        [SIZE_NOTATION] = "a whole number (decimal or 0x, with K, M or G if you like)",
        [HEX] = "a hexadecimal number",
    };
    if (!number_parse(word, argument->notation, number))
        return refuse(errors, "%s '%.40s' is not %s", argument->name, word,
                      written[argument->notation]);
    if (!number->too_large && number->magnitude <= argument->most)
        return true;
    if (argument->notation == HEX)
        return refuse(errors, "%s %.40s does not fit: the most is %lx", argument->name, word,
                      argument->most);
    return refuse(errors, "%s %.40s does not fit: the most is %lu", argument->name, word,
                  argument->most);
}

bool read_number(struct diagnostics *errors, const char *word, const struct argument *argument,
                 uint64_t *value)
{
    struct number number;
    if (!read_magnitude(errors, word, argument, &number))
        return false;
    *value = number.magnitude;
    if (number.negative || number.magnitude < argument->least)
        return refuse(errors, "%s must be at least %lu, not %.40s", argument->name, argument->least,
                      word);
    return true;
}

bool read_signed(struct diagnostics *errors, const char *word, const struct argument *argument,
                 int64_t *value)
{
    struct number number;
    if (!read_magnitude(errors, word, argument, &number))
        return false;
    *value = number.negative ? -(int64_t)number.magnitude : (int64_t)number.magnitude;
    return true;
}

int read_choice(struct diagnostics *errors, const char *what, const char *word,
                const char *const *choices)
{
    char buffer[128] = "";
    struct sink list = {.buffer = buffer, .capacity = sizeof buffer - 1};
    for (int i = 0; choices[i]; i++) {
        if (word_is(word, choices[i]))
            return i;
        if (i > 0)
            sink_text(&list, choices[i + 1] ? ", " : " or ");
        sink_text(&list, choices[i]);
    }
    refuse(errors, "%s must be %s, not '%.40s'", what, buffer, word);
    return -1;
}
