#include "shell/commands/sizes.h"

#include <kheap/heap.h>

struct items items_from(const struct line *line, size_t word)
{
    return (struct items){"", line->words + word, line->words + line->count};
}

static void skip_commas(struct items *items)
{
    while (*items->at == ',' || (!*items->at && items->next_word < items->end)) {
        items->follows_digits &= *items->at == ',';
        items->at = *items->at ? items->at + 1 : *items->next_word++;
    }
}

static size_t count_digits(const char *text)
{
    size_t count = 0;
    while (is_digit(text[count]))
        count++;
    return count;
}

/* Where a number like 2,097,152 ends; NULL if `text` does not begin with one. */
static const char *end_of_groups(const char *text, bool *has_leading_zero)
{
    const char *first_end = text + count_digits(text);
    const char *end = first_end;
    for (; *end == ',' && is_digit(end[1]); end += 4) {
        if (count_digits(end + 1) != 3)
            return NULL;
        *has_leading_zero |= end[1] == '0';
    }
    return end != first_end && first_end - text <= 3 && *text > '0' ? end : NULL;
}

static bool is_label_mark(char letter)
{
    return letter == ':' || letter == '=';
}

static struct item take(struct items *items, bool is_label)
{
    struct item item;
    size_t length = 0;
    bool joins = items->groups_digits;
    skip_commas(items);
    const char *at = items->at;
    const char *groups_end = joins || !items->follows_digits ? end_of_groups(at, &joins) : NULL;
    const char *joined_end = groups_end && joins ? groups_end : at;
    for (; *at && (*at != ',' || at < joined_end) && !(is_label && is_label_mark(*at)); at++) {
        if (length < ITEM_LENGTH && *at != ',')
            item.text[length++] = *at;
    }
    item.text[length] = '\0';
    item.may_have_groups = groups_end && !joins;
    items->at = at;
    items->follows_digits = length > 0 && is_digit(at[-1]);
    return item;
}

struct item take_item(struct items *items)
{
    return take(items, false);
}

struct item take_label(struct items *items)
{
    struct item item = take(items, true);
    skip_commas(items);
    items->at += is_label_mark(*items->at);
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

static void warn_of_thousands(struct diagnostics *errors, const char *mark, const char *number,
                              const char *reading)
{
    if (!errors->has_warned_of_thousands)
        warn_at(errors, errors->line, "the %s %.40s %s: if it marks thousands, leave it out", mark,
                number, reading);
    errors->has_warned_of_thousands = true;
}

void warn_of_groups(struct diagnostics *errors, const struct item *item)
{
    if (item->may_have_groups)
        warn_of_thousands(errors, "comma after", item->text, "separates two numbers");
}

static bool is_bytes(const char *text)
{
    return word_is(text, "byte") || word_is(text, "bytes");
}

/* Sets the size's unit, if `text` is one. */
static bool take_unit(const char *text, struct size *size)
{
    static const char *const prefixes[] = {"", "kilo", "mega", "giga"};
    unsigned shift = *text ? suffix_shift((char[]){*text, '\0'}) : 0;
    const char *spelt = word_after(text, prefixes[shift / 10]);
    const char *rest = text + (shift != 0);
    bool is_unit = (spelt && is_bytes(spelt)) || is_bytes(rest) || word_is(rest, "B") ||
                   (shift && (!*rest || word_is(rest, "iB") || word_is(rest, "o")));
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

/* A size as it was written. The other pointers are into `item`. */
struct written_size {
    struct item item;
    struct number whole;
    char *point; /* NULL if it has no decimals */
    char *end;   /* of the digits */
};

/* Sets only the size's unit. False if that is not how a size is written. */
static bool scan_size(struct items *items, struct written_size *written, struct size *size)
{
    char *text = written->item.text;
    written->item = take_item(items);
    written->end = end_of_number(text, &written->point);
    written->whole = (struct number){0};
    *size = (struct size){0};

    char *whole_end = written->point ? written->point : written->end;
    char after_whole = *whole_end;
    *whole_end = '\0';
    bool is_numeric = written->point == text || number_parse(text, DECIMAL_OR_HEX, &written->whole);
    *whole_end = after_whole;
    if (!is_numeric || *written->end)
        return is_numeric && take_unit(written->end, size);
    struct items rest = *items;
    if (!is_at_end(rest) && take_unit(take_item(&rest).text, size))
        *items = rest;
    return true;
}

bool skip_size(struct items *items)
{
    struct written_size written;
    struct size size;
    return scan_size(items, &written, &size);
}

bool read_listed_size(struct diagnostics *errors, struct items *items,
                      const struct argument *argument, struct size *size)
{
    struct written_size written;
    const char *text = written.item.text;
    const char *name = argument->name;
    if (!scan_size(items, &written, size))
        return *text ? refuse(errors, "%s '%.40s' is not a number of bytes, or of K, M or G", name,
                              text)
                     : refuse(errors, "the %s is missing", name);
    if (written.end == text + ITEM_LENGTH)
        return refuse(errors, "%s %.40s... is too long", name, text);

    const char *point = written.point;
    uint64_t whole = written.whole.magnitude;
    uint64_t part = point ? bytes_of_decimals(point + 1, written.end, size->unit_shift) : 0;
    size->bytes = (whole << size->unit_shift) + part;
    if (written.whole.too_large || whole > (argument->most - part) >> size->unit_shift)
        return refuse(errors, "%s %.40s does not fit: the most is %lu", name, text, argument->most);
    if ((*text == '-' && size->bytes != 0) || size->bytes < argument->least)
        return refuse(errors, "%s must be at least %lu, not %.40s", name, argument->least, text);
    warn_of_groups(errors, &written.item);
    if (point && written.end == point + 4 && whole >= 1 && whole <= 999)
        warn_of_thousands(errors, "point in", text, "is read as a decimal point");
    return true;
}

bool read_size(struct diagnostics *errors, struct items *items, const struct argument *argument,
               struct size *size)
{
    items->groups_digits = true;
    return read_listed_size(errors, items, argument, size);
}

bool read_heap_bytes(struct diagnostics *errors, struct items *items, size_t *bytes)
{
    static const struct argument argument = {"heap size", SIZE_NOTATION, 8, KH_HEAP_MAX_BYTES};
    struct size size;
    if (!read_size(errors, items, &argument, &size))
        return false;
    *bytes = size.bytes;
    return *bytes % 8 == 0 || refuse(errors, "heap size %zu is not a multiple of 8", *bytes);
}
