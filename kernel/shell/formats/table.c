#include "shell/formats/format.h"

extern const struct format native_format, tags_format, buddy_format, partitions_format, ring_format,
    holes_format, memory_format, rep_format, ftrace_format, mtrace_format, valgrind_format,
    ltrace_format;

const struct format *const format_table[MOST_FORMATS + 1] = {
    &native_format,   &tags_format,   &buddy_format,  &partitions_format,
    &ring_format,     &holes_format,  &memory_format, &rep_format,
    &valgrind_format, &mtrace_format, &ftrace_format, &ltrace_format};
