/* The measures of a run, for STATS, trace summaries and the comparison of fit policies. */
#ifndef SHELL_OUTPUT_FIGURES_H
#define SHELL_OUTPUT_FIGURES_H

#include "shell/session.h"

void run_stats(struct session *session, const struct line *line);

/* The lines from "failed:" to "utilisation:". */
void print_packing(struct sink *out, const struct tally *tally);

void print_figures_as_json(struct session *session);

/* The format's walk, without the untouched end of a heap that grows. */
bool walk_in_use(struct session *session, bool with_owners, extent_visitor *visit, void *context);

#endif
