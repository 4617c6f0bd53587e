/* What the textbook exercises share: requests for objects, releases, and the choice of a fit. */
#ifndef SHELL_FORMATS_EXERCISE_H
#define SHELL_FORMATS_EXERCISE_H

#include "shell/formats/format.h"
#include "shell/formats/names.h"

#define MANY_ARGUMENTS LINE_MAX_BYTES /* for a command that counts its own */

/* ALLOC and FREE under all their names. `header` begins each example. */
#define EXERCISE_COMMANDS(header, arguments, run_alloc, summary, run_free)                         \
    {"ALLOC", arguments, 1, MANY_ARGUMENTS, run_alloc, summary, header "\nALLOC A 100K"},          \
        {"FREE",                                                                                   \
         "ID [SIZE]",                                                                              \
         1,                                                                                        \
         MANY_ARGUMENTS,                                                                           \
         run_free,                                                                                 \
         "Free an object",                                                                         \
         header "\nALLOC A 100K\nFREE A"},                                                         \
        {"REQUEST",                                                                                \
         arguments,                                                                                \
         1,                                                                                        \
         MANY_ARGUMENTS,                                                                           \
         run_alloc,                                                                                \
         "The same as ALLOC",                                                                      \
         header "\nREQUEST P1 100 KB",                                                             \
         .is_minor = true},                                                                        \
        {"ALLOCATE",                                                                               \
         arguments,                                                                                \
         1,                                                                                        \
         MANY_ARGUMENTS,                                                                           \
         run_alloc,                                                                                \
         "The same as ALLOC",                                                                      \
         header "\nALLOCATE P1: 100 KB",                                                           \
         .is_minor = true},                                                                        \
        {"RELEASE",                                                                                \
         "ID [SIZE]",                                                                              \
         1,                                                                                        \
         MANY_ARGUMENTS,                                                                           \
         run_free,                                                                                 \
         "The same as FREE",                                                                       \
         header "\nREQUEST P1 100K\nRELEASE P1",                                                   \
         .is_minor = true},                                                                        \
    {                                                                                              \
        "RETURN", "ID [SIZE]", 1, MANY_ARGUMENTS, run_free, "The same as FREE",                    \
            header "\nREQUEST P1 100K\nRETURN P1 100K", .is_minor = true                           \
    }

struct exercise {
    struct objects live; /* by key; `memory` is the format's to use */
    struct names names;
    bool has_plain_size; /* these two are for the header's sizes */
    bool has_size_with_unit;
    bool has_warned_of_units;
    bool has_request_with_id;
    bool has_request_without_id;
};

struct request {
    struct id id;
    struct size size;
    bool has_id;
};

extern const struct argument exercise_size;

void note_header_size(struct exercise *exercise, const struct size *size);

/* Warns, once a script, if some sizes are in K, M or G and some have no unit. `size` is NULL for
 * the header.
 */
void check_units(struct script *script, struct exercise *exercise, const struct size *size);

/* Whether the next items are "FIT best", "best fit" or "best-fit"; and which of `choices` that is.
 */
bool is_at_fit(struct items items);
int read_fit(struct diagnostics *errors, struct items *items, const char *const *choices);

/* Takes `[ID] SIZE`. False after refusing the line, with `usage` if there is an id alone. */
bool read_request(struct script *script, struct exercise *exercise, struct items *items,
                  const char *usage, struct request *request);

/* Adds the object with those bytes. NULL after refusing the line. */
struct object *add_requested(struct script *script, struct exercise *exercise,
                             const struct request *request);

/* Prints that it failed, and takes it out again. */
void drop_failed(struct script *script, struct exercise *exercise, struct object *object,
                 struct size size);

/* Reads `FREE ID [SIZE]`. NULL, with the line answered, unless that object is live. */
struct object *find_released(struct script *script, struct exercise *exercise,
                             const struct line *line);

/* Prints that it was freed, and takes it out. */
void drop_freed(struct script *script, struct exercise *exercise, struct object *object);

/* Prints "object NAME". */
void print_object(struct sink *out, const struct exercise *exercise, uint64_t key);

/* Tells `compare` where an object went: "hole 2", say. */
void report_placement(struct script *script, const struct exercise *exercise, uint64_t key,
                      struct size size, const char *place);

void exercise_clear(struct exercise *exercise);

#endif
