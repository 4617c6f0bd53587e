/* Reads a line's words as running text, for logs in which spaces do not part the fields. */
#ifndef TEXT_SCAN_H
#define TEXT_SCAN_H

#include <stdint.h>

#include "text/line.h"

/* Words lie end to end, so a NUL before `end` stands for a space. */
struct scan {
    const char *at;
    const char *end;
};

/* Words `first` to `end` - 1. */
struct scan scan_words(const struct line *line, size_t first, size_t end);

/* These move on only if they succeed. Letter case and leading spaces make no difference. */
bool scan_take(struct scan *scan, const char *text);
bool scan_past(struct scan *scan, const char *text);

/* Decimal or 0x, or NULL as C libraries print it. A negative number wraps round, as it did in C. */
bool scan_number(struct scan *scan, uint64_t *value);

bool scan_is_done(struct scan scan);

static inline bool scan_begins(struct scan scan, const char *text)
{
    return scan_take(&scan, text);
}

static inline bool scan_has(struct scan scan, const char *text)
{
    return scan_past(&scan, text);
}

#endif
