#include "shell/commands/sizes.h"

struct items items_from(const struct line *line, size_t word)
{
    return (struct items){"", line->words + word, line->words + line->count};
}

static void skip_commas(struct items *items)
{
    while (*items->at == ',' || (!*items->at && items->next_word < items->end))
        items->at = *items->at ? items->at + 1 : *items->next_word++;
}

struct item take_item(struct items *items)
{
    struct item item;
    size_t length = 0;
    for (skip_commas(items); *items->at && *items->at != ','; items->at++) {
        if (length < ITEM_LENGTH)
            item.text[length++] = *items->at;
    }
    item.text[length] = '\0';
    return item;
}

bool take_word(struct items *items, const char *word)
{
    struct items rest = *items;
    bool is_next = word_is(take_item(&rest).text, word);
    if (is_next)
        *items = rest;
    return is_next;
}

bool is_at_end(struct items items)
{
    skip_commas(&items);
    return !*items.at;
}

/* Sets the size's unit, if `text` is one. */
static bool take_unit(const char *text, struct size *size)
{
    unsigned shift = *text ? suffix_shift((char[]){*text, '\0'}) : 0;
    bool is_unit = shift ? !text[1] || word_is(text + 1, "B") || word_is(text + 1, "iB")
                         : word_is(text, "B") || word_is(text, "byte") || word_is(text, "bytes");
    if (is_unit)
        *size = (struct size){0, shift, true};
    return is_unit;
}

/* Where the digits end. In hex a B is one of them, and there are no decimals. */
static char *end_of_number(char *text, char **point)
{
    text += *text == '+' || *text == '-';
    bool is_hex = word_after(text, "0x");
    *point = NULL;
    for (text += is_hex ? 2 : 0;; text++) {
        if (*text == '.' && !is_hex && !*point && is_digit(text[1]))
            *point = text;
        else if (!is_digit(*text) && !(is_hex && to_lower(*text) >= 'a' && to_lower(*text) <= 'f'))
            return text;
    }
}

/* The bytes that the decimals from `first` to `end` stand for, rounded up. By long multiplication.
 */
static uint64_t bytes_of_decimals(const char *first, const char *end, unsigned unit_shift)
{
    uint64_t carry = 0;
    bool is_exact = true;
    while (end-- > first) {
        carry += (uint64_t)(*end - '0') << unit_shift;
        is_exact &= carry % 10 == 0;
        carry /= 10;
    }
    return carry + !is_exact;
}

bool read_size(struct diagnostics *errors, struct items *items, const char *what, uint64_t most,
               struct size *size)
{
    struct item item = take_item(items);
    char *point;
    char *end = end_of_number(item.text, &point);
    char *whole_end = point ? point : end;
    *size = (struct size){0};
    if (end == item.text + ITEM_LENGTH)
        return refuse(errors, "%s %.40s... is too long", what, item.text);

    struct number whole = {0};
    char after_whole = *whole_end;
    *whole_end = '\0';
    bool is_numeric = point == item.text || number_parse(item.text, DECIMAL_OR_HEX, &whole);
    *whole_end = after_whole;
    if (!is_numeric || (*end && !take_unit(end, size)))
        return refuse(errors, "%s '%.40s' is not a number of bytes, or of K, M or G", what,
                      item.text);
    struct items rest = *items;
    if (!*end && !is_at_end(rest) && take_unit(take_item(&rest).text, size))
        *items = rest;

    uint64_t part = point ? bytes_of_decimals(point + 1, end, size->unit_shift) : 0;
    size->bytes = (whole.magnitude << size->unit_shift) + part;
    if (whole.too_large || whole.magnitude > (most - part) >> size->unit_shift)
        return refuse(errors, "%s %.40s does not fit: the most is %lu", what, item.text, most);
    if (*item.text == '-' || size->bytes == 0)
        return refuse(errors, "%s must be at least 1, not %.40s", what, item.text);
    return true;
}
