"""The two-file library, and the preloaded malloc under other people's programs."""
import os
import re

import programs
from support import BUILD, KHEAP, TREE, Case

DIST = BUILD / "dist"
STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
KMALLOC_FAMILY = {"kmalloc", "kzalloc", "kcalloc", "krealloc", "kmalloc_aligned", "ksize", "kfree"}

CPP_USER = """
#include "kheap.h"
static char memory[4096];
int main() {
    kh_heap *heap = kh_heap_init(memory, sizeof memory);
    return !kh_heap_alloc(heap, 100) || kh_heap_get_stats(heap).used_blocks != 1;
}
"""

FORKER = """
#include <sys/wait.h>
#include <unistd.h>
int main(void) { int status; return fork() ? wait(&status) < 0 || status : 0; }
"""


def plain_text(header):
    return re.sub(r"KH_PREFIXED\((k\w+)\)", r"\1", header.read_text())


class TwoFiles(Case):
    def compile(self, compiler, *options):
        """Returns the object, the names that it defines, and those that it needs."""
        output = self.folder() / "kheap.o"
        self.succeed([compiler, "-std=c11", "-ffreestanding", "-fno-stack-protector", *STRICT, *options, "-c",
                      DIST / "kheap.c", "-o", output])
        defined, needed = (set(self.succeed(["nm", "-g", "-j", only, output]).split())
                           for only in ("--defined-only", "--undefined-only"))
        return output, defined, needed

    def test_it_is_freestanding_and_exports_only_what_the_header_declares(self):
        declared = set(re.findall(r"^(?!static)\w.*[ *](k\w+)\(", plain_text(DIST / "kheap.h"), re.M))
        for compiler in ("gcc", "clang"):
            for level in ("-O0", "-Os", "-O2", "-O3"):
                _, defined, needed = self.compile(compiler, level)
                self.assertEqual(defined, declared)
                self.assertLessEqual(needed, {"memcpy", "memmove", "memset", "memcmp"})
        self.assertEqual({name for name in declared if not name.startswith("kh_")}, KMALLOC_FAMILY)
        includes = set(re.findall(r"#include <(.*)>", "".join(path.read_text() for path in DIST.glob("kheap.[ch]"))))
        self.assertEqual(includes, {"stdbool.h", "stddef.h", "stdint.h"})

    def test_kmalloc_can_be_left_out(self):
        for compiler in ("gcc", "clang"):
            self.assertFalse(self.compile(compiler, "-DKH_NO_KMALLOC")[1] & KMALLOC_FAMILY)

    def test_it_compiles_where_the_names_of_attributes_are_macros(self):
        names = "noinline", "always_inline", "cold", "may_alias", "visibility"
        self.compile("gcc", "-O2", *(f"-D{name}=__attribute__((__{name}__))" for name in names))

    def test_what_is_not_called_is_not_linked(self):
        usual = ("kh_frames_init kh_frames_alloc kh_frames_alloc_within kh_frames_free kh_kmalloc_init_on_frames "
                 "kh_kmalloc_use_caches kmalloc kfree").split()
        others = set("kh_frames_alloc_with take_without_waiting kh_frames_free_part kh_frames_add add_bank "
                     "kh_frames_release kh_kmalloc_with kh_pool_alloc_with kh_cache_alloc_with end_dying_slab".split())
        library = self.compile("gcc", "-O0", "-ffunction-sections", "-fdata-sections")[0]
        self.assertLessEqual(others, set(self.succeed(["nm", "-j", library]).split()))
        self.succeed(["ld", "--gc-sections", "--unresolved-symbols=ignore-all", "-ekmalloc",
                      *(f"-u{call}" for call in usual), library, "-o", library.with_suffix("")])
        linked = set(self.succeed(["nm", "-j", library.with_suffix("")]).split())
        self.assertEqual((linked & others, set(usual) - linked), (set(), set()))

    def test_hooks_can_be_bound_with_macros(self):
        program = self.folder() / "bound"
        for compiler, level in (("gcc", "-O2"), ("clang", "-Os")):
            self.succeed([compiler, level, *STRICT, "-Wno-missing-field-initializers", f"-I{DIST}",
                          f"-I{TREE / 'tests'}", TREE / "tests" / "package" / "bound_hooks.c", "-o", program])
            self.succeed([program])

    def test_the_header_works_from_cpp(self):
        library = self.compile("gcc")[0]
        for compiler in ("g++", "clang++"):
            self.succeed([compiler, "-std=c++11", *STRICT, f"-I{DIST}", library, "-x", "c++", "-", "-o", "user"],
                         stdin=CPP_USER, cwd=library.parent)
            self.succeed([library.parent / "user"])

    def test_every_public_call_states_its_cost(self):
        for header in (TREE / "mm" / "include" / "kheap").iterdir():
            calls = re.findall(r"(/\*(?:(?!\*/).)*\*/\n)?^\w[^\n;{]*[ *](k\w+)\(", plain_text(header), re.M | re.S)
            self.assertTrue(calls)
            for comment, name in calls:
                self.assertRegex(comment, r"O\(|[Aa]s kh_heap", name)


class RealPrograms(Case):
    def test_a_program_with_openblas_can_fork(self):
        """Its fork handler ends its threads, which free as they go."""
        folder = self.folder()
        self.succeed(["cc", "-xc", "-", "-Wl,--no-as-needed", "-l:libopenblas.so.0"], stdin=FORKER, cwd=folder)
        threaded = dict(os.environ, OPENBLAS_NUM_THREADS="2")
        self.succeed(["./a.out"], cwd=folder, env=threaded, timeout=30)
        self.succeed([*KHEAP, "record", "-o", "out.rep", "--", "./a.out"], cwd=folder, env=threaded, timeout=30)
        self.succeed(["./a.out"], cwd=folder, timeout=30,
                     env=dict(threaded, LD_LIBRARY_PATH=str(BUILD), LD_PRELOAD="libkheap-malloc.so"))

    def test_they_print_the_same_as_on_glibc_and_leave_a_sound_heap(self):
        folder = self.folder()
        programs.prepare(folder)
        for name in ("sqlite3", "perl", "python3", "git", "gcc"):
            with self.subTest(name):
                verdicts = folder / f"{name}.verdicts"
                preloaded = dict(programs.ENVIRONMENT, LD_LIBRARY_PATH=str(BUILD), LD_PRELOAD="libkheap-malloc.so",
                                 KHEAP_CHECK=str(verdicts))
                expected = self.succeed(programs.COMMANDS[name], cwd=folder, env=programs.ENVIRONMENT)
                self.assertGreater(len(expected), 1000)
                self.assert_same_text(self.succeed(programs.COMMANDS[name], cwd=folder, env=preloaded), expected)
                self.assertRegex(verdicts.read_text(), r"\A(.*: ok, peak \d+ bytes\n)+\Z")
                self.assertRegex(verdicts.read_text(), r"peak \d{7,} bytes")
