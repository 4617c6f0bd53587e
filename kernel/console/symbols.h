/* The kernel's functions by address. tools/build/symbols.py writes the table between two links. */
#ifndef CONSOLE_SYMBOLS_H
#define CONSOLE_SYMBOLS_H

#include <stddef.h>
#include <stdint.h>

struct symbol {
    uintptr_t address;
    const char *name;
};

/* In address order, ending with a NULL name. */
extern const struct symbol symbol_table[];

/* NULL if `address` is not in the kernel's code. */
const char *symbol_at(uintptr_t address, size_t *offset);

#endif
