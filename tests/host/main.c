/* The self-tests on the host: unit [SUITE] */
#include <kheap/kmalloc.h>

#include "host/host.h"
#include "shell/platform.h"
#include "unit/harness.h"

/* Only here can this be seen: in the kernel, kmalloc is up before any test. */
static void kmalloc_fails_until_it_is_set_up(void)
{
    uint64_t elsewhere = 0;
    CHECK(!kh_kmalloc_init(&(struct kh_pool_config){.alignment = 3}));
    CHECK_EQUAL(kh_kmalloc_use_caches(NULL), KH_INVALID_ARGUMENT);
    CHECK(!kmalloc(8) && !kzalloc(8) && !krealloc(NULL, 8));
    kfree(&elsewhere);
    CHECK_EQUAL(ksize(&elsewhere), 0);
}

int main(int argc, char **argv)
{
    bool passed = run_test(&host_output, kmalloc_fails_until_it_is_set_up);
    host_init((size_t)192 << 20);
    passed &= run_suites(&host_output, argc > 1 ? argv[1] : NULL);
    kh_pool_trim(platform_pool()); /* LeakSanitizer sees no pointer to an idle page */
    return passed ? 0 : 1;
}
