/* kheap.c with its hooks bound at compile time. The pointers must then never be called. */
#include <stdint.h>

#include "require.h"

static unsigned times_locked, times_entered, nesting;

#define KH_LOCK(context)             (times_locked++, ++*(unsigned *)(context))
#define KH_UNLOCK(context, saved)    REQUIRE((saved) == (*(unsigned *)(context))--)
#define KH_ENTER_CPU(context, cpu)   (times_entered++, *(cpu) = 1, ++nesting)
#define KH_LEAVE_CPU(context, saved) REQUIRE((saved) == nesting--)

#include "kheap.c" /* NOLINT(bugprone-suspicious-include): this is how the macros reach it */

static uintptr_t never_lock(void *context)
{
    REQUIRE(!context);
    return 0;
}

static uintptr_t never_enter(void *context, unsigned *cpu)
{
    return *cpu = (unsigned)never_lock(context);
}

static void never_leave(void *context, uintptr_t saved)
{
    (void)saved;
    never_lock(context);
}

int main(void)
{
    static char memory[2][1 << 16];
    struct kh_hooks hooks = {never_lock, never_leave, NULL, &nesting};
    kh_pool_add_region(kh_kmalloc_init(&(struct kh_pool_config){.hooks = hooks}), memory[0],
                       sizeof memory[0]);
    kh_kmalloc_use_caches(&(struct kh_cpus){2, never_enter, never_leave, &nesting});
    for (int i = 0; i < 1000; i++)
        kfree(kmalloc(40));
    REQUIRE(times_entered >= 2000 && times_locked > 0 && times_locked < 50 && nesting == 0);

    /* An allocator without a lock hook takes no lock. */
    times_locked = 0;
    REQUIRE(kh_heap_alloc(kh_heap_init(memory[1], sizeof memory[1]), 8) && times_locked == 0);
    REQUIRE(kh_heap_alloc(
        kh_heap_init_with(memory[1], sizeof memory[1], &(struct kh_heap_options){.hooks = hooks}),
        8));
    REQUIRE(times_locked == 1);
    return 0;
}
