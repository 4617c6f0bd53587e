/* How each format is started. A start that fails has refused the line and changed nothing. */
#ifndef SHELL_FORMATS_FORMATS_H
#define SHELL_FORMATS_FORMATS_H

#include "shell/session.h"

/* recognise.c: starts the format that a line which is no command belongs to. False if none. */
bool recognise_format(struct session *session, struct line *line);

/* Reports held numbers that nothing came of; at the end, two are an empty partition script. */
void drop_held_numbers(struct session *session);
void finish_held_numbers(struct session *session);

extern const struct format native_format;
void run_heap(struct session *session, const struct line *line);
bool read_heap_bytes(struct session *session, const char *word, size_t *bytes);

/* `line` is BYTES HIGHEST_ID, after its line number if `numbered`. */
void start_tags(struct session *session, const struct line *line, bool numbered);

/* Strips a pasted line number. False if nothing is left to run. */
bool prepare_tag_line(struct session *session, struct line *line);

extern const struct command buddy_commands[];
void run_buddy(struct session *session, const struct line *line);

bool is_partition_request(const struct line *line);
bool start_partitions(struct session *session, const struct held_numbers *header);

void run_ring(struct session *session, const struct line *line);
bool opens_ring(const struct line *line);
void start_default_ring(struct session *session, const struct line *line);

void start_rep(struct session *session, const struct held_numbers *header);

bool is_ftrace_event(const struct line *line);
bool start_ftrace(struct session *session);

#endif
