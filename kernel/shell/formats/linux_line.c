#include "shell/formats/linux_line.h"

#include "lib/hot.h"
#include "lib/string.h"
#include "text/scan.h"

#define LONGEST_VALUE  40
#define ADDRESS_DIGITS 12 /* so many cannot be a number of a header */

static char last_of(const char *word)
{
    return word[strlen(word) - 1];
}

static bool take_event_name(const char *word, struct linux_line *event)
{
    static const struct {
        const char *name;
        enum linux_kind kind;
    } names[] = {
        {"kmem_cache_alloc", SLAB_ALLOC},
        {"kmem_cache_free", SLAB_FREE},
        {"kmalloc", SLAB_ALLOC},
        {"kfree", SLAB_FREE},
        {"mm_page_alloc", PAGE_ALLOC},
        {"mm_page_free", PAGE_FREE},
        {"kmem_cache_alloc_node", SLAB_ALLOC},
        {"kmalloc_node", SLAB_ALLOC},
        {"mm_page_free_direct", PAGE_FREE},
        {"mm_pagevec_free", PAGE_FREE},
    };
    if (to_lower(*word) != 'k' && to_lower(*word) != 'm')
        return false;
    const char *bare = word_after(word, "kmem:"); /* as perf prints it */
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *rest = word_after(bare ? bare : word, names[i].name);
        if (rest && (*rest == ':' || (*rest == '(' && bare))) {
            *event = (struct linux_line){names[i].kind, 0, *rest == '(', rest + 1};
            return true;
        }
    }
    return false;
}

static const char *after_decimal(const char *word)
{
    while (is_digit(*word) || *word == '.')
        word++;
    return word;
}

static bool is_fraction(const char *word)
{
    return is_digit(*word) && !*after_decimal(word) && !is_number(word, DECIMAL);
}

/* "1.000001:", or in the latency layout "10us+:", whose mark may be a space. */
static bool ends_stamp(const struct line *line, size_t i, bool within)
{
    const char *word = line->words[i];
    const char *rest = after_decimal(word);
    if (rest == word)
        return *word == ':' && !word[1] && i > 0 && is_digit(*line->words[i - 1]) &&
               word_after(after_decimal(line->words[i - 1]), "us");
    if (word_after(rest, "us"))
        return last_of(rest) == ':';
    const char *point = word;
    while (is_digit(*point))
        point++;
    return word_is(rest, ":") && (i >= 2 || (within && *point == '.'));
}

/* The first word after a time stamp is the event's name, so nothing that follows it can pose as
 * one. */
static WITHIN_A_PAGE struct linux_line event_in(const struct line *line, bool within)
{
    struct linux_line event = {NOT_LINUX};
    size_t count = line->count_with_comment; /* a task's name may have a '#' in it */
    bool is_stamped = false;
    for (size_t i = 0; i < count; i++) {
        if (take_event_name(line->words[i], &event)) {
            event.words = line->words + i + 1;
            event.count = (i < line->count ? line->count : count) - i - 1;
            break;
        }
        if (is_stamped && (i + 1 == count || !is_number(line->words[i], DECIMAL))) /* a period */
            return (struct linux_line){OTHER_EVENT};
        is_stamped |= (i < line->count || line->hash_begins_word) && ends_stamp(line, i, within);
    }
    return event;
}

/* The header of a buffer that has wrapped round gives the events kept, and those written. */
static bool take_overwritten(struct scan scan, uint64_t *lost)
{
    uint64_t kept;
    uint64_t written;
    if (!(scan_take(&scan, "entries-in-buffer / entries-written:") ||
          (scan_take(&scan, "latency:") && scan_past(&scan, "us,"))) ||
        !scan_number(&scan, &kept) || !scan_take(&scan, "/") || !scan_number(&scan, &written))
        return false;
    *lost = written - kept;
    return written > kept;
}

static bool take_loss(struct scan scan, uint64_t *lost)
{
    if (take_overwritten(scan, lost))
        return true;
    *lost = 0;
    if (scan_past(&scan, "PERF_RECORD_LOST lost"))
        return scan_number(&scan, lost);
    if (scan_take(&scan, "LOST"))
        return scan_number(&scan, lost) && scan_take(&scan, "events");
    if (!scan_past(&scan, "CPU:") || !scan_past(&scan, " ["))
        return false;
    bool is_lost = scan_take(&scan, "LOST");
    scan_number(&scan, lost);
    return scan_take(&scan, is_lost ? "EVENTS]" : "EVENTS DROPPED]");
}

static bool is_preamble(struct scan scan, bool within)
{
    uint64_t number;
    if (scan_take(&scan, "cpus=") || scan_take(&scan, "version ="))
        return scan_number(&scan, &number) && scan_is_done(scan);
    if (scan_take(&scan, "CPU "))
        return scan_number(&scan, &number) && scan_take(&scan, "is empty");
    if (scan_take(&scan, "TRACE:") || (within && scan_take(&scan, "done")))
        return scan_is_done(scan);
    return scan_take(&scan, "capturing trace...");
}

/* ftrace's "=> f", and perf's "ADDRESS f+0x1 (file)", any part of which may be missing. */
static bool is_stack_frame(const struct line *line, struct scan scan, enum linux_kind previous)
{
    const char *first = line->words[0];
    if (scan_begins(scan, "=>") || (scan_has(scan, " (") && scan.end[-1] == ')'))
        return true;
    return is_number(first, HEX) && (strlen(first) >= ADDRESS_DIGITS ||
                                     (previous == CALL_STACK && strlen(first) > 3 &&
                                      line->count > 1 && !is_number(line->words[1], HEX)));
}

/* `perf trace` begins with the time alone, and the graph tracer rules its columns with bars. */
static bool is_unstamped_event(const struct line *line, struct scan scan, bool within)
{
    if (within && (scan_has(scan, " |") || scan_begins(scan, "? (")))
        return true;
    return is_fraction(line->words[0]) &&
           (within || scan_has(scan, "ms):") ||
            (scan_past(&scan, " / ") && scan_past(&scan, ":") && scan_has(scan, "(")));
}

struct linux_line linux_line_of(const struct line *line, enum linux_kind previous)
{
    bool within = previous != NOT_LINUX;
    struct linux_line found = event_in(line, within);
    if (found.kind >= SLAB_ALLOC)
        return found;
    struct scan scan = scan_words(line, 0, line->count);
    if (take_loss(scan, &found.lost))
        found.kind = LOST_EVENTS;
    else if (found.kind == OTHER_EVENT || is_unstamped_event(line, scan, within))
        found.kind = OTHER_EVENT;
    else if (is_preamble(scan, within))
        found.kind = PREAMBLE;
    else if (within && is_stack_frame(line, scan, previous))
        found.kind = CALL_STACK;
    return found;
}

bool is_linux_comment(const struct line *line)
{
    uint64_t lost;
    if (take_overwritten(scan_words(line, 0, line->count_with_comment), &lost))
        return true;
    struct linux_line event = event_in(line, false);
    return line->hash_begins_word && event.kind >= SLAB_ALLOC && event.words - line->words > 2;
}

/* The text after NAME=, or the word after NAME: in a call. NULL if there is no such field. */
static const char *value_of(const struct linux_line *event, const char *key)
{
    for (size_t next = 0; next <= event->count; next++) {
        const char *word = next == 0 ? event->joined : event->words[next - 1];
        const char *name = key;
        for (; *name != '=' && to_lower(*word) == *name; name++)
            word++;
        if (*name == '=' && (*word == '=' || (*word == ':' && event->is_call)))
            return word[1] || *word == '=' || next == event->count ? word + 1 : event->words[next];
    }
    return NULL;
}

/* Older kernels print NULL as "(null)", padded on the left, and perf as "(nil)". */
static bool is_null(const char *text)
{
    return !*text || word_after(text, "(null)") || word_after(text, "(nil)") ||
           word_after(text, "NULL");
}

WITHIN_A_PAGE bool read_linux_field(struct diagnostics *errors, const struct linux_line *event,
                                    const struct argument *argument, uint64_t *value)
{
    const char *text = value_of(event, argument->name);
    const char *last = event->count ? event->words[event->count - 1] : event->joined;
    bool is_pointer = argument->notation == HEX;
    *value = 0;
    if (event->is_call && (!*last || last_of(last) != ')'))
        return refuse(errors, "the event has no closing bracket: is the line cut short?");
    if (!text)
        return event->is_call || refuse(errors, "the event has no %s field", argument->name);
    if (is_pointer && (word_after(text, "(____ptrval____)") || word_after(text, "(ptrval)")))
        return refuse(errors, "the kernel hid this pointer: record again after `echo 0 > "
                              "options/hash-ptr`, or with no_hash_pointers on its command line");
    if (is_pointer && is_null(text))
        return true;
    if (!event->is_call)
        return read_number(errors, text, argument, value);

    char bare[LONGEST_VALUE + 1] = "";
    for (size_t i = 0; i < LONGEST_VALUE && text[i] && text[i] != ',' && text[i] != ')'; i++)
        bare[i] = text[i];
    if (argument->most == UINT64_MAX && word_is(bare, "-1"))
        return (*value = UINT64_MAX);
    return read_number(errors, bare, argument, value);
}
