#ifndef LIB_HOT_H
#define LIB_HOT_H

/*
 * For a function of up to 2 KiB that loops over every byte of a script. QEMU chains jumps only
 * within a page, so one that happens to straddle two can slow a whole run by a third.
 */
#define WITHIN_A_PAGE __attribute__((aligned(2048)))

#endif
