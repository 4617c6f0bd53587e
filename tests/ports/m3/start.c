/* What newlib needs to run on a Cortex-M3 with semihosting. Picolibc brings its own. */
#include <errno.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define STACK_BYTES 2048

/* Many boards' _sbrk rounds its argument up. */
#ifndef BREAK_STEP
#define BREAK_STEP 1
#endif

extern char zeroed_start[], zeroed_end[], stack_top[];
void initialise_monitor_handles(void);
int main(void);
void *move_break(ptrdiff_t bytes) __asm__("_sbrk") __attribute__((weak));
void finish(void) __asm__("_fini");

void *move_break(ptrdiff_t bytes)
{
    static char *top = zeroed_end;
    bytes = (bytes + BREAK_STEP - 1) & -BREAK_STEP;
    if (bytes > stack_top - top - STACK_BYTES) {
        errno = ENOMEM;
        return (void *)-1;
    }
    top += bytes;
    return top - bytes;
}

void finish(void)
{
}

static void reset(void)
{
    memset(zeroed_start, 0, (size_t)(zeroed_end - zeroed_start));
    initialise_monitor_handles();
    exit(main());
}

/* An RTOS keeps its tasks' stacks among the variables, and so below the break. */
#ifdef STACK_BELOW_THE_BREAK
static _Alignas(8) char task_stack[STACK_BYTES] __attribute__((section(".data")));
#define FIRST_STACK (task_stack + STACK_BYTES)
#else
#define FIRST_STACK stack_top
#endif

static const struct {
    char *stack;
    void (*reset)(void);
} vectors __attribute__((section(".vectors"), used)) = {FIRST_STACK, reset};
