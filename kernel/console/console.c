#include "console/console.h"

#include "arch/power.h"
#include "arch/x86.h"
#include "drivers/uart.h"
#include "lib/string.h"

#define LINK_GREETING "\x02kheap link 1\x03"
#define CTRL_C        0x03

#define PROGRESS_BYTES ((uint64_t)64 << 10)

enum channel {
    CHANNEL_RESULTS = 'O',
    CHANNEL_DIAGNOSTICS = 'E',
    CHANNEL_CONSUMED = 'C',
    CHANNEL_EXIT = 'X'
};

static const struct transport *link;

static struct {
    char bytes[16 << 10];
    size_t count;
    uint32_t chunk_left; /* the link's input comes in chunks, each after its 32-bit length */
    uint32_t length;
    unsigned length_bytes;
    bool ended;
    uint64_t consumed;
    uint64_t reported;
} input;

/* COM1 carries both streams, so under JSON a diagnostic must wait for the end of a record. */
static struct {
    bool is_on;
    bool is_in_record;
    struct sink waiting;
    char buffer[4 << 10];
} records;

static void send_frame(enum channel channel, const void *bytes, size_t count)
{
    uint32_t header = (uint32_t)count << 8 | channel;
    link->write((const char *)&header, sizeof header);
    link->write(bytes, count);
}

static void send_text(const char *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] == '\n')
            uart.write("\r", 1);
        uart.write(&bytes[i], 1);
    }
}

static void send(enum channel channel, const char *bytes, size_t count)
{
    if (link)
        send_frame(channel, bytes, count);
    else
        send_text(bytes, count);
}

static void send_results(void *context, const char *bytes, size_t count)
{
    (void)context;
    send(CHANNEL_RESULTS, bytes, count);
    if (records.is_on && count > 0 && !(records.is_in_record = bytes[count - 1] != '\n'))
        sink_flush(&records.waiting);
}

static void send_diagnostics(void *context, const char *bytes, size_t count)
{
    (void)context;
    if (records.is_in_record)
        sink_write(&records.waiting, bytes, count);
    else
        send(CHANNEL_DIAGNOSTICS, bytes, count);
}

/* Within a record this happens only if too much has waited, or at a panic. */
static void send_waiting(void *context, const char *bytes, size_t count)
{
    (void)context;
    send_text("\n", records.is_in_record && count > 0);
    records.is_in_record &= count == 0;
    send_text(bytes, count);
}

void console_keep_records_whole(void)
{
    records.is_on = !link;
    records.waiting = (struct sink){records.buffer, sizeof records.buffer, 0, send_waiting};
}

static char results_buffer[64 << 10];
static char diagnostics_buffer[4 << 10];

struct sink console_results = {results_buffer, sizeof results_buffer, 0, send_results, NULL};
struct sink console_diagnostics = {diagnostics_buffer, sizeof diagnostics_buffer, 0,
                                   send_diagnostics, NULL};

void console_open_link(const struct transport *transport)
{
    link = transport;
    link->write(LINK_GREETING, sizeof LINK_GREETING - 1);
}

/* Takes the chunk lengths out of the `count` new bytes after the input, and keeps the rest. */
static void unframe(size_t count)
{
    const char *at = input.bytes + input.count;
    for (const char *end = at + count; at < end;) {
        if (input.chunk_left == 0) {
            input.length = input.length >> 8 | (uint32_t)(unsigned char)*at++ << 24;
            if (++input.length_bytes % sizeof input.length == 0) {
                input.chunk_left = input.length;
                input.ended |= input.length == 0;
            }
            continue;
        }
        uint32_t part = MIN(input.chunk_left, (uint32_t)(end - at));
        if (at != input.bytes + input.count)
            memmove(input.bytes + input.count, at, part);
        input.count += part;
        input.chunk_left -= part;
        at += part;
    }
}

static void poll_input(void)
{
    size_t count =
        (link ? link : &uart)->read(input.bytes + input.count, sizeof input.bytes - input.count);
    if (link)
        unframe(count);
    else
        input.count += count;
}

/* Shows progress, and lets the runner tell a kernel that waits from one that hangs. */
static void report_consumed(uint64_t at_least_more)
{
    if (link && input.consumed - input.reported >= at_least_more) {
        input.reported = input.consumed;
        send_frame(CHANNEL_CONSUMED, &input.consumed, sizeof input.consumed);
    }
}

size_t console_read(char *bytes, size_t capacity)
{
    report_consumed(PROGRESS_BYTES);
    poll_input();
    for (unsigned attempt = 0; input.count == 0 && !input.ended; attempt++) {
        if (input.chunk_left == 0) { /* else the rest is on its way */
            sink_flush(&console_results);
            report_consumed(1);
        }
        (link ? link : &uart)->wait(attempt);
        poll_input();
    }
    size_t count = MIN(capacity, input.count);
    memcpy(bytes, input.bytes, count);
    memmove(input.bytes, input.bytes + count, input.count -= count);
    input.consumed += count;
    return count;
}

bool console_has_interrupt(void)
{
    poll_input();
    for (size_t i = 0; i < input.count; i++) {
        if (input.bytes[i] == CTRL_C)
            return true;
    }
    return false;
}

void console_exit(unsigned status)
{
    sink_flush(&console_results);
    sink_flush(&console_diagnostics);
    sink_flush(&records.waiting);
    if (link)
        send_frame(CHANNEL_EXIT, &(uint8_t){(uint8_t)status}, 1);
    (link ? link : &uart)->drain();
    port_write8(DEBUG_EXIT_PORT, (uint8_t)(DEBUG_EXIT_BASE + status)); /* nothing can ask for it */
    console_halt(power_off());
}

void console_halt(const char *reason)
{
    const char *const parts[] = {"kheap has halted, and cannot power off: ", reason, "\n"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        send_text(parts[i], strlen(parts[i]));
    halt_forever();
}
