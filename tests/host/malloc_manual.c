/* malloc-manual NAME checks one thing that glibc's malloc does. It must pass on glibc itself too.
 */
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "require.h"

#define MIB ((size_t)1 << 20)

extern unsigned handlers_run;

static void fork_handlers_may_allocate(void)
{
    int status;
    if (fork() == 0)
        _exit(handlers_run != 3);
    REQUIRE(wait(&status) > 0 && status == 0 && handlers_run == 3);
}

static void calloc_touches_no_new_page(void)
{
    struct rusage usage;
    for (size_t bytes = 1000; bytes < 4 * MIB; bytes += bytes / 5) {
        free(memset(malloc(bytes), 1, bytes));
        char *zeroed = calloc(bytes, 1);
        REQUIRE(zeroed && !memchr(zeroed, 1, bytes));
        free(zeroed);
    }
    char *memory = calloc(1024, MIB);
    REQUIRE(memory && memory[1024 * MIB - 1] == 0);
    REQUIRE(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss < 256 << 10);
    free(memory);
}

static void touch_both_ends(size_t bytes)
{
    char *memory = malloc(bytes);
    REQUIRE(memory != NULL);
    memory[0] = memory[bytes - 1] = 1;
    free(memory);
}

static void seventeen_gib(void)
{
    touch_both_ends(MIB * 17 * 1024);
}

static void most_of_the_address_space(void)
{
    REQUIRE(setrlimit(RLIMIT_AS, &(struct rlimit){900000 << 10, 900000 << 10}) == 0);
    touch_both_ends(300 * MIB);
    touch_both_ends(512 * MIB);
    touch_both_ends(700 * MIB);
    REQUIRE(!malloc(1000 * MIB) && errno == ENOMEM);
}

static void allocate_and_leave(int signal)
{
    _exit(signal != SIGABRT || !malloc(100000)); /* NOLINT(bugprone-signal-handler,cert-sig30-c) */
}

static void a_handler_of_the_abort_may_allocate(void)
{
    void *volatile memory = malloc(24);
    (void)signal(SIGABRT, allocate_and_leave);
    free(memory);
    free(memory);
    REQUIRE(!"an abort");
}

static bool has_too_many_mappings;

/* The loader sends a preloaded library's calls here. glibc's own do not come this way. */
int munmap(void *memory, size_t bytes);
int munmap(void *memory, size_t bytes)
{
    if (!has_too_many_mappings)
        return (int)syscall(SYS_munmap, memory, bytes);
    errno = ENOMEM;
    return -1;
}

static void free_keeps_errno(void)
{
    void *memory = malloc(64 * MIB);
    has_too_many_mappings = true;
    errno = EDOM;
    free(memory);
    REQUIRE(errno == EDOM);
}

static void a_bad_alignment_is_invalid(void)
{
    volatile size_t alignment = SIZE_MAX / 2 + 2;
    free(memalign(64, 8));
    REQUIRE(!memalign(alignment, 8) && errno == EINVAL);
    REQUIRE(!memalign(alignment / 4, 8) && errno == ENOMEM);
}

static size_t bytes_in_use(void)
{
    struct mallinfo2 info = mallinfo2();
    REQUIRE(info.arena == info.uordblks + info.fordblks);
    return info.uordblks + info.hblkhd;
}

static void statistics_and_trimming(void)
{
    static void *blocks[1000];
    void *large = malloc(8 * MIB);
    for (size_t i = 0; i < 1000; i++)
        blocks[i] = malloc(5000);
    REQUIRE(bytes_in_use() - 8 * MIB - 5000000 < MIB);
    for (size_t i = 0; i < 1000; i++) {
        if (i % 5)
            free(blocks[i]);
    }
    free(large);
    REQUIRE(bytes_in_use() - 1000000 < MIB && malloc_trim(0) == 1);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*check)(void);
    } checks[] = {{"fork", fork_handlers_may_allocate},
                  {"calloc", calloc_touches_no_new_page},
                  {"huge", seventeen_gib},
                  {"limit", most_of_the_address_space},
                  {"abort", a_handler_of_the_abort_may_allocate},
                  {"errno", free_keeps_errno},
                  {"alignment", a_bad_alignment_is_invalid},
                  {"statistics", statistics_and_trimming}};
    for (size_t i = 0; argc == 2 && i < sizeof checks / sizeof *checks; i++) {
        if (strcmp(argv[1], checks[i].name) == 0) {
            checks[i].check();
            return 0;
        }
    }
    return 2;
}
