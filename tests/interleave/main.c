/* Takes FIRST and LAST, and runs the test for each of those seeds. A failure repeats with its seed.
 */
#include "require.h"
#include "scheduler.h"

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    for (uint64_t seed = strtoull(argv[1], NULL, 10); seed <= strtoull(argv[2], NULL, 10); seed++) {
        printf("seed %llu\n", (unsigned long long)seed);
        (void)fflush(stdout);
        run_seed(seed);
    }
    return puts("ok") < 0;
}
