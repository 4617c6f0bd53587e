/*
 * A library whose fork handlers allocate. As OpenBLAS's does, the first also waits for a thread
 * that allocates.
 */
#include <pthread.h>
#include <stdlib.h>

unsigned handlers_run;

static void *allocate(void *result)
{
    free(malloc(100000));
    handlers_run++;
    return result;
}

static void before_fork(void)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, allocate, NULL) == 0)
        pthread_join(thread, NULL);
    allocate(NULL);
}

static void after_fork(void)
{
    allocate(NULL);
}

__attribute__((constructor)) static void register_handlers(void)
{
    pthread_atfork(before_fork, after_fork, after_fork);
}
