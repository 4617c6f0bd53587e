/* The commands that apply everywhere: those that start a format, HELP and EXIT. */
#include "lib/string.h"
#include "shell/commands/command.h"
#include "shell/formats/formats.h"

#define USAGE_COLUMN 32

void print_formats(struct sink *sink)
{
    sink_text(sink, "A script begins in one of these ways (';' stands for a new line):\n"
                    "  native commands   ALLOC 1 100 ; FREE 1    or first: HEAP 4096\n"
                    "  tag script        64 5 ; 2 ; ALLOC 1 10 ; SHOW\n"
                    "  buddy script      BUDDY 64 4 ; malloc 8 ; free_at 0 8\n"
                    "  partition script  1 ; 640 ; 1/1/1/130\n"
                    "  ring script       m 100 ; f 100 ff00      or first: RING 10000 0\n"
                    "  malloc-lab trace  0 ; 1 ; 2 ; 1 ; a 0 24 ; f 0\n"
                    "  Linux ftrace      kmalloc: ptr=ffff8de9452929c0 bytes_req=64\n");
}

static void list_commands(struct session *session)
{
    const struct command *command;
    for (size_t i = 0; (command = command_at(session, i)); i++) {
        size_t width = strlen(command->name) + 1 + strlen(command->arguments);
        sink_printf(session->out, "%s %s", command->name, command->arguments);
        if (width >= USAGE_COLUMN) {
            sink_put(session->out, '\n');
            width = 0;
        }
        sink_repeat(session->out, ' ', USAGE_COLUMN - width);
        sink_printf(session->out, "%s\n", command->summary);
    }
    sink_text(session->out, "\nHELP COMMAND gives an example. ");
    print_formats(session->out);
}

static void describe(struct sink *out, const struct command *command)
{
    sink_printf(out, "%s%s%s\n  %s\nExample:\n  ", command->name, *command->arguments ? " " : "",
                command->arguments, command->summary);
    for (const char *at = command->example; *at; at++) {
        sink_put(out, *at);
        if (*at == '\n')
            sink_text(out, "  ");
    }
    sink_put(out, '\n');
}

static void run_help(struct session *session, const struct line *line)
{
    if (line->count == 1) {
        list_commands(session);
        return;
    }
    const struct command *command = command_find(session, line->words[1]);
    for (size_t i = 0; !command && command_at(session, i); i++) {
        if (word_is(line->words[1], command_at(session, i)->name))
            command = command_at(session, i);
    }
    if (command)
        describe(session->out, command);
    else
        refuse_unknown(session, line->words[1]);
}

static void run_exit(struct session *session, const struct line *line)
{
    (void)line;
    session->exiting = true;
}

const struct command general_commands[] = {
    {"HEAP", "BYTES|kernel [FIT first|next|best|worst] [MERGE on|off] [DEBUG on|off]", 1, 7,
     run_heap, "Select a fresh private heap, or kmalloc", "HEAP 4K FIT best\nALLOC 1 100\nBLOCKS"},
    {"BUDDY", "RAM SMALLEST", 2, 2, run_buddy, "Start a buddy script",
     "BUDDY 64 4\nmalloc 8\nSHOW"},
    {"RING", "[SIZE [BASE]]", 0, 2, run_ring, "Start a ring script; numbers are hex",
     "RING 10000 0\nm 100\nf 100 ff00"},
    {"HELP", "[COMMAND]", 0, 1, run_help, "List the commands, or explain one", "HELP ALLOC"},
    {"EXIT", "", 0, 0, run_exit, "Power off; so does Ctrl-D", "EXIT"},
    {0},
};
