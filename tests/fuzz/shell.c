/* Any bytes, as a script or as keys: no crash, no leak, and nothing unprintable in the output. */
#include "fuzz/fuzz.h"
#include "host/host.h"
#include "shell/editor/editor.h"
#include "shell/input/reader.h"
#include "shell/platform.h"
#include "unit/environment.h"

#define MACHINE_BYTES ((size_t)512 << 10)

static void check_text(void *context, const char *bytes, size_t count)
{
    (void)context;
    for (size_t i = 0; i < count; i++)
        REQUIRE((unsigned char)bytes[i] >= ' ' || bytes[i] == '\n');
}

/* The length picks the mode, so that a plain script is a good seed. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct session session;
    static struct script script;
    static struct editor editor;
    char buffers[3][256];
    struct sink results = {buffers[0], sizeof buffers[0], 0, check_text, NULL};
    struct sink diagnostics = {buffers[1], sizeof buffers[1], 0, check_text, NULL};
    struct sink screen = {buffers[2], sizeof buffers[2], 0, NULL, NULL};
    unsigned mode = size % 4;

    host_init(MACHINE_BYTES);
    session_start(&session, &(struct session_config){
                                &results, &diagnostics, mode == 3 ? NULL : "fuzz",
                                (enum output_mode)(mode % 3), .forces_fit = mode == OUTPUT_FIGURES,
                                .fit = (enum kh_fit)(size / 4 % 4)});
    if (mode == 3) {
        editor_start(&editor, &session, &screen);
        editor_feed(&editor, (const char *)data, size);
        editor_finish(&editor);
    } else {
        script_start(&script, &session);
        script_feed(&script, (const char *)data, size / 2);
        script_feed(&script, (const char *)data + size / 2, size - size / 2);
        script_finish(&script);
    }
    session_finish(&session);
    REQUIRE(settled_spare_bytes() == MACHINE_BYTES);
    return 0;
}
