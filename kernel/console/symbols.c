#include "console/symbols.h"

#include "arch/layout.h"

const char *symbol_at(uintptr_t address, size_t *offset)
{
    const char *name = NULL;
    for (const struct symbol *at = symbol_table; at->name && at->address <= address; at++) {
        name = at->name;
        *offset = address - at->address;
    }
    return address < (uintptr_t)text_end ? name : NULL;
}
