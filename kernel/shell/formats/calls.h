/* What valgrind's and ltrace's logs share: calls written as in C, whose results may come later. */
#ifndef SHELL_FORMATS_CALLS_H
#define SHELL_FORMATS_CALLS_H

#include "shell/formats/pointers.h"
#include "text/scan.h"

#define MOST_OPEN_CALLS 128

enum call_kind {
    OTHER_CALL,
    ALLOCATING_CALL, /* realloc too */
    FREEING_CALL,
    OPAQUE_CALL /* it allocates, but the log does not give both the size and the pointer */
};

struct call {
    enum call_kind kind;
    uint64_t old;
    uint64_t bytes;
    bool is_resize;
    bool has_two_factors;
    bool is_from_libc;
    bool overflows; /* then `bytes` is the most that it can be */
    uint64_t thread;
    uint32_t line;
    bool has_inner; /* another call was replayed while it was open */
    uint64_t inner_result;
};

/* The state of both formats begins with one. */
struct call_log {
    struct pointer_trace pointers;
    struct call open[MOST_OPEN_CALLS]; /* that have not returned, oldest first */
    size_t open_count;
    struct oddity unusable;
    struct oddity strays;
};

/* Takes a function's name, with any "@library" or C++ signature. NULL for one that is not known. */
const struct known_function *calls_take_name(struct scan *scan);

/* Takes the arguments that matter, which follow. If they cannot be read, the call is opaque. */
struct call calls_take_arguments(struct script *script, struct scan *scan,
                                 const struct known_function *function);

void calls_open(struct script *script, const struct call *call);

/* Takes out the thread's latest open call. False if it has none. */
bool calls_resume(struct script *script, uint64_t thread, struct call *call);

void calls_replay(struct script *script, const struct call *call, uint64_t result);

/* The traced program's own output gets into a log, so only a command is not counted as that. */
bool calls_claim_stray(struct script *script, const struct line *line);

void calls_finish(struct script *script);

#endif
