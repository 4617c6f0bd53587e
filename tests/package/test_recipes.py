"""The recipes in docs/porting.md, built and run as they stand there."""
from support import BUILD, TREE, Case, code_blocks, run

DIST = BUILD / "dist"
GUIDE = TREE / "docs" / "porting.md"

START = """
#include "kheap.h"
static char memory[1 << 20];
static struct kh_pool *pool;
__attribute__((constructor(101))) static void start(void) {
    pool = kh_kmalloc_init(0);
    kh_pool_add_region(pool, memory, sizeof memory);
}
size_t bytes_used(void) { return kh_pool_get_usage(pool).used_bytes; }
"""

CPP_USER = """
#include <vector>
extern "C" size_t bytes_used();
struct alignas(256) Line { char bytes[256]; };
int main() {
    size_t before = bytes_used();
    {
        std::vector<int> numbers(1000);
        Line *lines = new Line[3];
        char *empty = new char[0];
        if (bytes_used() < before + 4768 || (size_t)lines % 256 || (size_t)empty % alignof(max_align_t))
            return 1;
        delete[] lines;
        delete[] empty;
    }
    return bytes_used() != before;
}
"""

RUST_USER = """
extern "C" { fn bytes_used() -> usize; }
#[repr(align(256))]
struct Line(usize);
fn main() {
    let before = unsafe { bytes_used() };
    let mut lines = Vec::new();
    let mut boxes = Vec::new();
    for number in 0..300 {
        lines.push(Line(number));
        boxes.push(Box::new([number; 40]));
        assert!(lines.as_ptr() as usize % 256 == 0 && lines[number / 2].0 == number / 2);
    }
    assert!(unsafe { bytes_used() } > before + 300 * 576);
    drop((lines, boxes));
    assert_eq!(unsafe { bytes_used() }, before);
}
"""

XV6_USER = """
void kfree(char *page) { *page = 1; }
#include "kheap.h"
int main(void) {
    static char memory[4096], page;
    struct kh_pool *pool = kh_kmalloc_init(0);
    kh_pool_add_region(pool, memory, sizeof memory);
    void *block = heap_krealloc(heap_kmalloc(8), 24);
    size_t bytes = heap_ksize(block);
    heap_kfree(block);
    kfree(&page);
    return bytes != 24 || page != 1 || kh_pool_get_usage(pool).used_bytes != 0;
}
"""

LOGGING_USER = """
#include <stdlib.h>
#include "kheap.h"
static int locks[3], logs;
static uintptr_t lock(void *held) { return ++*(int *)held > 1 ? abort(), 0 : 0; }
static void unlock(void *held, uintptr_t saved) { --*(int *)held; }
static void report(void *context, const struct kh_report *misuse) { logs += !kh_kmalloc_with(80, 0, KH_NO_WAIT); }
int main(void) {
    static _Alignas(4096) char ram[1 << 20];
    struct kh_frames *frames = kh_frames_init(&(struct kh_frames_config){
        &(struct kh_memory_range){0, sizeof ram, KH_MEMORY_USABLE}, 1, (uintptr_t)ram, {lock, unlock, 0, locks}});
    struct kh_pool *dma = kh_pool_init_on_frames(frames, -1, &(struct kh_pool_config){
        .hooks = {lock, unlock, report, locks + 1}});
    kh_kmalloc_init_on_frames(frames, &(struct kh_pool_config){.hooks = {lock, unlock, 0, locks + 2}});
    while (kmalloc(80)) {}
    return kh_pool_free(dma, ram) != KH_FOREIGN_POINTER || logs != 1;
}
"""


def recipe_with(name):
    return next(block for block in code_blocks(GUIDE, "c") if name in block)


SEVERAL_CPUS = recipe_with("spin_lock")


class Recipes(Case):
    def setUp(self):
        self.here = self.folder()

    def build(self, compiler, language, source, *more, output="user"):
        self.succeed([compiler, "-Wall", "-Werror", f"-I{DIST}", *more, "-x", language, "-", "-o", output],
                     stdin=source, cwd=self.here)

    def library(self):
        self.build("cc", "c", (DIST / "kheap.c").read_text() + START, "-c", "-fPIC", output="kheap.o")
        return self.here / "kheap.o"

    def test_cpp_new(self):
        library = self.library()
        for compiler in ("g++", "clang++"):
            self.build(compiler, "c++", code_blocks(GUIDE, "cpp")[0] + CPP_USER, "-std=c++17", library)
            self.succeed([self.here / "user"])

    def test_rust_global_alloc(self):
        self.succeed(["/usr/bin/rustc", "--edition=2021", "-Dwarnings", f"-Clink-arg={self.library()}",
                      "-Clink-arg=-lc", "-", "-o", "user"],
                     stdin=code_blocks(GUIDE, "rust")[0] + RUST_USER, cwd=self.here)
        self.succeed([self.here / "user"])

    def test_dma(self):
        recipe = recipe_with("dma_alloc")
        self.build("cc", "c", recipe + "struct kh_pool *the_dma_pool(void) { return dma_pool; }", "-include", "kheap.h",
                   f"-I{TREE / 'tests'}", DIST / "kheap.c", TREE / "tests" / "package" / "dma_user.c")
        self.succeed([self.here / "user"])

    def run_on_threads(self, set_up, *arguments):
        package = TREE / "tests" / "package"
        self.build("cc", "c", set_up, "-O1", "-pthread", "-D_GNU_SOURCE", "-include", package / "kernel.h",
                   f"-I{TREE / 'tests'}", DIST / "kheap.c", package / "several_cpus.c")
        self.succeed([self.here / "user", *arguments])

    def test_several_cpus(self):
        self.assertLessEqual(SEVERAL_CPUS.count("\n"), 30)
        self.run_on_threads(SEVERAL_CPUS, "interrupts")

    def test_locks_that_sleep(self):
        self.run_on_threads(recipe_with("mutex_lock") + SEVERAL_CPUS[SEVERAL_CPUS.index("struct kh_frames *set_up"):])

    def test_a_report_hook_can_log_through_a_kmalloc_that_is_short_of_memory(self):
        self.build("cc", "c", LOGGING_USER, DIST / "kheap.c")
        self.succeed([self.here / "user"])

    def test_a_prefix_leaves_the_plain_names_to_the_kernel(self):
        self.build("cc", "c", XV6_USER, "-DKH_KMALLOC_PREFIX=heap_", DIST / "kheap.c")
        self.succeed([self.here / "user"])

    def test_a_16_bit_target_is_refused(self):
        for target in ("msp430", "avr"):
            done = run(["clang", f"--target={target}", "-ffreestanding", "-fsyntax-only", "-xc", DIST / "kheap.h"])
            self.assertIn("error: \"kheap needs an int and a size_t of at least 32 bits", done.stderr)
