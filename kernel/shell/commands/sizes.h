/* Sizes as textbooks list them: "100 KB, 1.5MB and 30,000 bytes". Every command reads them here. */
#ifndef SHELL_COMMANDS_SIZES_H
#define SHELL_COMMANDS_SIZES_H

#include "shell/commands/arguments.h"
#include "text/line.h"

#define MOST_TOTAL  ((uint64_t)INT64_MAX)
#define ITEM_LENGTH 68 /* more than the longest name takes in UTF-8 */

/*
 * The words of a line that are still to be read, cut at commas too. Commas before groups of three
 * digits are not cut at if a group begins with 0, or if `groups_digits`.
 */
struct items {
    const char *at;
    const char *const *next_word;
    const char *const *end;
    bool groups_digits;
    bool follows_digits; /* in the same word, so no number with groups begins here */
};

/* One that fills its text may have been cut short. After the last item comes an empty one. */
struct item {
    char text[ITEM_LENGTH + 1];
    bool may_have_groups; /* it was cut at a comma that could have marked thousands */
};

struct size {
    uint64_t bytes;
    unsigned unit_shift;
    bool has_unit;
};

struct items items_from(const struct line *line, size_t word);
struct item take_item(struct items *items);

/* The same, but it also ends at a ':' or a '=', which is passed over. */
struct item take_label(struct items *items);

/* Takes the next item if it is that word. */
bool take_word(struct items *items, const char *word);
bool is_at_end(struct items items);

/* Says how an item that `may_have_groups` was read, once for the input. */
void warn_of_groups(struct diagnostics *errors, const struct item *item);

/* Takes the next items if they are written as a size, whatever its value. */
bool skip_size(struct items *items);

/* 212, 212K, 0.5 MiB or 8 bytes, in a list. False after refusing the line. */
bool read_listed_size(struct diagnostics *errors, struct items *items,
                      const struct argument *argument, struct size *size);

/* The same where no other size can follow, so that 30,000 can be only one number. */
bool read_size(struct diagnostics *errors, struct items *items, const struct argument *argument,
               struct size *size);

bool read_heap_bytes(struct diagnostics *errors, struct items *items, size_t *bytes);

#endif
