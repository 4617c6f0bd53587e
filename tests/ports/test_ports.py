"""Other word sizes, byte orders and instruction sets."""
from support import BUILD, Case, run

EMULATORS = {"i686-linux-gnu": "qemu-i386", "arm-linux-gnueabihf": "qemu-arm",
             "riscv64-linux-gnu": "qemu-riscv64", "powerpc-linux-gnu": "qemu-ppc"}
MEMORY_FUNCTIONS = {"memcpy", "memmove", "memset", "memcmp"}
MOST_HEAP_CODE = 3072


class Ports(Case):
    def run_suites(self, port):
        done = run([EMULATORS[port], BUILD / port / "unit"], timeout=600)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertRegex(done.stdout, r"# pass:\d\d+ fail:0")

    def link(self, cpu, *options):
        """Links with libgcc alone. Returns the bytes of code and constants."""
        output = self.folder() / "library.o"
        self.succeed(["arm-none-eabi-gcc", "-std=c11", f"-mcpu={cpu}", "-mthumb", "-ffreestanding", "-Wall",
                      "-Wextra", "-Werror", "-nostdlib", *options, BUILD / "dist" / "kheap.c", "-lgcc",
                      *(f"-Wl,--defsym,{name}=0x8000" for name in MEMORY_FUNCTIONS), "-Wl,-e,kh_heap_init",
                      "-o", output])
        return int(self.succeed(["arm-none-eabi-size", output]).split()[6])

    def test_cortex_m0_needs_only_libgcc_and_the_memory_functions(self):
        for level in ("-O0", "-Os", "-O2"):
            self.assertGreater(self.link("cortex-m0", level), MOST_HEAP_CODE)  # all of it is there

    def test_the_heap_is_small_on_cortex_m4(self):
        size = self.link("cortex-m4", "-Os", "-ffunction-sections", "-fdata-sections",
                         "-Wl,--gc-sections,-u,kh_heap_alloc,-u,kh_heap_free")
        print(f"kh_heap_init, kh_heap_alloc and kh_heap_free on Cortex-M4: {size} bytes")
        self.assertIn(size, range(1000, MOST_HEAP_CODE + 1))


for _port in EMULATORS:
    setattr(Ports, f"test_{_port.split('-')[0]}", lambda self, port=_port: self.run_suites(port))
