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

#include "require.h"

#define THREADS      4
#define ROUNDS       5000
#define CROWD        300
#define CHILDREN     20
#define THREAD_BYTES 12345 /* sizes that the tests look for in a recording */
#define CHILD_BYTES  54321

static pthread_key_t last_object;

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

/* Leaves one object of many for its successor to free, and one for a destructor. */
static void *pass_through(void *legacy)
{
    void *objects[200];
    for (size_t i = 0; i < 200; i++)
        objects[i] = malloc(16 + i % 8 * 48);
    free(legacy);
    for (size_t i = 2; i < 200; i++)
        free(objects[i]);
    REQUIRE(pthread_setspecific(last_object, objects[1]) == 0);
    return objects[0];
}

static void *wait_and_pass_through(void *barrier)
{
    void *object = malloc(64);
    pthread_barrier_wait(barrier);
    return pass_through(object);
}

/* Thousands in turn, and then more at once than can have slabs of their own. */
static void let_threads_come_and_go(void)
{
    static pthread_t crowd[CROWD];
    pthread_barrier_t barrier;
    void *legacy = NULL;
    free(malloc(1));
    pthread_key_create(&last_object, free);
    for (int i = 0; i < 3000; i++)
        REQUIRE(!pthread_create(crowd, NULL, pass_through, legacy) &&
                !pthread_join(*crowd, &legacy));
    pthread_barrier_init(&barrier, NULL, CROWD);
    for (size_t i = 0; i < CROWD; i++)
        REQUIRE(pthread_create(&crowd[i], NULL, wait_and_pass_through, &barrier) == 0);
    for (size_t i = 0; i < CROWD; i++) {
        free(legacy);
        pthread_join(crowd[i], &legacy);
    }
}

/* With the argument "threads" it does that instead, and with any other it frees a block twice. */
int main(int argc, char **argv)
{
    pthread_t threads[THREADS];
    void *volatile inherited = malloc(8);
    if (argc > 1 && strcmp(argv[1], "threads") == 0) {
        free(inherited);
        let_threads_come_and_go();
        return 0;
    }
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
