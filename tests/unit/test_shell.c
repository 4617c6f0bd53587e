/* The shell, when memory runs out and when input arrives in pieces. */
#include "shell/platform.h"
#include "shell/session.h"
#include "unit/environment.h"
#include "unit/harness.h"

#define OUTPUT_BYTES 8192

static const char *const scripts[] = {
    "ALLOC 1 100\nALLOC 2 300K\nREALLOC 1 5000\nLEAKS\nFREE 1\n",
    "HEAP 1K DEBUG on\nALLOC 1 8\nALLOC 2 8\nREALLOC 1 50\nFREE 2\nBLOCKS\nMAP\nLEAKS\n",
    "64 5\n4\nALLOC 1 1\nALLOC 2 9\nFREE 1\nSHOW\n",
    "BUDDY 64 4\nmalloc 8\nmalloc_at 32 4\nfree_at 0 8\nSHOW\n",
    "2\n640\n1/1/1/130\n2/2/1/60\n3/1/1/10\n4/1/2/135\n",
    "RING 1000\nm 100\nm 100\nf 100 f00\n",
    "0\n3\n4\n1\na 0 100\na 1 20\nr 0 300\nf 1\n",
    "kmalloc: ptr=10a0 bytes_req=64\nmm_page_alloc: pfn=0x52 order=1\nkfree: ptr=10a0\n",
    "mm_page_alloc: pfn=0x50 order=2\nmm_page_free: pfn=0x51 order=0\n",
    "HOLES 10 20 30 FIT best\nALLOC 1 15\nALLOC 2 5\nFREE 1\n",
    "HOLES 10 20 FIXED\nALLOC A 15\nALLOC B 5\nFREE a\nMAP\n",
    "HOLES 10 AT 5, 20 AT 30 used\nREQUEST 5\n",
    "MEMORY 99 FROM top\nALLOC A 15\nALLOC B 5 AT 9; ALLOC 3\nFREE a\nCOMPACT\nSTAT\n",
    "BUDDY 1K\nALLOC A 100B\nALLOC 2 9B\nFREE a\nMAP\n",
    "a 0 100\nr 0 300\nf 0\n",
    "+ 0x10 0x20\n< 0x10\n> 0x40 0x80\n",
    "--7-- malloc(8) = 0x10\n--7-- free(0x10)\n",
    "malloc(8) = 0x5010\nfree(0x5010) = <void>\n",
};

struct outcome {
    enum exit_status status;
    char results[OUTPUT_BYTES];
    char diagnostics[OUTPUT_BYTES];
};

static struct session session;

static void run_script(struct outcome *outcome, const char *bytes, size_t length, size_t piece)
{
    struct sink results = {.buffer = outcome->results, .capacity = OUTPUT_BYTES - 1};
    struct sink diagnostics = {.buffer = outcome->diagnostics, .capacity = OUTPUT_BYTES - 1};
    memset(outcome, 0, sizeof *outcome);
    session_start(&session, &(struct session_config){&results, &diagnostics, .name = "test"});
    for (size_t at = 0; at < length; at += piece)
        session_feed(&session, bytes + at, MIN(piece, length - at));
    outcome->status = session_finish(&session);
}

static bool contains(const char *text, const char *part)
{
    while (*text && !word_after(text, part))
        text++;
    return *text;
}

static void failing_each_allocation_gives_a_clean_error(void)
{
    struct outcome *outcome = test_memory(sizeof *outcome);
    size_t spare = settled_spare_bytes();
    size_t blocks = kh_pool_get_stats(platform_pool()).used_blocks;
    for (size_t i = 0; i < COUNT_OF(scripts); i++) {
        struct kh_faults faults = {.injected = 1};
        for (uint64_t nth = 1; faults.injected; nth++) {
            faults = (struct kh_faults){.nth = nth};
            platform_use_faults(&faults);
            run_script(outcome, scripts[i], strlen(scripts[i]), 64);
            platform_use_faults(NULL);

            bool explained = outcome->status == EXIT_BAD_INPUT
                                 ? contains(outcome->diagnostics, "out of memory for")
                                 : contains(outcome->results, "failed to");
            CHECK(outcome->status != EXIT_DAMAGE && (explained || !faults.injected));
            CHECK_EQUAL(settled_spare_bytes(), spare);
            CHECK_EQUAL(kh_pool_get_stats(platform_pool()).used_blocks, blocks);
        }
        CHECK(faults.nth > 2 && outcome->status == EXIT_RAN);
    }
}

static void input_may_be_cut_anywhere(void)
{
    static const char utf16[] =
        "\xff\xfeH\0E\0A\0P\0\0\x30\x16\xff\x14\xff\r\0\n\0#\0\x3d\xd8\0\xde\r\0?\0\r\0\n\0"
        "B\0L\0O\0C\0K\0S\0";
    static const char utf8[] = "\xef\xbb\xbfHEAP\xc2\xa0\xef\xbc\x96"
                               "4\r\n#\xe9\r?\r\nBLOCKS";
    struct outcome *outcome = test_memory(sizeof *outcome);
    for (size_t piece = 2; piece < 32; piece++) {
        run_script(outcome, piece % 2 ? utf16 : utf8, (piece % 2 ? sizeof utf16 : sizeof utf8) - 1,
                   piece / 2);
        CHECK(strcmp(outcome->results, "0 56 free\n") == 0);
        CHECK(strcmp(outcome->diagnostics, "test:3: unknown command '?'\n") == 0);
    }
}

static void every_example_in_help_runs(void)
{
    struct outcome *outcome = test_memory(sizeof *outcome);
    const struct command *command;
    size_t count = 0;
    run_script(outcome, "", 0, 1); /* which lists the commands */
    for (; (command = command_at(&session.stage.script, count)); count++) {
        run_script(outcome, command->example, strlen(command->example), 64);
        CHECK(outcome->status == EXIT_RAN && contains(command->example, command->name));
    }
    CHECK(count > 20);
}

SUITE(shell, TEST(failing_each_allocation_gives_a_clean_error), TEST(input_may_be_cut_anywhere),
      TEST(every_example_in_help_runs));
