/* The kernel's command line, as each loader passes it on. */
#include "startup/options.h"
#include "unit/harness.h"

static struct options read_from(const char *loader, const char *command_line, const char *more)
{
    struct options options;
    struct boot_info *info = test_memory(sizeof *info);
    info->loader = loader;
    info->command_line = command_line;
    options_read(&options, info, more);
    test_release_memory();
    return options;
}

static void no_part_of_a_path_is_an_option(void)
{
    static const char *const paths[][2] = {
        {"qemu", "kernel"},
        {"qemu", "selftest"},
        {"qemu", "my selftest #2, a:b.elf"},
        {"qemu", "/tmp/a selftest b/kernel"},
        {"qemu", "/tmp/a selftest x=y/kheap.elf"},
        {"qemu", "old.elf selftest 2/kheap.ELF"},
        {"GRUB 2.06", ""},
        {"GRUB 2.06", "/boot/selftest"},
        {"", "kheap.elf"},
        {"", "\\EFI\\selftest"},
        {"ISOLINUX 6.04", "/selftest/kheap.elf"},
        {"SYSLINUX 6.04", "selftest"},
        {"iPXE 1.21.1", "k?selftest=a/b"},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(paths); i++) {
        char text[100] = "";
        sink_printf(&(struct sink){.buffer = text, .capacity = sizeof text - 1}, "%s %s",
                    paths[i / 2][1], i % 2 ? "fail=7 out=a/b\tDEBUG" : "");
        struct options options = read_from(paths[i / 2][0], text, "");
        CHECK(!options.selftest && options.debug == i % 2 && options.fail_nth == i % 2 * 7);
        CHECK(strcmp(options.unknown, i % 2 ? "out=a/b\n" : "") == 0);
    }
}

static void no_option_is_taken_for_a_path(void)
{
    struct options options = read_from("qemu", "k.elf selftest=buddy a/b log=c.elf", "caches");
    CHECK(options.selftest && strcmp(options.suite, "buddy") == 0 && options.caches);
    CHECK(strcmp(options.unknown, "a/b\nlog=c.elf\n") == 0);
    options = read_from("GRUB 2.06", "out=a/b.c #1 shell", "");
    CHECK(options.shell && strcmp(options.unknown, "out=a/b.c\n#1\n") == 0);
}

static void unknown_words_are_printable_and_all_counted(void)
{
    char text[801] = "";
    for (size_t i = 0; i + 1 < sizeof text; i++)
        text[i] = "a\x1b\xff "[i % 4];
    struct options options = read_from("", text, "");
    CHECK(memcmp(options.unknown, "a\?\?\na", 5) == 0);
    CHECK_EQUAL(strlen(options.unknown) / 4 + options.more_unknown, 200);
}

SUITE(options, TEST(no_part_of_a_path_is_an_option), TEST(no_option_is_taken_for_a_path),
      TEST(unknown_words_are_printable_and_all_counted));
