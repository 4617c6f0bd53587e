/* The self-tests' harness. The same tests run in the kernel and on the host, and print KTAP. */
#ifndef UNIT_HARNESS_H
#define UNIT_HARNESS_H

#include <kheap/cache.h>

#include "lib/sink.h"
#include "lib/string.h"

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)
#define GIB (UINT64_C(1) << 30)

struct test {
    const char *name;
    void (*run)(void);
};

struct suite {
    const char *name;
    const struct test *tests;
    size_t count;
};

#define TEST(function)                                                                             \
    {                                                                                              \
#function, function                                                                        \
    }
#define SUITE(name, ...)                                                                           \
    static const struct test name##_tests[] = {__VA_ARGS__};                                       \
    const struct suite name##_suite = {#name, name##_tests, COUNT_OF(name##_tests)}

/* A failed check ends the test. Not for use under a lock, or on another CPU. */
#define CHECK(condition) ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, #condition))
#define CHECK_EQUAL(actual, expected)                                                              \
    test_equal(__FILE__, __LINE__, #actual, (uint64_t)(actual), (uint64_t)(expected))

_Noreturn void test_fail(const char *file, int line, const char *condition);
void test_equal(const char *file, int line, const char *what, uint64_t actual, uint64_t expected);
_Noreturn void test_skip(const char *reason);
void test_note(const char *format, ...) PRINTF_LIKE(1);

/* 16-aligned noise or zeros, which last until the test ends or calls test_release_memory. */
void *test_memory(size_t bytes);
void *test_zeroed_memory(size_t bytes);

/* The same but untouched, and NULL if the machine is too small. */
void *test_huge_memory(size_t bytes);
void test_release_memory(void);

/* Hooks that count locks and keep the last report. The harness checks that no lock is left held. */
struct spy {
    unsigned locks;
    unsigned drains; /* calls of `run_as` */
    unsigned reports;
    struct kh_report last;
    unsigned cpu; /* the one that spy_cpus says that the caller is on */
};
extern struct spy spy;
extern const struct kh_hooks spy_hooks;
extern const struct kh_hooks spy_hooks_without_lock;
extern const struct kh_cpus spy_cpus;
extern const struct kh_cpus spy_cpus_that_drain;

#define SPY_CPUS 4U

/* Runs one suite, or all if `name` is NULL. True if something passed and nothing failed. */
bool run_suites(struct sink *out, const char *name);
bool run_test(struct sink *out, void (*test)(void));
bool suite_exists(const char *name);
void print_suite_names(struct sink *out);

/* Each environment has its own list, which ends with NULL. */
extern const struct suite *const all_suites[];

extern const struct suite heap_suite, placement_suite, misuse_suite, damage_suite, buddy_suite,
    range_suite, pool_suite, debug_suite, memmap_suite, concurrency_suite, shell_suite, avl_suite,
    growth_suite, cache_suite, classes_suite, stacks_suite, idle_suite, slab_misuse_suite,
    embedding_suite, best_fit_suite, acpi_suite, options_suite, physical_suite, util_suite,
    reports_suite, edges_suite, aged_suite, requests_suite, extend_suite;

#define PORTABLE_SUITES                                                                            \
    &heap_suite, &placement_suite, &misuse_suite, &damage_suite, &buddy_suite, &range_suite,       \
        &pool_suite, &debug_suite, &memmap_suite, &concurrency_suite, &avl_suite, &growth_suite,   \
        &cache_suite, &classes_suite, &stacks_suite, &idle_suite, &slab_misuse_suite,              \
        &embedding_suite, &best_fit_suite, &acpi_suite, &options_suite, &physical_suite,           \
        &util_suite, &reports_suite, &edges_suite, &aged_suite, &requests_suite, &extend_suite

#endif
