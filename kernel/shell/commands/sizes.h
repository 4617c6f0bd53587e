/* Sizes as textbooks list them: "100 KB, 1.5MB and 200K". */
#ifndef SHELL_COMMANDS_SIZES_H
#define SHELL_COMMANDS_SIZES_H

#include "shell/commands/arguments.h"
#include "text/line.h"

#define MOST_TOTAL  ((uint64_t)INT64_MAX)
#define ITEM_LENGTH 48

/* The words of a line that are still to be read, cut at commas too. */
struct items {
    const char *at;
    const char *const *next_word;
    const char *const *end;
};

/* One that fills its text may have been cut short. After the last item comes an empty one. */
struct item {
    char text[ITEM_LENGTH + 1];
};

struct size {
    uint64_t bytes;
    unsigned unit_shift;
    bool has_unit;
};

struct items items_from(const struct line *line, size_t word);
struct item take_item(struct items *items);

/* Takes the next item if it is that word. */
bool take_word(struct items *items, const char *word);
bool is_at_end(struct items items);

/* 212, 212K, 0.5 MiB or 8 bytes. There must be an item. False after refusing the line. */
bool read_size(struct diagnostics *errors, struct items *items, const char *what, uint64_t most,
               struct size *size);

#endif
