"""The files in mm/ports, as `make dist` ships them."""
from firmware import C_LIBRARIES, COMPILER, DIST, FREERTOS_PORT, HERE, LIBRARY, NEWLIB_PORT, STRICT, FirmwareCase
from support import TREE, Case, code_blocks

LOCKS = "-Wl," + ",".join(f"--wrap={name}" for name in (
    "__malloc_lock", "__malloc_unlock", "__retarget_lock_acquire_recursive", "__retarget_lock_release_recursive"))


class CortexM3(FirmwareCase):
    def use_the_family(self, library):
        printed = self.boot(library, "family.c", *NEWLIB_PORT, LOCKS)
        self.assertIn("done\n", printed)
        self.assertRegex(printed, r"in use bytes += +[1-9]")

    def test_one_buffer_grows_at_least_as_far_as_with_newlib_nanos_own(self):
        theirs = int(self.boot("newlib_nano", "growing.c"))
        ours = {library: int(self.boot(library, "growing.c", *NEWLIB_PORT)) for library in C_LIBRARIES}
        print(f"In 64 KiB one buffer grows to {ours}; with newlib-nano's own malloc, to {theirs}")
        self.assertGreaterEqual(min(ours.values()), max(theirs, 56 << 10))

    def test_the_heap_keeps_to_a_limit_that_is_set(self):
        self.assertIn(int(self.boot("newlib_nano", "growing.c", *NEWLIB_PORT, "-DKH_MALLOC_MOST_BYTES=20000")),
                      range(18000, 20000))

    def test_an_sbrk_that_rounds_up(self):
        for step in (4, 8, 64):
            grown = self.boot("newlib_nano", "growing.c", *NEWLIB_PORT, f"-DBREAK_STEP={step}")
            self.assertGreater(int(grown), 56 << 10)

    def test_a_task_whose_stack_is_below_the_break_gets_all_the_ram(self):
        kib = self.boot("newlib_nano", "filling.c", *NEWLIB_PORT, "-DSTACK_BELOW_THE_BREAK", ram=4 << 20)
        self.assertGreater(int(kib), 3800)

    def test_picolibcs_option_to_clear_freed_memory(self):
        self.assertNotEqual(self.start(self.build("picolibc", "clearing.c", *NEWLIB_PORT))[0], 0)
        for option in ("-D__MALLOC_CLEAR_FREED", "-D__NANO_MALLOC_CLEAR_FREED"):
            for limit in ([], ["-DKH_MALLOC_MOST_BYTES=7000"]):  # where blocks must move down
                self.assertEqual(self.boot("picolibc", "clearing.c", *NEWLIB_PORT, option, *limit), "done\n")

    def assert_runs_on_our_malloc(self, library, *more):
        image = self.build(library, "one_call.c", *more)
        self.assertEqual(self.start(image), (0, "done\n"))
        names = self.succeed(["arm-none-eabi-nm", image])
        self.assertRegex(names, "kh_heap|kh_index")
        self.assertNotRegex(names, "__malloc_free_list|__malloc_av_")

    def test_link_time_optimisation(self):
        for library in C_LIBRARIES:
            self.assert_runs_on_our_malloc(library, "-flto", "-fbuiltin", DIST / "kheap.c", NEWLIB_PORT[1])

    def test_the_port_in_a_static_library(self):
        for library, flags in C_LIBRARIES.items():
            folder = self.folder()
            specs = [flag for flag in map(str, flags) if flag.startswith("--specs")]
            self.succeed([*COMPILER, *specs, "-c", NEWLIB_PORT[1]], cwd=folder)
            self.succeed(["arm-none-eabi-ar", "rcs", "libport.a", "kheap_newlib.o", LIBRARY], cwd=folder)
            self.assert_runs_on_our_malloc(library, folder / "libport.a")

    def test_the_older_names_are_the_same_files(self):
        for name in ("newlib.c", "freertos.c"):
            self.assertEqual((DIST / "ports" / name).read_text(), (DIST / "ports" / f"kheap_{name}").read_text())


class Tasks(FirmwareCase):
    def test_with_both_ports_two_tasks_can_allocate(self):
        for library in C_LIBRARIES:
            self.assertEqual(self.boot(library, "two_tasks.c", *NEWLIB_PORT, *FREERTOS_PORT), "done\n")

    def test_without_that_guard_they_need_the_manuals_lock(self):
        unguarded = "newlib_nano", "two_tasks.c", *NEWLIB_PORT, *FREERTOS_PORT, "-DKH_FREERTOS_GUARDS_MALLOC=0"
        self.assertNotEqual(self.start(self.build(*unguarded))[0], 0)
        lock = self.folder() / "lock.c"
        lock.write_text(code_blocks(TREE / "docs" / "firmware.md", "c")[0])
        self.assertEqual(self.boot(*unguarded, lock), "done\n")


for _library in C_LIBRARIES:
    setattr(CortexM3, f"test_{_library}", lambda self, library=_library: self.use_the_family(library))


class FreeRtos(Case):
    def test_in_place_of_heap_4_and_heap_5(self):
        folder = self.folder()
        compiler = ["cc", *STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        self.succeed([*compiler, "-c", DIST / "kheap.c"], cwd=folder)
        for options in ([], ["-DconfigAPPLICATION_ALLOCATED_HEAP=1", "-DconfigHEAP_CLEAR_MEMORY_ON_FREE=1"],
                        ["-DportBYTE_ALIGNMENT=32"], ["-DportBYTE_ALIGNMENT=4"], ["-DKH_FREERTOS_HEAP_5=1"],
                        ["-DKH_FREERTOS_HEAP_5=1", "-DportBYTE_ALIGNMENT=16"], ["-DTEST_REPORTS"],
                        ["-DTEST_REPORTS", "-DKH_FREERTOS_HEAP_5=1", "-DconfigHEAP_CLEAR_MEMORY_ON_FREE=1"]):
            with self.subTest(options):
                self.succeed([*compiler, *options, "kheap.o", DIST / "ports" / "kheap_freertos.c",
                              HERE / "freertos" / "user.c", "-o", "user"], cwd=folder)
                self.assertEqual(self.succeed([folder / "user"]), "done\n")

    def test_the_guard_of_malloc_under_an_mpu(self):
        folder = self.folder()
        for wrappers, suspensions in (([], "1\n1\n"), (["-DconfigUSE_MPU_WRAPPERS_V1=1"], "1\n1\n"),
                                      (["-DconfigUSE_MPU_WRAPPERS_V1=0"], "1\n0\n")):
            self.succeed(["cc", *STRICT, "-DTEST_NO_HOOKS", "-DportUSING_MPU_WRAPPERS=1", *wrappers, DIST / "kheap.c",
                          FREERTOS_PORT[0], HERE / "freertos" / "unprivileged.c", "-o", "user"], cwd=folder)
            self.assertEqual(self.succeed([folder / "user"]), suspensions)

    def test_a_version_without_heap_statistics(self):
        self.succeed([*COMPILER, "-DTEST_MINOR_VERSION=2", "-c", FREERTOS_PORT[0]], cwd=self.folder())
