/* Cuts a stream of bytes into lines, which may end in LF, CRLF or CR. */
#ifndef SHELL_INPUT_READER_H
#define SHELL_INPUT_READER_H

#include "shell/input/decoder.h"
#include "text/line.h"

struct reader {
    line_taker *take_line;
    void *context;
    struct decoder decoder;
    bool after_cr;
    size_t length; /* of the line so far; it stops counting just past the limit */
    char text[LINE_MAX_BYTES + 1];
};

/* Bytes then go to its decoder. */
void reader_start(struct reader *reader, line_taker *take_line, void *context);

/* Passes on a last line that has no line end. */
void reader_finish(struct reader *reader);

#endif
