#include "shell/input/reader.h"

#include "lib/string.h"

static void keep(struct script *script, const char *text, size_t length)
{
    length = MIN(length, sizeof script->text - script->length);
    memcpy(script->text + script->length, text, length);
    script->length += length;
}

/* Runs what has been kept, followed by `text`. A line that arrives whole is not copied. */
static void end_line(struct script *script, const char *text, size_t length)
{
    if (script->length) {
        keep(script, text, length);
        text = script->text;
        length = script->length;
        script->length = 0;
    }
    session_run(script->session, text, length);
}

static void take_text(void *context, const char *text, size_t length)
{
    struct script *script = context;
    for (const char *end = text + length; text < end;) {
        const char *stop = text;
        while (stop < end && (*stop > '\r' || (*stop != '\n' && *stop != '\r')))
            stop++;
        bool completes_crlf = script->after_cr && *text == '\n';
        script->after_cr = stop < end && *stop == '\r';
        if (stop == end) {
            keep(script, text, (size_t)(end - text));
            return;
        }
        if (!completes_crlf)
            end_line(script, text, (size_t)(stop - text));
        text = stop + 1;
    }
}

void script_start(struct script *script, struct session *session)
{
    *script = (struct script){.session = session, .decoder = {take_text, script}};
}

void script_feed(struct script *script, const char *bytes, size_t count)
{
    decoder_feed(&script->decoder, bytes, count);
}

void script_finish(struct script *script)
{
    decoder_finish(&script->decoder);
    if (script->length)
        end_line(script, "", 0);
}
