"""The unit suites, on the host under the sanitizers and in the booted kernel."""
import re
import shutil

from support import BUILD, KERNEL, QEMU, TREE, Case, Terminal, kheap, run, slow

HUGE = "memory_beyond_4_gib_is_left_unused", "a_region_beyond_4_gib_is_several_arenas"


class SelfTests(Case):
    def assert_passed(self, done, *skipped):
        self.assertEqual(done.returncode, 0, done.stdout[-4000:] + done.stderr)
        self.assertRegex(done.stdout, r"^KTAP version 1\r?\n1\.\.\d+")
        self.assertRegex(done.stdout, r"# pass:[1-9]\d* fail:0 ")
        self.assertEqual(re.findall(r"(\w+) # SKIP", done.stdout), list(skipped))

    def test_host_with_address_and_undefined_behaviour_sanitizers(self):
        self.assert_passed(run([BUILD / "asan" / "unit"]), *HUGE)

    def test_host_built_for_size(self):
        self.assert_passed(run([BUILD / "small" / "unit"]), *HUGE)

    @slow
    def test_the_heaps_arithmetic_for_every_value(self):
        self.assertEqual(self.succeed([BUILD / "exhaustive"]), "ok\n")

    def test_the_footprint_of_seeded_loads(self):
        """If a change of policy is meant: build/plain/footprint > tests/host/footprint.out"""
        self.assert_same_text(self.succeed([BUILD / "plain" / "footprint"]),
                              (TREE / "tests" / "host" / "footprint.out").read_text())

    @slow
    def test_host_with_thread_sanitizer(self):
        # Older sanitizers cannot start under the address randomisation of newer kernels.
        fixed = ["setarch", "-R"] if run(["setarch", "-R", "true"]).returncode == 0 else []
        for suite in ("concurrency", "kmalloc"):
            self.assert_passed(run([*fixed, BUILD / "tsan" / "unit", suite]))

    def test_kernel_with_16_and_512_mib(self):
        self.assert_passed(kheap("selftest", "--memory", "16M"),
                           *HUGE, "slabs_are_found_however_far_apart",
                           "in_a_large_pool_a_cpu_keeps_at_most_an_eighth", "frames_above_4_gib_are_real")
        self.assert_passed(kheap("selftest", "--memory", "512M"), *HUGE, "frames_above_4_gib_are_real")

    def test_kernel_with_caches_on_four_cpus(self):
        self.assert_passed(kheap("selftest", "--caches", "--cpus", "4"), *HUGE, "frames_above_4_gib_are_real")

    @slow
    def test_kernel_with_6_gib(self):
        self.assert_passed(kheap("selftest", "--memory", "6G"))

    @slow
    def test_kernel_with_debugging_kmalloc(self):
        self.assert_passed(kheap("selftest", "--debug-kmalloc", "--cpus", "2"),
                           *HUGE, "frames_above_4_gib_are_real")

    @slow
    def test_frames_and_other_cpus_through_grub(self):
        self.need("iso", "uefi")
        for boot in ("bios", "uefi"):
            self.assert_passed(kheap("selftest", "frames", "--boot", boot, "--cpus", "2", "--memory", "5G"))

    def test_four_cpus_and_a_timer_do_a_million_operations(self):
        done = kheap("selftest", "concurrency", "--cpus", "4")
        self.assert_passed(done)
        self.assertRegex(done.stdout, r"4 CPUs: \d{7} operations, [1-9]\d* more in interrupts")

    def test_from_the_kernel_command_line_and_from_a_script(self):
        self.assert_passed(run([*QEMU, *KERNEL, "-display", "none", "-serial", "stdio",
                                "-append", "selftest=range"]))
        self.assert_passed(kheap("run", stdin="selftest Buddy"))

    def test_an_unknown_suite_is_no_pass(self):
        done = kheap("selftest", "nope")
        self.assertEqual((done.returncode, done.stdout), (2, ""))
        self.assertRegex(done.stderr, "^kheap: there is no suite 'nope'; there are heap, ")

    def broken_kernel(self, file, right, wrong):
        """Starts from the objects that are built already, so that little is compiled."""
        copy = self.folder()
        for part in ("boot", "kernel", "mm", "tests", "tools", "build/kernel"):
            shutil.copytree(TREE / part, copy / part)
        for part in ("Makefile", "linker.ld"):
            shutil.copy2(TREE / part, copy)
        source = (copy / file).read_text()
        self.assertEqual(source.count(right), 1)
        (copy / file).write_text(source.replace(right, wrong))
        self.succeed(["make", "-C", copy])
        return copy / "build" / "kheap.elf"

    @slow
    def test_a_broken_allocator_fails(self):
        kernel = self.broken_kernel("mm/heap/fits.c", "tail_is_better ? tail : best", "!tail_is_better ? tail : best")
        done = kheap("selftest", "--kernel", kernel)
        self.assertEqual(done.returncode, 1)
        self.assertIn("not ok 2 every_combination_of_options", done.stdout)

    def test_a_panic_that_fails_says_so(self):
        kernel = self.broken_kernel("kernel/console/panic.c", "frame = frame->caller;", "__builtin_trap();")
        terminal = Terminal(self, ["timeout", "--foreground", "60", *QEMU, "-kernel", kernel, "-display", "none",
                                   "-serial", "stdio", "-append", "link=virtio"])
        self.addCleanup(terminal.process.terminate)  # which `timeout` passes on
        terminal.expect("kernel panic: cannot start the virtio-serial device")
        terminal.expect("cannot power off: the panic itself failed")

    def test_the_concurrency_test_fails_without_the_lock(self):
        kernel = self.broken_kernel("kernel/arch/spinlock.h", "(&lock->held, true,", "(&lock->held, false,")
        done = kheap("selftest", "concurrency", "--cpus", "4", "--timeout", "30", "--kernel", kernel)
        self.assertIn(done.returncode, (1, 3))
        self.assertIn("# Subtest: concurrency", done.stdout)
        self.assertNotIn("  ok 1", done.stdout)
