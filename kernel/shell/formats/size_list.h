/* Sizes as textbooks list them: "100 KB, 500KB, 200K". */
#ifndef SHELL_FORMATS_SIZE_LIST_H
#define SHELL_FORMATS_SIZE_LIST_H

#include "shell/commands/arguments.h"
#include "text/line.h"

#define MOST_TOTAL  ((uint64_t)INT64_MAX)
#define SIZE_LENGTH 48

/* The words of a line that are still to be read, cut at commas too. */
struct items {
    const char *at;
    const char *const *next_word;
    const char *const *end;
};

struct size {
    uint64_t bytes;
    unsigned unit_shift;
};

struct items items_from(const struct line *line, size_t word);

/* Appends the next item to `text`, whose buffer has room for a NUL. False if there is none. */
bool take_item(struct items *items, struct sink *text);

/* `choices` ends with NULL. After the last item comes "". */
bool next_item_is(struct items items, const char *const *choices);
bool is_at_end(struct items items);

/* 212, 212K, 212KB or 212 KB. There must be an item. False after refusing the line. */
bool read_size(struct diagnostics *errors, struct items *items, struct size *size);

#endif
