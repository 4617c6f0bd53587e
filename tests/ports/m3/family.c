/* Every call of mm/ports/newlib.c, through the C library. */
#define _DEFAULT_SOURCE /* NOLINT: the C library's own name, which brings in sbrk */

#include <errno.h>
#include <malloc.h>
#include <string.h>
#include <sys/lock.h>
#include <unistd.h>

#include "kheap.h"
#include "require.h"

static enum kh_status reported;
static unsigned locks;
static unsigned unlocks;

void kh_malloc_report(const struct kh_report *report);
void kh_malloc_report(const struct kh_report *report)
{
    REQUIRE(reported == KH_OK);
    reported = report->kind;
}

/* Stand-ins for the C library's lock, by the linker's --wrap. */
#ifdef __PICOLIBC__
void count_lock(void *lock) __asm__("__wrap___retarget_lock_acquire_recursive");
void count_unlock(void *lock) __asm__("__wrap___retarget_lock_release_recursive");
#else
void count_lock(void *lock) __asm__("__wrap___malloc_lock");
void count_unlock(void *lock) __asm__("__wrap___malloc_unlock");
#endif

void count_lock(void *lock)
{
    locks += lock != NULL;
}

void count_unlock(void *lock)
{
    unlocks += lock != NULL;
}

static void expect_aligned(void *memory, size_t alignment, size_t bytes)
{
    REQUIRE(memory && (uintptr_t)memory % alignment == 0 && malloc_usable_size(memory) >= bytes);
#ifdef __PICOLIBC__
    for (size_t i = 1; i < malloc_usable_size(memory); i++)
        REQUIRE(((char *)memory)[i] == 0); /* its own malloc and realloc clear what they give */
#endif
    memset(memory, 1, malloc_usable_size(memory));
    free(memory);
}

/* NOLINTBEGIN(clang-analyzer-optin.portability.UnixAPI): a size of 0 is part of the test */
static void allocate_every_way(size_t bytes)
{
    void *memory = NULL;
    char *zeroed = calloc(bytes + 1, 1);
    REQUIRE(zeroed && zeroed[bytes] == 0);
    zeroed[0] = 7;
    zeroed = realloc(zeroed, 3 * bytes + 1);
    REQUIRE(zeroed && zeroed[0] == 7 && posix_memalign(&memory, 256, bytes) == 0);
    expect_aligned(zeroed, _Alignof(max_align_t), 3 * bytes);
    expect_aligned(memory, 256, bytes);
    expect_aligned(malloc(bytes), _Alignof(max_align_t), bytes);
    expect_aligned(memalign(128, bytes), 128, bytes);
    expect_aligned(aligned_alloc(64, bytes), 64, bytes);
    expect_aligned(valloc(bytes), 4096, bytes);
    expect_aligned(pvalloc(bytes + 1), 4096, 4096);
}

static void fail_every_way(void)
{
    volatile size_t huge = SIZE_MAX - 8;
    void *memory = malloc(8);
    REQUIRE(!malloc(huge) && errno == ENOMEM && !calloc(huge, 2) && !pvalloc(huge) &&
            !memalign(1U << 31, 8));
    REQUIRE(!memalign(24, 8) && errno == EINVAL && !realloc(memory, 70000) && errno == ENOMEM);
    REQUIRE(posix_memalign(&memory, 24, 8) == EINVAL && posix_memalign(&memory, 2, 8) == EINVAL &&
            posix_memalign(&memory, 8, huge) == ENOMEM && !realloc(memory, 0));
#ifndef __PICOLIBC__
    static struct _reent other;
    errno = 0;
    REQUIRE(!_malloc_r(&other, huge) && other._errno == ENOMEM && errno == 0);
    _free_r(&other, _realloc_r(&other, _calloc_r(&other, 2, 2), 100));
#endif
}
/* NOLINTEND(clang-analyzer-optin.portability.UnixAPI) */

static void misuse(void)
{
    char *volatile block = calloc(1, 64);
    REQUIRE(!realloc(block + 16, 100) && reported == KH_INTERIOR_POINTER);
    reported = KH_OK;
    free(block);
    free(block);
    REQUIRE(reported == KH_DOUBLE_FREE);
}

int main(void)
{
#ifdef __PICOLIBC__ /* newlib-nano has allocated its streams by now */
    free(malloc(100));
    REQUIRE(mallinfo().uordblks == 0);
#endif
    char *text = strdup("done");
    struct mallinfo before = mallinfo();
    REQUIRE(before.arena < 2048 && before.arena == before.uordblks + before.fordblks);
    void *block = malloc(1000);
    REQUIRE(mallinfo().uordblks - before.uordblks - 1008 < 8);
    cfree(block);
    for (size_t bytes = 0; bytes < 5000; bytes = bytes * 2 + 1)
        allocate_every_way(bytes);
    fail_every_way();
    misuse();
    REQUIRE(mallinfo().ordblks == 1 && mallinfo().fordblks + 2048 > mallinfo().arena);
    REQUIRE(locks > 100 && locks == unlocks && malloc_trim(0) == 0 && mallopt(M_TOP_PAD, 1) == 0);

    /* Memory that someone else has taken from the break is passed over. */
    char *theirs = memset(sbrk(64), 1, 64);
    size_t held = mallinfo().arena;
    REQUIRE((block = calloc(1, held)) && (char *)block > theirs && theirs[0] == 1 &&
            theirs[63] == 1);
    REQUIRE((text = realloc(text, held / 2)) && mallinfo().uordblks > held + held / 2);
    free(block);
    reported = KH_OK;
    free(theirs);
    REQUIRE(reported == KH_INTERIOR_POINTER);
    malloc_stats();
    exit(puts(text) < 0);
}
