#include "text/scan.h"

#include "lib/string.h"
#include "text/number.h"

#define LONGEST_NUMBER 23

struct scan scan_words(const struct line *line, size_t first, size_t end)
{
    if (first >= end)
        return (struct scan){line->text, line->text};
    return (struct scan){line->words[first], line->words[end - 1] + strlen(line->words[end - 1])};
}

static const char *after_space(struct scan scan)
{
    return scan.at + (scan.at < scan.end && !*scan.at);
}

static bool take_at(struct scan *scan, const char *at, const char *text)
{
    for (; *text; text++, at++) {
        if (at == scan->end || (*at ? to_lower(*at) : ' ') != to_lower(*text))
            return false;
    }
    scan->at = at;
    return true;
}

bool scan_take(struct scan *scan, const char *text)
{
    return take_at(scan, after_space(*scan), text);
}

bool scan_past(struct scan *scan, const char *text)
{
    for (const char *at = scan->at; at < scan->end; at++) {
        if (take_at(scan, at, text))
            return true;
    }
    return false;
}

bool scan_number(struct scan *scan, uint64_t *value)
{
    char word[LONGEST_NUMBER + 1];
    size_t length = 0;
    const char *at = after_space(*scan);
    struct number number;
    for (; at < scan->end && (is_alphanumeric(*at) || (length == 0 && *at == '-')); at++) {
        if (length == LONGEST_NUMBER)
            return false;
        word[length++] = *at;
    }
    word[length] = '\0';
    *value = 0;
    if (!number_parse(word, DECIMAL_OR_HEX, &number) || number.too_large)
        return scan_take(scan, "(nil)") || scan_take(scan, "nil") || scan_take(scan, "NULL");
    *value = number.negative ? -number.magnitude : number.magnitude;
    scan->at = at;
    return true;
}

bool scan_is_done(struct scan scan)
{
    return after_space(scan) == scan.end;
}
