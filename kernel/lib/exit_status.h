/* How a run ends. The runner exits with the same number. */
#ifndef LIB_EXIT_STATUS_H
#define LIB_EXIT_STATUS_H

enum exit_status {
    EXIT_RAN = 0,
    EXIT_DAMAGE = 1,
    EXIT_BAD_INPUT = 2,
    EXIT_PANIC = 3
};

#endif
