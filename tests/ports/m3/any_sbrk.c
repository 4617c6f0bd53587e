/*
 * Runs a load on a board that QEMU's loader describes, and prints a figure. It keeps a record of
 * each byte that sbrk gave to malloc: every block must lie in those, and no other may change.
 */
#define _DEFAULT_SOURCE /* NOLINT: the C library's own name, which brings in sbrk */

#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kheap.h"

#define RAM         ((char *)0x20000000)
#define GIVEN       ((bool *)0x21400000) /* for each byte of the RAM */
#define BOARD       (*(const struct board *)0x21000000)
#define BANKS       3
#define UNTOUCHED   'u'
#define GUARD_BYTES 256
#define OBJECTS     64U

#define REQUIRE(condition) ((condition) ? (void)0 : finish(1, "expected " #condition "\n"))

enum bound {
    BY_BANK,      /* the first bank that has room serves, and sbrk(0) is always the first's */
    BY_NEXT_BANK, /* a bank that refuses is left for good */
    BY_STACK,     /* as libgloss's */
    BY_ABORTING,  /* as the example in newlib's manual */
    BY_NOTHING    /* as nosys's */
};

enum load {
    FILL,
    MIX,
    LARGEST,
    TOO_LARGE
};

/* As test_sbrk.py writes it. Addresses are offsets in the RAM. */
struct board {
    uint32_t seed, load, bound, rounding, stack;
    uint32_t first_bytes;    /* of a malloc that comes before the load */
    uint32_t first_depth;    /* of the stack, during that */
    uint32_t other_odds;     /* another caller follows one call in this many */
    uint32_t other_preempts; /* those are the calls of sbrk, and else of malloc */
    struct {
        uint32_t start, bytes;
    } banks[BANKS];
};

static uint32_t used[BANKS];
static size_t given_bytes;
static uint32_t dice;

/* The C library's streams would allocate, before the board is ready and after it is full. */
void open_no_streams(void) __asm__("__wrap_initialise_monitor_handles");
void open_no_streams(void)
{
}

static void semihost(uint32_t call, const void *argument)
{
    __asm__ volatile("mov r0, %0; mov r1, %1; bkpt 0xab"
                     :
                     : "r"(call), "r"(argument)
                     : "r0", "r1", "memory");
}

static _Noreturn void finish(uint32_t status, const char *text)
{
    enum {
        WRITE = 0x04,
        EXIT = 0x20,
        BY_THE_PROGRAM = 0x20026
    };
    semihost(WRITE, text);
    for (;;)
        semihost(EXIT, (const uint32_t[]){BY_THE_PROGRAM, status});
}

static uint32_t roll(uint32_t sides)
{
    dice = dice * 1664525 + 1013904223;
    return (dice >> 10) % sides;
}

static char *take(uint32_t bytes)
{
    static size_t first_bank;
    bytes = (bytes + BOARD.rounding - 1) & -BOARD.rounding;
    for (size_t bank = first_bank; bank < BANKS; bank++) {
        char *start = RAM + BOARD.banks[bank].start + used[bank];
        bool meets_stack = (uintptr_t)start + bytes > (uintptr_t)__builtin_frame_address(0);
        REQUIRE(BOARD.bound != BY_ABORTING || !meets_stack);
        if (BOARD.bound == BY_STACK && meets_stack)
            return NULL;
        if (BOARD.bound > BY_NEXT_BANK || bytes <= BOARD.banks[bank].bytes - used[bank]) {
            first_bank = BOARD.bound == BY_NEXT_BANK ? bank : 0;
            used[bank] += bytes;
            return start;
        }
    }
    return NULL;
}

static void let_the_other_caller_in(bool is_in_sbrk)
{
    if (BOARD.other_odds && is_in_sbrk == BOARD.other_preempts && roll(BOARD.other_odds) == 0)
        take(4 + 4 * roll(12));
}

void *give(ptrdiff_t bytes) __asm__("_sbrk");
void *give(ptrdiff_t bytes)
{
    REQUIRE(bytes >= 0);
    char *start = take((uint32_t)bytes);
    if (!start)
        return (void *)-1;
    if (bytes != 0)
        let_the_other_caller_in(true);
    memset(GIVEN + (start - RAM), true, (size_t)bytes);
    given_bytes += (size_t)bytes;
    return start;
}

void kh_malloc_report(const struct kh_report *report);
void kh_malloc_report(const struct kh_report *report)
{
    REQUIRE(report->kind == KH_OK);
}

/* Checks a new block, and fills it. Newlib-nano's own malloc is only counted. */
static char *accept(char *block, size_t bytes, char mark)
{
    let_the_other_caller_in(false);
#ifndef ONLY_COUNT
    REQUIRE(!block || !memchr(GIVEN + (block - RAM), false, bytes));
    if (block)
        memset(block, mark, bytes);
#endif
    (void)bytes;
    (void)mark;
    return block;
}

static void expect_filled(const char *block, size_t bytes, char mark)
{
    for (size_t i = 0; i < bytes; i++)
        REQUIRE(block[i] == mark);
}

static size_t fill(void)
{
    size_t count = 0;
    while (accept(malloc(100), 100, 1))
        count++;
    return count;
}

/* Returns how many requests were served. */
static size_t mix(void)
{
    static char *blocks[OBJECTS];
    static size_t sizes[OBJECTS];
    size_t served = 0;
    size_t before = mallinfo().uordblks;
    for (unsigned step = 0; step < 600; step++) {
        size_t which = roll(OBJECTS);
        size_t bytes = 1 + roll(1U << (3 + roll(12)));
        uint32_t kind = roll(4);
        expect_filled(blocks[which], sizes[which], (char)which);
        if (kind != 0) {
            free(blocks[which]);
            blocks[which] = NULL;
            sizes[which] = 0;
        }
        char *block = kind == 0   ? realloc(blocks[which], bytes)
                      : kind == 1 ? memalign(8U << roll(6), bytes)
                                  : malloc(bytes);
        if (block) {
            expect_filled(block, bytes < sizes[which] ? bytes : sizes[which], (char)which);
            blocks[which] = accept(block, sizes[which] = bytes, (char)which);
            served++;
        }
    }
    for (size_t which = 0; which < OBJECTS; which++)
        free(blocks[which]);
    REQUIRE(mallinfo().uordblks == before);
    return served;
}

static __attribute__((noinline)) void use_stack(size_t bytes, void (*then)(void))
{
    volatile char *buffer = __builtin_alloca(bytes + 1);
    for (size_t i = 0; i <= bytes; i++)
        buffer[i] = 's';
    if (then)
        then();
    REQUIRE(buffer[0] == 's');
}

/* The largest block that is granted must outlast a call that takes a fair amount of stack. */
static size_t largest(void)
{
    size_t bytes = 128 << 10;
    char *block;
    while (!(block = accept(malloc(bytes), bytes, 2)))
        bytes -= 8;
    use_stack(900, NULL);
    expect_filled(block, bytes, 2);
    free(block);
    return bytes;
}

/* Returns what sbrk gave for requests that could not be served. */
static size_t too_large(void)
{
    size_t before = given_bytes;
    for (size_t bytes = 2 * BOARD.banks[0].bytes; bytes < 1U << 30; bytes *= 2)
        REQUIRE(!malloc(bytes));
    return given_bytes - before;
}

static void first_call(void)
{
    REQUIRE(accept(malloc(BOARD.first_bytes), BOARD.first_bytes, 3));
}

static size_t figure;

static void play(void)
{
    static size_t (*const loads[])(void) = {fill, mix, largest, too_large};
    if (BOARD.first_bytes != 0)
        use_stack(BOARD.first_depth, first_call);
    figure = loads[BOARD.load]();
}

/* Visits the banks and a little around them, except where the board's stack has been. */
static void for_each_byte(void (*visit)(size_t offset))
{
    for (size_t bank = 0; bank < BANKS && BOARD.banks[bank].bytes != 0; bank++) {
        size_t end = BOARD.banks[bank].start + BOARD.banks[bank].bytes + GUARD_BYTES;
        for (size_t offset = BOARD.banks[bank].start - GUARD_BYTES; offset < end; offset++) {
            if (BOARD.stack - offset - 1 >= 1536 + BOARD.first_depth)
                visit(offset);
        }
    }
}

static void mark_untouched(size_t offset)
{
    RAM[offset] = UNTOUCHED;
}

static void expect_untouched(size_t offset)
{
    REQUIRE(GIVEN[offset] || RAM[offset] == UNTOUCHED);
}

int main(void)
{
    char text[16];
    dice = BOARD.seed;
    for_each_byte(mark_untouched);
    __asm__ volatile("mov r4, sp; mov sp, %0; blx %1; mov sp, r4"
                     :
                     : "r"(RAM + BOARD.stack), "r"(play)
                     : "r0", "r1", "r2", "r3", "r4", "r12", "lr", "cc", "memory");
    for_each_byte(expect_untouched);
    (void)snprintf(text, sizeof text, "%u\n", (unsigned)figure);
    finish(0, text);
}
