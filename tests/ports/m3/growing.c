/* Prints how far one buffer can grow, a little at a time, with whichever malloc is linked. */
#include <string.h>

#include "require.h"

#define STEP 256

int main(void)
{
    char *buffer = NULL;
    size_t bytes = 0;
    for (char *grown; (grown = realloc(buffer, bytes + STEP)); bytes += STEP) {
        buffer = grown;
        memset(buffer + bytes, (int)(bytes / STEP), STEP);
    }
    for (size_t i = 0; i < bytes; i++)
        REQUIRE(buffer[i] == (char)(i / STEP));
    free(buffer);
    exit(printf("%u\n", (unsigned)bytes) < 0);
}
