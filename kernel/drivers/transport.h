/* A byte stream to the outside. */
#ifndef DRIVERS_TRANSPORT_H
#define DRIVERS_TRANSPORT_H

#include <stddef.h>

struct transport {
    /* What has arrived, possibly nothing. */
    size_t (*read)(char *bytes, size_t capacity);

    /* Halts until there may be more to read. `attempt` counts the empty reads in a row. */
    void (*wait)(unsigned attempt);

    /* Waits for as long as the reader takes: nothing is dropped. */
    void (*write)(const char *bytes, size_t count);

    /* Returns when everything written has left the machine. */
    void (*drain)(void);
};

#endif
