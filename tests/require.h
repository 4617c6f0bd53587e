/* For the small programs that test ports, preloads and recipes. */
#ifndef TESTS_REQUIRE_H
#define TESTS_REQUIRE_H

#include <stdio.h>
#include <stdlib.h>

#define REQUIRE(condition) ((condition) ? (void)0 : fail(__LINE__, #condition))

static inline _Noreturn void fail(int line, const char *condition)
{
    (void)fprintf(stderr, "line %d: expected %s\n", line, condition);
    exit(1);
}

#endif
