"""Whole scripts through the booted kernel: fixed cases, and random ones against the models."""
import os
from pathlib import Path

import models
from support import TREE, Case, kheap, slow

OWN_CASES = TREE / "tests" / "cases"


class Cases(Case):
    def check(self, script, *options):
        with self.subTest(script=script.name, options=options):
            done = kheap("run", script, *options)
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assert_same_text(done.stdout, script.with_suffix(".out").read_text())

    def check_all(self, folder, *options):
        scripts = sorted(Path(folder).glob("*/*.in"))
        self.assertTrue(scripts)
        for script in scripts:
            self.check(script, *options)

    def more_cases(self):
        return Path(os.environ.get("KHEAP_CASES") or self.skipTest("KHEAP_CASES is not set"))

    def test_own_cases(self):
        for transport in ("virtio", "uart"):
            self.check_all(OWN_CASES, "--transport", transport)

    def test_through_grub(self):
        self.need("iso", "uefi")
        for boot in ("bios", "uefi"):
            self.check(OWN_CASES / "tags" / "no-merge.in", "--boot", boot, "--transport", "uart")

    def test_more_cases_over_virtio(self):
        self.check_all(self.more_cases(), "--transport", "virtio")

    @slow
    def test_more_cases_over_uart(self):
        self.check_all(self.more_cases(), "--transport", "uart")

    def test_published_example_through_grub(self):
        script = self.more_cases() / "tags" / "published-example.in"
        self.need("iso", "uefi")
        for boot in ("bios", "uefi"):
            self.check(script, "--boot", boot)


class Models(Case):
    def test_random_scripts(self):
        for generate in models.EVERY_FORMAT:
            with self.subTest(generate.__name__):
                scripts, outputs = zip(*(generate(seed) for seed in range(8)))
                # Each script's header ends the one before; a trace needs telling.
                done = kheap("run", stdin="HEAP kernel\n".join(scripts))
                self.assertEqual(done.returncode, 0, done.stderr)
                self.assert_same_text(done.stdout, "".join(outputs))

    def test_one_format_after_another(self):
        scripts, outputs = zip(*(generate(9, 30) for generate in models.FORMATS + [models.partitions] * 2))
        self.assert_same_text(kheap("run", stdin="".join(scripts)).stdout, "".join(outputs))

    def test_given_holes_under_each_fit(self):
        scripts, outputs = zip(*map(models.holes, range(56)))
        self.assert_same_text(self.results("".join(scripts)), "".join(outputs))

    def test_sizes_print_in_the_first_holes_unit_where_they_are_whole(self):
        self.assertEqual(self.results("HOLES 1 MB,3Mb, 0x400000 B\nALLOC 1 2M\nALLOC 2 1024 kb\nALLOC 3 512KB\n"),
                         "object 1 in hole 2, 1M left\nobject 2 in hole 1, 0M left\nobject 3 in hole 2, 524288 left\n")

    def test_ring_failures_go_to_standard_error(self):
        done = kheap("run", stdin="m 10001\nf 1 0\n")
        self.assertEqual(done.returncode, 0)
        self.assertEqual(done.stdout.count("size: 10000"), 2)
        self.assertEqual(done.stderr, "<stdin>:1: cannot find enough memory\n"
                                      "<stdin>:2: cannot find assigned used block\n")


class Commands(Case):
    def test_show_lists_kmallocs_blocks_with_their_tags(self):
        shown = self.results("ALLOC 7 100\nALLOC 8 1M\nSHOW\n")
        self.assertRegex(shown, r"[0-9a-f]+  00000069 +104  00000069  object 7\n")
        self.assertRegex(shown, r"frames +1048576 +object 8\n")
        self.assertIn("  kernel\n", shown)  # the shell's own allocations

    def test_a_heap_gives_its_frames_back(self):
        frames = self.results("FRAMES\nHEAP 100M\nFRAMES\nHEAP kernel\nFRAMES\n").split("order")[1:]
        self.assertEqual(frames[0], frames[2])
        self.assertGreaterEqual(int(frames[0].split()[-3]) - int(frames[1].split()[-3]), 25600)

    def test_memmap_shows_ram_above_4_gib_and_reservations(self):
        shown = self.results("MEMMAP\n", "--memory", "6G")
        self.assertRegex(shown, r"000100000000-0001bfffffff +3221225472  usable")
        self.assertRegex(shown, r"000000100000-\w+ +\d+    kernel")

    def test_a_crowded_map_is_shaded(self):
        script = "HEAP 1280\n" + "".join(f"ALLOC {n} 24\n" for n in range(20)) + "MAP\n"
        self.assertIn(f"|{'#' * 32}{'.' * 32}|\n1280 bytes in 21 blocks", self.results(script))

    def test_the_largest_tag_heap_names_its_memory_and_then_runs(self):
        script = "2147483640 2147483647\n2\nALLOC 2147483647 2147483632\nALLOC 1 1\n"
        refused = kheap("run", stdin=script)
        self.assertEqual((refused.returncode, refused.stdout), (2, ""))
        self.assertRegex(refused.stderr, r"^<stdin>:1: out of memory .* --memory \d+M\n.*are skipped\n$")
        self.assertEqual(self.results(script, "--memory", refused.stderr.splitlines()[0].split()[-1]),
                         "succeeded to alloc object 2147483647\nfailed to alloc object 1\n")

    def test_bench_repeats_exactly_under_icount(self):
        first, second = (self.results("BENCH holes-1k\nBENCH holes-100k\n", "--icount") for _ in "12")
        self.assertEqual(first, second)
        few, many = (int(line.split()[3]) for line in first.splitlines() if "kh_heap" in line)
        self.assertLessEqual(many, 2 * few)
