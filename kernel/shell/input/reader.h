/* Feeds a session from a stream of bytes, whose lines may end in LF, CRLF or CR. */
#ifndef SHELL_INPUT_READER_H
#define SHELL_INPUT_READER_H

#include "shell/input/decoder.h"
#include "shell/session.h"

struct script {
    struct session *session;
    struct decoder decoder;
    bool after_cr;
    size_t length; /* of the line so far; it stops counting just past the limit */
    char text[LINE_MAX_BYTES + 1];
};

void script_start(struct script *script, struct session *session);
void script_feed(struct script *script, const char *bytes, size_t count);

/* Runs a last line that has no line end. */
void script_finish(struct script *script);

#endif
