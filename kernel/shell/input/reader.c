#include "shell/input/reader.h"

#include "lib/hot.h"
#include "lib/string.h"

static void keep(struct reader *reader, const char *text, size_t length)
{
    length = MIN(length, sizeof reader->text - reader->length);
    memcpy(reader->text + reader->length, text, length);
    reader->length += length;
}

/* Runs what has been kept, followed by `text`. A line that arrives whole is not copied. */
static void end_line(struct reader *reader, const char *text, size_t length)
{
    if (reader->length) {
        keep(reader, text, length);
        text = reader->text;
        length = reader->length;
        reader->length = 0;
    }
    reader->take_line(reader->context, text, length);
}

static WITHIN_A_PAGE void take_text(void *context, const char *text, size_t length)
{
    struct reader *reader = context;
    for (const char *end = text + length; text < end;) {
        const char *stop = text;
        while (stop < end && (*stop > '\r' || (*stop != '\n' && *stop != '\r')))
            stop++;
        bool completes_crlf = reader->after_cr && *text == '\n';
        reader->after_cr = stop < end && *stop == '\r';
        if (stop == end) {
            keep(reader, text, (size_t)(end - text));
            return;
        }
        if (!completes_crlf)
            end_line(reader, text, (size_t)(stop - text));
        text = stop + 1;
    }
}

void reader_start(struct reader *reader, line_taker *take_line, void *context)
{
    *reader = (struct reader){take_line, context, {take_text, reader}};
}

void reader_finish(struct reader *reader)
{
    decoder_finish(&reader->decoder);
    if (reader->length)
        end_line(reader, "", 0);
}
