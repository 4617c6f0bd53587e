/* What the two textbook exercises share: objects with names, requests, and the choice of a fit. */
#ifndef SHELL_FORMATS_EXERCISE_H
#define SHELL_FORMATS_EXERCISE_H

#include "shell/commands/sizes.h"
#include "shell/formats/format.h"

#define NAME_LENGTH 16

/* An object's key is its number, or for a name a larger one. No key is 2^63 or more. */
struct exercise {
    struct objects live;  /* by key; `memory` is the format's to use */
    struct objects names; /* by key; `memory` is the name as it was first typed */
    bool has_plain_size;  /* these two are for the header's sizes */
    bool has_size_with_unit;
    bool has_warned_of_units;
};

/* Reads a size of the header. False after refusing the line. */
bool read_header_size(struct script *script, struct exercise *exercise, struct items *items,
                      const char *what, struct size *size);

/* Warns, once a script, if some sizes have a unit and some do not. `size` is NULL for the header.
 */
void check_units(struct script *script, struct exercise *exercise, const struct size *size);

/* Whether the next items are "FIT ..." or "... fit"; and reading them, as one of `choices`. */
bool is_at_fit(struct items items);
int read_fit(struct diagnostics *errors, struct items *items, const char *const *choices);

/*
 * Reads `ALLOC NAME SIZE`, and adds the object with those bytes. NULL after refusing the line, with
 * `usage` if it has more or less than that.
 */
struct object *add_requested(struct script *script, struct exercise *exercise,
                             const struct line *line, const char *usage, struct size *size);

/* Prints that it failed, and takes it out again. */
void drop_failed(struct script *script, struct exercise *exercise, struct object *object,
                 struct size size);

/* Reads `FREE NAME`. NULL, with the line answered, unless that object is live. */
struct object *find_released(struct script *script, struct exercise *exercise,
                             const struct line *line);

/* Prints that it was freed, and takes it out. */
void drop_freed(struct script *script, struct exercise *exercise, struct object *object);

/* Prints "object NAME". */
void print_object(struct sink *out, const struct exercise *exercise, uint64_t key);

/* Gives a used extent its object's id or name. */
void label_extent(const struct exercise *exercise, uint64_t key, struct extent *extent);

/* Tells `compare` where an object went: "hole 2", say. */
void report_placement(struct script *script, const struct exercise *exercise, uint64_t key,
                      struct size size, const char *place);

void exercise_clear(struct exercise *exercise);

#endif
