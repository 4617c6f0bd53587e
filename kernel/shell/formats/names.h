/*
 * The ids of an exercise's objects: numbers, or names in any script. Each has a key, which is its
 * number, or for a name a larger one. No key is 2^63 or more.
 */
#ifndef SHELL_FORMATS_NAMES_H
#define SHELL_FORMATS_NAMES_H

#include "shell/commands/command.h"

#define NAME_LENGTH 16 /* characters */

struct names {
    struct objects texts;   /* by key; `memory` is the name as it was first typed */
    struct objects numbers; /* by number / 64; `bytes` has a bit for each that has been used */
    uint64_t highest_number;
    uint64_t next_number; /* every number from 1 to below this has been used */
};

struct id {
    uint64_t key;
    struct item word;
};

/* Takes the id, and any ':' or '=' after it. False after refusing the line. */
bool read_id(struct diagnostics *errors, const struct names *names, struct items *items,
             bool may_be_negative, struct id *id);

/* The lowest number from 1 that has not been used; past a million, the next above all that have. */
struct id unused_id(struct names *names);

/* False if out of memory. */
bool remember_id(struct names *names, const struct id *id);

/* Gives a used extent its object's id or name. */
void label_extent(const struct names *names, uint64_t key, struct extent *extent);
void print_id(struct sink *out, const struct names *names, uint64_t key);

void names_clear(struct names *names);

#endif
