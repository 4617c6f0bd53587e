#include "shell/input/foreign.h"

#include "lib/string.h"
#include "text/line.h"

#define HEAPTRACK_ADVICE                                                                           \
    "run the program under `kheap record -o trace.rep -- PROGRAM`, and give kheap trace.rep"

static const char perf_advice[] =
    "this is a perf.data file: give kheap what `perf script -i FILE` prints";

/* In a pattern, '?' stands for any hex digit. */
static const struct {
    const char *pattern;
    const char *advice;
} kinds[] = {
    {"\x17\x08\x44tracing",
     "this is a trace.dat file: give kheap what `trace-cmd report -i FILE` prints"},
    {"PERFILE2", perf_advice},
    {"2ELIFREP", perf_advice},
    {"v ????? ?", "this is a heaptrack file, which kheap cannot read: " HEAPTRACK_ADVICE},
    {"\x28\xb5\x2f\xfd", "this is packed with zstd: give kheap what `zstd -dc FILE` prints. If it "
                         "is a heaptrack file, " HEAPTRACK_ADVICE},
};

static bool matches(char wanted, char byte)
{
    bool is_hex = is_digit(byte) || (byte >= 'a' && byte <= 'f');
    return wanted == '?' ? is_hex : wanted == byte;
}

const char *foreign_file_advice(const char *text, size_t length)
{
    for (size_t kind = 0; kind < COUNT_OF(kinds); kind++) {
        const char *pattern = kinds[kind].pattern;
        size_t at = 0;
        while (pattern[at] && at < length && matches(pattern[at], text[at]))
            at++;
        if (!pattern[at])
            return kinds[kind].advice;
    }
    return NULL;
}
