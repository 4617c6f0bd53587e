#include "shell/output/events.h"

#include "lib/string.h"
#include "text/utf8.h"

#define BRIEF_RESULT_BYTES 512

static void put_escaped(struct sink *json, const char *text, size_t length)
{
    for (size_t i = 0, step; i < length; i += step) {
        uint32_t code = (unsigned char)text[i];
        step = code < 0x80 ? 1 : utf8_decode(text + i, length - i, &code);
        if (code == '"' || code == '\\' || code == '\n')
            sink_printf(json, "\\%c", code == '\n' ? 'n' : text[i]);
        else if (code >= ' ' && code <= '~')
            sink_put(json, text[i]);
        else if (is_printable(code) && code != UTF8_REPLACEMENT)
            sink_write(json, text + i, step);
        else
            sink_printf(json, "\\u%04x", code);
    }
}

/* Every line has blocks and a result, even if they are empty. */
static void advance(struct events *events, enum event_part part)
{
    static const char *const between_parts[] = {
        [PART_MEMORY] = ",\"blocks\":[", [PART_BLOCKS] = "],\"result\":\"", [PART_RESULT] = "\""};

    if (events->part == PART_NONE) {
        sink_printf(events->json, "{\"v\":%d,\"line\":%u,\"command\":\"", EVENTS_VERSION,
                    events->line);
        put_escaped(events->json, events->command, events->command_length);
        sink_put(events->json, '"');
        events->part = PART_MEMORY;
    }
    for (; events->part < part; events->part++)
        sink_text(events->json, between_parts[events->part]);
}

static void put_slabs(struct events *events)
{
    sink_text(events->json, ",\"slabs\":[");
    for (size_t i = 0; i < events->slabs.count; i++) {
        const struct class_slabs *class = &events->slabs.classes[i];
        sink_printf(events->json, "%s{\"size\":%zu,\"slabs\":%zu,\"bytes\":%zu}", i ? "," : "",
                    class->slot_bytes, class->slabs, class->bytes);
    }
    sink_put(events->json, ']');
}

static void close_line(struct events *events)
{
    advance(events, PART_END);
    if (events->needs)
        sink_printf(events->json, ",\"needs\":%lu", events->needs);
    if (events->error[0]) {
        sink_text(events->json, ",\"error\":\"");
        put_escaped(events->json, events->error, strlen(events->error));
        sink_put(events->json, '"');
    }
    if (events->tells_held)
        sink_printf(events->json, ",\"held\":%lu", events->held);
    if (events->slabs_changed)
        put_slabs(events);
    events->tells_held = events->slabs_changed = false;
    sink_printf(events->json, ",\"live\":%lu}\n", events->live);
    events->part = PART_NONE;
    events->needs = 0;
    events->lists_frames = false;
    events->error[0] = '\0';
}

static void drain_result(void *context, const char *bytes, size_t count)
{
    struct events *events = context;
    if (events->enabled) {
        advance(events, PART_RESULT);
        put_escaped(events->json, bytes, count);
        events->result_bytes += count;
        events->result.is_closed = events->result_bytes >= events->result_limit;
    }
}

struct sink *events_start(struct events *events, struct sink *json, bool enabled, bool brief)
{
    *events = (struct events){.enabled = enabled, .json = json, .command = ""};
    events->result =
        (struct sink){events->result_buffer, sizeof events->result_buffer, 0, drain_result, events,
                      .is_closed = !enabled};
    events->result_limit = brief ? BRIEF_RESULT_BYTES : SIZE_MAX;
    return &events->result;
}

void events_command(struct events *events, uint32_t line, const char *text, size_t length)
{
    if (events->part != PART_NONE)
        close_line(events);
    events->result_bytes = 0;
    events->result.is_closed = !events->enabled;
    events->line = line;
    events->command = text;
    events->command_length = length;
}

void events_memory(struct events *events, const char *kind, const struct geometry *geometry,
                   bool tagged)
{
    sink_flush(&events->result);
    if (events->part != PART_NONE)
        close_line(events);
    events->slabs.count = 0;
    advance(events, PART_MEMORY);
    sink_printf(events->json,
                ",\"memory\":{\"kind\":\"%s\",\"base\":%lu,\"size\":%lu,\"unit\":%lu,\"tagged\":%s,"
                "\"grows\":%s,\"fit\":\"%s\",\"scale\":%lu}",
                kind, geometry->base, geometry->size, geometry->unit, tagged ? "true" : "false",
                geometry->grows ? "true" : "false", geometry->fit ? geometry->fit : "by command",
                UINT64_C(1) << geometry->unit_shift);
}

static void put_extent(struct events *events, const struct extent *extent, bool is_frames)
{
    if (events->part > PART_BLOCKS)
        close_line(events);
    bool follows = events->part == PART_BLOCKS;
    advance(events, PART_BLOCKS);
    if (is_frames && !events->lists_frames)
        sink_text(events->json, "],\"frames\":[");
    else if (follows)
        sink_put(events->json, ',');
    events->lists_frames = is_frames;
    sink_printf(events->json, "{\"start\":%lu,\"size\":%lu,\"used\":%s", extent->start,
                extent->size, extent->used ? "true" : "false");
    if (extent->used && extent->name) /* which has nothing that needs escaping */
        sink_printf(events->json, ",\"name\":\"%s\"", extent->name);
    else if (extent->used && extent->owner != NO_OWNER)
        sink_printf(events->json, ",\"id\":%lu", extent->owner);
    if (extent->requested)
        sink_printf(events->json, ",\"requested\":%lu", extent->requested);
    sink_put(events->json, '}');
}

void events_block(struct events *events, const struct extent *extent)
{
    if (events->enabled)
        put_extent(events, extent, false);
}

void events_frames(struct events *events, const struct extent *extent)
{
    if (events->enabled)
        put_extent(events, extent, true);
}

void events_held(struct events *events, uint64_t bytes)
{
    events->tells_held = true;
    events->held = bytes;
}

void events_slabs(struct events *events, const struct class_list *list)
{
    size_t bytes = offsetof(struct class_list, classes) + list->count * sizeof list->classes[0];
    events->slabs_changed |= memcmp(&events->slabs, list, bytes) != 0;
    memcpy(&events->slabs, list, bytes);
}

void events_error(struct events *events, const char *cause)
{
    if (events->enabled && !events->error[0])
        memcpy(events->error, cause, MIN(strlen(cause) + 1, sizeof events->error - 1));
}

void events_end(struct events *events, uint64_t live)
{
    if (!events->enabled)
        return;
    sink_flush(&events->result);
    events->live = live;
    if (events->part != PART_NONE || events->line != 0 || events->error[0])
        close_line(events);
}
