/* A program for every tool to log. It prints nothing, so that the C library allocates nothing. */
#include <malloc.h>
#include <mcheck.h>
#include <stdlib.h>

#include "lib/random.h"

#define SLOTS 40

int main(void)
{
    static void *slots[SLOTS];
    struct random dice = random_seeded(1);
    mtrace();
    for (int step = 0; step < 400; step++) {
        void **slot = &slots[random_below(&dice, SLOTS)];
        size_t bytes = 1 + random_below(&dice, 3000);
        uint32_t call = random_below(&dice, 5);
        if (call < 4) {
            free(*slot);
            *slot = NULL;
        }
        void *block = call == 0   ? NULL
                      : call == 1 ? malloc(bytes)
                      : call == 2 ? calloc(4, bytes)
                      : call == 3 ? memalign(64, bytes)
                                  : realloc(*slot, bytes);
        if (!block && call != 0)
            abort();
        *slot = block;
    }
    return 0;
}
