#include "startup/options.h"

#include "drivers/fw_cfg.h"
#include "lib/sink.h"
#include "lib/string.h"
#include "text/line.h"
#include "text/number.h"

static void copy_word(char *to, size_t capacity, const char *word)
{
    sink_printf(&(struct sink){.buffer = memset(to, 0, capacity), .capacity = capacity - 1}, "%s",
                word);
}

static bool take_setting(struct options *options, const char *word)
{
    const char *value;
    struct number number;
    if ((value = word_after(word, "selftest="))) {
        copy_word(options->suite, sizeof options->suite, value);
        return options->selftest = true;
    }
    if ((value = word_after(word, "fail=")) && number_parse(value, DECIMAL, &number)) {
        options->fail_nth = number.magnitude;
        return !number.negative && !number.too_large;
    }
    for (size_t i = 0; (value = word_after(word, "fit=")) && fit_names[i]; i++) {
        if (word_is(value, fit_names[i])) {
            options->fit = (enum kh_fit)i;
            return options->forces_fit = true;
        }
    }
    return false;
}

static void take_option(struct options *options, const char *word)
{
    if (word_is(word, "link=uart"))
        options->link = LINK_UART;
    else if (word_is(word, "link=virtio"))
        options->link = LINK_VIRTIO;
    else if (word_is(word, "shell"))
        options->shell = true;
    else if (word_is(word, "debug"))
        options->debug = true;
    else if (word_is(word, "caches"))
        options->caches = true;
    else if (word_is(word, "selftest"))
        options->selftest = true;
    else if (word_is(word, "colour"))
        options->colour = true;
    else if (word_is(word, "json"))
        options->output = OUTPUT_EVENTS;
    else if (word_is(word, "brief"))
        options->brief = true;
    else if (word_is(word, "figures"))
        options->output = OUTPUT_FIGURES;
    else if (!take_setting(options, word) && !options->unknown[0])
        copy_word(options->unknown, sizeof options->unknown, word);
}

static void take_options(struct options *options, const char *text)
{
    static struct line line;
    line_split(&line, text, MIN(strlen(text), LINE_MAX_BYTES));
    for (size_t i = 0; i < line.count; i++)
        take_option(options, line.words[i]);
}

/* QEMU puts the kernel's path first, spaces and all; GRUB does not. */
static const char *after_file_name(const char *text)
{
    const char *rest = text;
    for (const char *at = text; *at; at++) {
        if (*at == '/')
            rest = at;
    }
    while (*rest && *rest != ' ')
        rest++;
    return rest;
}

void options_read(struct options *options, const struct boot_info *info)
{
    char passed[256];
    bool from_qemu = strcmp(info->loader, "qemu") == 0;
    *options = (struct options){.link = LINK_NONE};
    take_options(options, from_qemu ? after_file_name(info->command_line) : info->command_line);
    fw_cfg_read("opt/kheap/options", passed, sizeof passed);
    take_options(options, passed);
}
