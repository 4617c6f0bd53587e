/*
 * threads churn|share|hand-over THREADS CALLS   times whichever malloc is loaded. It prints the
 * millions of calls a second, and the KiB by which the process grew. Each thread makes CALLS calls.
 *
 *   churn       each thread replaces objects of its own, at random
 *   share       the threads replace any of their objects, so half the frees are of another's
 *   hand-over   one thread of a pair allocates, and the other frees
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "lib/random.h"

#define MOST_THREADS 64
#define LIVE_OBJECTS 1024
#define BATCH        64 /* objects handed over at a time, so that the queue costs little */

struct queue {
    _Alignas(128) atomic_size_t written;
    _Alignas(128) atomic_size_t read;
    _Alignas(128) void *objects[LIVE_OBJECTS];
};

static struct queue queues[MOST_THREADS / 2];
static size_t calls;

static void *new_object(uint32_t roll)
{
    char *object = malloc(16 + roll % 497);
    if (!object)
        abort();
    *object = 1;
    return object;
}

static void *churn(void *number)
{
    void *objects[LIVE_OBJECTS] = {NULL};
    struct random dice = random_seeded((uintptr_t)number + 1);
    for (size_t call = 0; call < calls; call += 2) {
        uint32_t roll = random_next(&dice);
        free(objects[roll % LIVE_OBJECTS]);
        objects[roll % LIVE_OBJECTS] = new_object(roll / LIVE_OBJECTS);
    }
    for (size_t i = 0; i < LIVE_OBJECTS; i++)
        free(objects[i]);
    return NULL;
}

static void *share(void *number)
{
    static void *_Atomic objects[LIVE_OBJECTS];
    struct random dice = random_seeded((uintptr_t)number + 1);
    for (size_t call = 0; call < calls; call += 2) {
        uint32_t roll = random_next(&dice);
        free(atomic_exchange(&objects[roll % LIVE_OBJECTS], new_object(roll / LIVE_OBJECTS)));
    }
    return NULL;
}

static void *hand_over(void *number)
{
    struct queue *queue = &queues[(uintptr_t)number / 2];
    struct random dice = random_seeded(1);
    bool produces = (uintptr_t)number % 2 == 0;
    for (size_t done = 0; done < calls; done += BATCH) {
        while (produces ? done - queue->read == LIVE_OBJECTS : done == queue->written)
            continue;
        void **batch = &queue->objects[done % LIVE_OBJECTS];
        for (size_t i = 0; i < BATCH; i++) {
            if (produces)
                batch[i] = new_object(random_next(&dice));
            else
                free(batch[i]);
        }
        *(produces ? &queue->written : &queue->read) = done + BATCH;
    }
    return NULL;
}

static double microseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static long peak_kib(void)
{
    char line[128];
    long kib = 0;
    FILE *status = fopen("/proc/self/status", "r");
    if (!status)
        abort();
    while (fgets(line, sizeof line, status)) {
        if (strncmp(line, "VmHWM:", 6) == 0)
            kib = strtol(line + 6, NULL, 10);
    }
    (void)fclose(status);
    return kib;
}

int main(int argc, char **argv)
{
    pthread_t threads[MOST_THREADS];
    size_t count = argc == 4 ? strtoul(argv[2], NULL, 10) : 0;
    bool in_pairs = count && strcmp(argv[1], "hand-over") == 0;
    void *(*scene)(void *) = in_pairs ? hand_over : NULL;
    if (count && strcmp(argv[1], "churn") == 0)
        scene = churn;
    if (count && strcmp(argv[1], "share") == 0)
        scene = share;
    if (!scene || count > MOST_THREADS || (in_pairs && count % 2)) {
        (void)fputs("usage: threads churn|share|hand-over THREADS CALLS\n", stderr);
        return 2;
    }
    calls = strtoul(argv[3], NULL, 10);
    long kib = peak_kib();
    double start = microseconds();
    for (uintptr_t i = 0; i < count; i++) {
        if (pthread_create(&threads[i], NULL, scene, (void *)i) != 0)
            abort();
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    double rate = (double)(count * calls) / (microseconds() - start);
    return printf("%f %ld\n", rate, peak_kib() - kib) < 0;
}
