#include "shell/output/shortage.h"

#include "lib/string.h"
#include "shell/platform.h"

#define MIB (UINT64_C(1) << 20)

#define KERNEL_MIB 64                     /* with its page tables and the frame allocator */
#define MOST_MIB   (UINT64_C(1000) << 10) /* QEMU's default CPU has 40 address bits */

/* A line adds at most one object, to tables that double, or a few nodes. */
#define BYTES_PER_LINE 512

/* A heap that grows takes three quarters of what is spare, and this much fills it to its limit. */
#define FULL_HEAP_MIB 5632

void demand_memory(struct demand *demand, uint64_t bytes)
{
    /* The new one is made before the old one goes. */
    demand->most_at_once = MAX(demand->most_at_once, demand->latest + bytes);
    demand->latest = bytes;
}

void demand_addition(struct demand *demand, uint64_t bytes)
{
    demand->latest += bytes;
    demand->most_at_once = MAX(demand->most_at_once, demand->latest);
}

static uint64_t enough_mib(const struct diagnostics *errors)
{
    const struct demand *demand = &errors->demand;
    uint64_t bytes = demand->most_at_once + (uint64_t)errors->line * BYTES_PER_LINE;
    if (demand->short_of)
        bytes += 2 * (demand->kmalloc_peak + demand->kmalloc_unmet);
    uint64_t mib = bytes / MIB + bytes / MIB / 16 + 1;

    if (demand->growing_heaps) {
        uint64_t at_once = MIN(demand->growing_heaps, 2U);
        uint64_t in_quarters = (mib + demand->growing_bytes / MIB / 3 + 1) << 2 * at_once;
        mib = MIN(in_quarters, mib + at_once * FULL_HEAP_MIB);
    }
    return (mib + KERNEL_MIB + 63) / 64 * 64;
}

static bool advise(struct diagnostics *errors, uint32_t line, const char *what)
{
    struct demand *demand = &errors->demand;
    uint64_t total = platform_total_bytes() / MIB + 1;
    uint64_t enough = enough_mib(errors);
    demand->advised_mib = enough > total ? enough : (2 * total + 63) / 64 * 64;
    if (demand->advised_mib <= MOST_MIB)
        return refuse_at(errors, line, "out of memory for %s: pass %s %luM", what,
                         errors->memory_option, demand->advised_mib);
    return refuse_at(errors, line, "out of memory for %s: no %s is enough", what,
                     errors->memory_option);
}

bool refuse_memory(struct diagnostics *errors, const char *what)
{
    struct demand *demand = &errors->demand;
    advise(errors, errors->line, what);
    /* What can never be made need not be allowed for. */
    if (demand->advised_mib > MOST_MIB)
        demand->most_at_once = demand->latest = demand->advised_mib = 0;
    return false;
}

bool refuse_for_memory(struct diagnostics *errors, const char *what)
{
    struct demand *demand = &errors->demand;
    if (!errors->name)
        return advise(errors, errors->line, what);
    if (!demand->short_of) {
        demand->short_of = what;
        demand->short_line = errors->line;
    }
    events_error(errors->events, "out of memory");
    errors->refused_lines++;
    return false;
}

void shortage_finish(struct diagnostics *errors)
{
    struct demand *demand = &errors->demand;
    errors->shown_errors = 0; /* the advice is never lost in a flood */
    if (demand->trace_is_too_large)
        refuse_at(errors, demand->short_line,
                  "out of memory for this trace: no %s is enough, because it keeps more "
                  "live than the 4 GiB that a heap can hold",
                  errors->memory_option);
    else if (demand->short_of)
        advise(errors, demand->short_line, demand->short_of);
    else if (errors->name && demand->advised_mib && enough_mib(errors) > demand->advised_mib)
        advise(errors, errors->line, "the input as a whole");
}
