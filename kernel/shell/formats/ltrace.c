/*
 * ltrace. A call that another interrupts ends in "<unfinished ...>", and is "resumed" later. The
 * other is a different thread's, or else made by the first, which is then only a wrapper.
 */
#include "shell/formats/calls.h"

#define LEAST_POINTER 4096
#define MOST_BYTES    (UINT64_C(1) << 44)

struct ltrace {
    struct call_log calls;
    struct oddity misnamed;
    struct oddity other_programs;
};

static bool is_stamp(const char *word)
{
    while (is_digit(*word) || *word == '.' || *word == ':')
        word++;
    return !*word;
}

/* What follows the thread, the time and the caller's address, each of which is optional. */
static struct scan after_prefix(const struct line *line, size_t count, uint64_t *thread)
{
    size_t first = 0;
    struct scan scan = scan_words(line, 0, count);
    *thread = 0;
    if (scan_take(&scan, "[pid") || is_number(line->words[0], DECIMAL)) {
        scan_number(&scan, thread);
        first = *line->words[0] == '[' ? 2 : 1;
    }
    while (first < count && (is_stamp(line->words[first]) || *line->words[first] == '['))
        first++;
    return scan_words(line, first, count);
}

static bool is_unfinished(struct scan scan)
{
    return scan_has(scan, "<unfinished ...>") || scan_has(scan, "<no return ...>");
}

static bool is_call(struct scan scan)
{
    return scan_past(&scan, "(") && (scan_has(scan, ") = ") || is_unfinished(scan));
}

/* Takes "CALLER->", if it stands before the arguments. Returns whether that is the C library. */
static bool take_caller(struct scan *scan)
{
    struct scan name = *scan;
    bool is_libc = scan_begins(name, "libc.so");
    if (scan_past(&name, "("))
        name = (struct scan){scan->at, name.at};
    if (!scan_past(&name, "->"))
        return false;
    scan->at = name.at;
    return is_libc;
}

/* Tells the thread's open calls of one inside them. False if one of them has done its work. */
static bool note_inner(struct call_log *log, const struct call *call, uint64_t result)
{
    bool is_new = true;
    for (struct call *outer = log->open; outer < log->open + log->open_count; outer++) {
        if (outer->thread != call->thread)
            continue;
        is_new &=
            !(outer->kind == FREEING_CALL && call->kind == FREEING_CALL && outer->old == call->old);
        outer->has_inner = true;
        outer->inner_result = result;
    }
    return is_new;
}

static void replay(struct script *script, const struct call *call, uint64_t result)
{
    bool is_wrapper =
        call->has_inner && (call->kind == OPAQUE_CALL || !result || result == call->inner_result);
    if (!is_wrapper && (call->kind == OPAQUE_CALL || note_inner(script->state, call, result)))
        calls_replay(script, call, result);
}

/*
 * ltrace 0.7.3 gives the wrong names to glibc's calls to itself: a realloc passes for a calloc,
 * and a strlen for a realloc. Once one is plainly wrong, none is trusted.
 */
static bool is_misnamed(const struct ltrace *log, const struct call *call, uint64_t result)
{
    bool is_odd = result < LEAST_POINTER || result % 4 != 0 || call->bytes > MOST_BYTES ||
                  (call->bytes == 0 && call->has_two_factors);
    return call->is_from_libc && (log->misnamed.count || (result && is_odd));
}

static void take_result(struct script *script, struct call *call, struct scan scan)
{
    struct ltrace *log = script->state;
    uint64_t result = 0;
    if (call->kind == FREEING_CALL)
        return;
    if (!scan_past(&scan, ") = ") || !scan_number(&scan, &result))
        call->kind = OPAQUE_CALL;
    if (is_misnamed(log, call, result))
        note_oddity(&log->misnamed, script->errors->line, 1);
    else
        replay(script, call, result);
}

/*
 * False unless the function is a known one. A free is replayed as it begins, because its pointer
 * may be handed out before it returns.
 */
static bool take_call(struct script *script, struct scan scan, uint64_t thread)
{
    bool is_from_libc = take_caller(&scan);
    const struct known_function *function = calls_take_name(&scan);
    if (!function || !scan_begins(scan, "("))
        return false;
    struct call call = calls_take_arguments(script, &scan, function);
    call.thread = thread;
    call.is_from_libc = is_from_libc;
    if (call.kind == FREEING_CALL)
        replay(script, &call, 0);
    if (is_unfinished(scan))
        calls_open(script, &call);
    else
        take_result(script, &call, scan);
    return true;
}

static bool claim_ltrace(struct script *script, struct line *line)
{
    struct ltrace *log = script->state;
    uint64_t thread;
    struct call call;
    struct scan scan = after_prefix(line, line->count_with_comment, &thread);
    if (scan_take(&scan, "<...")) {
        if (calls_take_name(&scan) && scan_take(&scan, "resumed>") &&
            calls_resume(script, thread, &call))
            take_result(script, &call, scan);
    } else if (scan_take(&scan, "---") || scan_take(&scan, "+++")) {
        if (scan_take(&scan, "Called exec") || (thread && scan_take(&scan, "SIGCHLD")))
            note_oddity(&log->other_programs, script->errors->line, 1);
    } else if (command_find(script, line->words[0]) ||
               !(take_call(script, scan, thread) || is_call(scan))) {
        return calls_claim_stray(script, line);
    }
    return true;
}

static void finish_ltrace(struct script *script)
{
    const struct ltrace *log = script->state;
    calls_finish(script);
    warn_of(script->errors, &log->misnamed, "call",
            "within libc left out, because this ltrace misnames them: record with -L -x, not -e");
    warn_of(
        script->errors, &log->other_programs, "sign",
        "of a fork or an exec: ltrace does not say whose pointers are whose, so they are mixed");
}

extern const struct format ltrace_format;

static bool recognise_ltrace(struct script *script, struct line *line)
{
    uint64_t thread;
    if (scan_begins(scan_words(line, 0, line->count),
                    "% time seconds usecs / call calls function")) {
        refuse(script->errors,
               "this is the summary of `ltrace -c`, which has no sizes or pointers: record with "
               "`ltrace -o log -L -x malloc+calloc+realloc+memalign+free PROGRAM`");
        script->exiting =
            script->errors->name != NULL; /* the rest would only be a flood of errors */
        return true;
    }
    return is_call(after_prefix(line, line->count, &thread)) &&
           trace_start_with(script, &ltrace_format, sizeof(struct ltrace), line);
}

const struct format ltrace_format = {"ltrace",
                                     "ltrace log        malloc(24) = 0x55c9432d12a0",
                                     .is_log = true,
                                     .recognise = recognise_ltrace,
                                     .claim = claim_ltrace,
                                     .finish = finish_ltrace,
                                     .close = trace_close};
