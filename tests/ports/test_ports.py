"""Other word sizes, byte orders and instruction sets."""
import re

from support import BUILD, TREE, Case, run

EMULATORS = {"i686-linux-gnu": "qemu-i386", "arm-linux-gnueabihf": "qemu-arm",
             "riscv64-linux-gnu": "qemu-riscv64", "powerpc-linux-gnu": "qemu-ppc"}
MEMORY_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp"}
MOST_HEAP_CODE = 3072


class Ports(Case):
    def run_suites(self, port):
        self.need(port.split("-")[0])
        done = run([EMULATORS[port], BUILD / port / "unit"], timeout=600)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertRegex(done.stdout, r"# pass:\d\d+ fail:0")

    def test_interleaving_on_32_bits(self):
        for test in ("caches", "frames"):
            self.assertIn("seed 60\nok", self.succeed(["qemu-i386", BUILD / "interleave-i686" / test, "1", "60"]))

    def link(self, cpu, *options, entry="kh_heap_init"):
        """Links with libgcc alone. Returns the bytes of code and constants."""
        output = self.folder() / "library.o"
        self.succeed(["arm-none-eabi-gcc", "-std=c11", f"-mcpu={cpu}", "-mthumb", "-ffreestanding", "-Wall",
                      "-Wextra", "-Werror", "-nostdlib", *options, BUILD / "dist" / "kheap.c", "-lgcc",
                      *(f"-Wl,--defsym,{name}=0x8000" for name in MEMORY_FUNCTIONS), f"-Wl,-e,{entry}",
                      "-o", output])
        return int(self.succeed(["arm-none-eabi-size", output]).split()[6])

    def test_cortex_m0_needs_only_libgcc_and_the_memory_functions(self):
        for level in ("-O0", "-Os", "-O2"):
            self.assertGreater(self.link("cortex-m0", level), MOST_HEAP_CODE)  # all of it is there

    def size_on_cortex_m4(self, first, *calls):
        return self.link("cortex-m4", "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections",
                         *(f"-Wl,-u,{call}" for call in calls), entry=first)

    def test_the_sizes_in_the_porting_guide(self):
        pool = "kh_kmalloc_init", "kh_pool_add_region", "kmalloc", "kfree"
        sizes = [self.size_on_cortex_m4(*calls) / 1024 for calls in (
            ("kh_heap_init", "kh_heap_alloc", "kh_heap_free"), pool, (*pool, "kh_kmalloc_use_caches"))]
        row = re.search(r"^\| Code on Cortex-M4 .*", (TREE / "docs" / "porting.md").read_text(), re.M)[0]
        for size, stated in zip(sizes, re.findall(r"([\d.]+) KiB", row), strict=True):
            self.assertAlmostEqual(size / float(stated), 1, delta=0.05, msg=sizes)

    def test_rv64_needs_no_libgcc(self):
        output = self.folder() / "kheap.o"
        for level in ("-O0", "-Os", "-O2"):
            self.succeed(["riscv64-linux-gnu-gcc", "-ffreestanding", "-fno-pic", "-march=rv64imac", "-mabi=lp64", level,
                          "-c", BUILD / "dist" / "kheap.c", "-o", output])
            self.assertLessEqual(set(self.succeed(["riscv64-linux-gnu-nm", "-uj", output]).split()), MEMORY_FUNCTIONS)

    def test_the_heap_is_small_on_cortex_m4(self):
        size = self.size_on_cortex_m4("kh_heap_init", "kh_heap_alloc", "kh_heap_free")
        print(f"kh_heap_init, kh_heap_alloc and kh_heap_free on Cortex-M4: {size} bytes")
        self.assertIn(size, range(1000, MOST_HEAP_CODE + 1))


for _port in EMULATORS:
    setattr(Ports, f"test_{_port.split('-')[0]}", lambda self, port=_port: self.run_suites(port))
