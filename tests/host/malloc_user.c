/* Uses the whole malloc family from threads and forked children, for the preloaded libraries. */
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS      4
#define ROUNDS       5000
#define CHILDREN     20
#define THREAD_BYTES 12345 /* sizes that the tests look for in a recording */
#define CHILD_BYTES  54321

#define REQUIRE(condition) ((condition) ? (void)0 : fail(#condition))

static _Noreturn void fail(const char *condition)
{
    (void)fprintf(stderr, "expected %s\n", condition);
    exit(1);
}

static void expect_aligned(void *memory, size_t alignment)
{
    REQUIRE(memory && (uintptr_t)memory % alignment == 0);
    memset(memory, 1, malloc_usable_size(memory));
    free(memory);
}

static void use_the_family(void)
{
    volatile size_t huge = SIZE_MAX - 8;
    void *memory = NULL;
    for (size_t bytes = 0; bytes < 5000000; bytes = bytes * 2 + 1) {
        unsigned char *zeroed = calloc(bytes + 1, 1);
        REQUIRE(zeroed && zeroed[bytes] == 0 && malloc_usable_size(zeroed) > bytes);
        expect_aligned(reallocarray(zeroed, bytes + 1, 3), 16);
        expect_aligned(malloc(bytes), 16); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
        expect_aligned(aligned_alloc(64, bytes), 64);
        expect_aligned(memalign(1 << 21, bytes), 1 << 21);
        expect_aligned(valloc(bytes), 4096);
        expect_aligned(pvalloc(bytes), 4096);
        REQUIRE(posix_memalign(&memory, 256, bytes) == 0);
        expect_aligned(memory, 256);
    }
    REQUIRE(posix_memalign(&memory, 24, 8) == EINVAL);
    REQUIRE(!malloc(huge) && errno == ENOMEM && !calloc(huge, 2) && !pvalloc(huge));
    REQUIRE(!realloc(malloc(8), 0));
}

static void *churn(void *mark)
{
    for (int round = 0; round < ROUNDS; round++) {
        char *memory = memset(malloc(100), (int)(uintptr_t)mark, 100);
        memory = realloc(memory, THREAD_BYTES);
        REQUIRE(memory && memory[99] == (char)(uintptr_t)mark);
        free(memory);
    }
    return NULL;
}

static void fork_a_child(void *inherited)
{
    int status;
    if (fork() == 0) {
        free(inherited);
        _exit(!malloc(CHILD_BYTES));
    }
    REQUIRE(wait(&status) > 0 && status == 0);
}

/* With any argument, it frees a block twice instead. */
int main(int argc, char **argv)
{
    pthread_t threads[THREADS];
    void *volatile inherited = malloc(8);
    (void)argv;
    if (argc > 1) {
        free(inherited);
        free(inherited);
        return 0;
    }
    use_the_family();
    for (uintptr_t i = 0; i < THREADS; i++)
        REQUIRE(pthread_create(&threads[i], NULL, churn, (void *)i) == 0);
    for (int i = 0; i < CHILDREN; i++)
        fork_a_child(inherited);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    free(inherited);
    return puts("done") < 0;
}
