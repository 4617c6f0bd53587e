"""The files in mm/ports, as `make dist` ships them."""
from support import BUILD, TREE, Case, run

HERE = TREE / "tests" / "ports"
DIST = BUILD / "dist"
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Wmissing-prototypes", "-Werror",
          f"-I{DIST}", f"-I{HERE.parent}"]
NEWLIB = ["--specs=rdimon.specs", "-nostartfiles", HERE / "m3" / "start.c", "-T", HERE / "m3" / "newlib.ld"]
C_LIBRARIES = {
    "newlib": NEWLIB,
    "newlib_nano": ["--specs=nano.specs", *NEWLIB],
    "picolibc": ["--specs=picolibc.specs", "--oslib=semihost",
                 "-Wl,--defsym=__flash=0,--defsym=__flash_size=0x100000",
                 "-Wl,--defsym=__ram=0x20000000,--defsym=__ram_size=0x10000"]}
PORT = [DIST / "kheap.c", DIST / "ports" / "newlib.c"]
LOCKS = "-Wl," + ",".join(f"--wrap={name}" for name in (
    "__malloc_lock", "__malloc_unlock", "__retarget_lock_acquire_recursive", "__retarget_lock_release_recursive"))


class CortexM3(Case):
    def boot(self, library, program, *more):
        """Returns all that it printed."""
        image = self.folder() / "image.elf"
        self.succeed(["arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-Os", "-fno-builtin", "-ffunction-sections",
                      "-fdata-sections", "-Wl,--gc-sections", *STRICT, *C_LIBRARIES[library], HERE / "m3" / program,
                      *more, "-o", image])
        done = run(["qemu-system-arm", "-M", "mps2-an385", "-nic", "none", "-display", "none", "-semihosting",
                    "-kernel", image], timeout=30)
        printed = "".join(line for line in (done.stdout + done.stderr).splitlines(True) if "qemu-system" not in line)
        self.assertEqual(done.returncode, 0, printed)
        return printed

    def use_the_family(self, library):
        printed = self.boot(library, "family.c", *PORT, LOCKS)
        self.assertIn("done\n", printed)
        self.assertRegex(printed, r"in use bytes += +[1-9]")

    def test_one_buffer_grows_at_least_as_far_as_with_newlib_nanos_own(self):
        theirs = int(self.boot("newlib_nano", "growing.c"))
        ours = {library: int(self.boot(library, "growing.c", *PORT)) for library in C_LIBRARIES}
        print(f"In 64 KiB one buffer grows to {ours}; with newlib-nano's own malloc, to {theirs}")
        self.assertGreaterEqual(min(ours.values()), max(theirs, 56 << 10))

    def test_the_heap_keeps_to_a_limit_that_is_set(self):
        self.assertIn(int(self.boot("newlib_nano", "growing.c", *PORT, "-DKH_MALLOC_MOST_BYTES=20000")),
                      range(18000, 20000))


for _library in C_LIBRARIES:
    setattr(CortexM3, f"test_{_library}", lambda self, library=_library: self.use_the_family(library))


class FreeRtos(Case):
    def test_in_place_of_heap_4_and_heap_5(self):
        folder = self.folder()
        compiler = ["cc", *STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all",
                    f"-I{HERE / 'freertos'}"]
        self.succeed([*compiler, "-c", DIST / "kheap.c"], cwd=folder)
        for options in ([], ["-DconfigAPPLICATION_ALLOCATED_HEAP=1", "-DconfigHEAP_CLEAR_MEMORY_ON_FREE=1"],
                        ["-DportBYTE_ALIGNMENT=32"], ["-DportBYTE_ALIGNMENT=4"], ["-DKH_FREERTOS_HEAP_5=1"],
                        ["-DKH_FREERTOS_HEAP_5=1", "-DportBYTE_ALIGNMENT=16"]):
            with self.subTest(options):
                self.succeed([*compiler, *options, "kheap.o", DIST / "ports" / "freertos.c",
                              HERE / "freertos" / "user.c", "-o", "user"], cwd=folder)
                self.assertEqual(self.succeed([folder / "user"]), "done\n")
