/* Any bytes, as a script or as keys: no crash, no leak, and nothing unprintable in the output. */
#include "fuzz/fuzz.h"
#include "host/host.h"
#include "shell/platform.h"
#include "shell/session.h"
#include "unit/environment.h"

#define MACHINE_BYTES ((size_t)512 << 10)

static void check_text(void *context, const char *bytes, size_t count)
{
    (void)context;
    for (size_t i = 0; i < count; i++)
        REQUIRE((unsigned char)bytes[i] >= ' ' || bytes[i] == '\n');
}

/* The editor also moves the cursor. */
static void check_screen(void *context, const char *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        check_text(context, bytes + i, bytes[i] != '\r' && bytes[i] != '\x1b');
}

/* The length picks the mode, so that a plain script is a good seed. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct session session;
    unsigned mode = size % 4;
    char buffers[2][256];
    struct sink results = {buffers[0], sizeof buffers[0], 0, mode == 3 ? check_screen : check_text,
                           NULL};
    struct sink diagnostics = {buffers[1], sizeof buffers[1], 0, check_text, NULL};

    host_init(MACHINE_BYTES);
    session_start(&session, &(struct session_config){&results, &diagnostics,
                                                     mode == 3 ? NULL : "fuzz", .events = mode == 1,
                                                     .figures = mode == 2, .forces_fit = mode == 2,
                                                     .fit = (enum kh_fit)(size / 4 % 4)});
    if (mode == 3)
        session_prompt(&session);
    session_feed(&session, (const char *)data, size / 2);
    session_feed(&session, (const char *)data + size / 2, size - size / 2);
    session_finish(&session);
    REQUIRE(settled_spare_bytes() == MACHINE_BYTES);
    return 0;
}
