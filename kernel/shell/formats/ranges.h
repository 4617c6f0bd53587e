/* What partition and ring scripts share: a kh_range, its tally and its events. */
#ifndef SHELL_FORMATS_RANGES_H
#define SHELL_FORMATS_RANGES_H

#include <kheap/range.h>

#include "shell/formats/format.h"

struct range_script {
    struct kh_range *range;
    struct tally tally;
};

/* Fills in the config's node supplier. False after refusing the line. */
bool range_script_start(struct script *script, const struct format *format,
                        struct kh_range_config config);
void range_script_close(struct script *script);

/* On KH_NO_METADATA these have refused the line. An owner of 0 is nobody. */
enum kh_status range_script_alloc(struct script *script, uint64_t size, uint64_t owner);
enum kh_status range_script_free(struct script *script, uint64_t address, uint64_t size,
                                 bool whole);

#endif
