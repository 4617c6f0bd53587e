"""The textbook's buddy system and given holes, as students type them."""
import json

import models
from support import TREE, Case, kheap

FAULTS = TREE / "tests" / "faults"
MIXED_UNITS = {"holes-unit-once.txt": "object 1 in hole 3, 40960 left\n",
               "holes-unit-omitted.txt": "object 1 in hole 1, 40900 left\n"}


class Exercises(Case):
    def test_the_files(self):
        for name in ("buddy-smallest", "buddy-random", "holes-as-typed", "holes-fixed"):
            self.assertEqual(self.results("", FAULTS / f"{name}.txt"), (FAULTS / f"{name}.out").read_text())

    def test_sizes_with_and_without_a_unit_warn_once(self):
        scripts = {(FAULTS / name).read_text(): output for name, output in MIXED_UNITS.items()}
        scripts["BUDDY 1K\nALLOC A 1\nmalloc 2\n"] = "object A at 0, block 1, 0 wasted\n2\n"
        for script, output in scripts.items():
            done = kheap("run", stdin=script)
            self.assertEqual((done.returncode, done.stdout), (0, output))
            self.assertRegex(done.stderr, r"^<stdin>:\d: warning: .*unit.*\n$")

    def test_random_scripts_under_each_fit(self):
        for generate in models.EXERCISES:
            scripts, outputs = zip(*map(generate, range(36)))
            self.assert_same_text(self.results("".join(scripts)), "".join(outputs))

    def test_every_way_to_write_a_size(self):
        sizes = {"1536B": 1536, "1536 bytes": 1536, "1 byte": 1, "1.5K": 1536, "1.5 kb": 1536, "1.50KiB": 1536,
                 ".5 M": 1 << 19, "0.001K": 2, "0.0000000000000000000001G": 1, "2.5B": 3, "0x10K": 16384,
                 "0x1B B": 27, "1.1 GiB": 1181116007}
        events = self.results("".join(f"HOLES {size}\n" for size in sizes), "--json").splitlines()[1:]
        self.assertEqual([json.loads(event)["memory"]["size"] for event in events], list(sizes.values()))

    def test_without_a_fit_malloc_keeps_its_rule_beside_alloc(self):
        script = "malloc 16\nmalloc 8\nfree_at 0 16\nALLOC A 8\nfree_at 24 8\nFREE A\nmalloc 8\n"
        start = "0\n16\nobject A at 24, block 8, 0 wasted\ninvalid memory access\n"
        self.assertEqual(self.results(f"BUDDY 32 8\n{script}BUDDY 32 8 best fit\n{script}"), f"{start}0\n{start}24\n")

    def test_the_smallest_block_gives_at_most_a_million(self):
        self.assertEqual(self.results("BUDDY 1M\nALLOC 1 1B\nBUDDY 1025K\nALLOC 1 1B\nBUDDY 4G\nALLOC 1 0.5K\n"),
                         "object 1 at 0, block 1, 0 wasted\nobject 1 at 1048576, block 2, 1 wasted\n"
                         "object 1 at 0K, block 4K, 3584 wasted\n")

    def test_map_stats_blocks_and_events_have_names_sizes_and_waste(self):
        for header, block in (("BUDDY 1M", "128K"), ("HOLES 120K FIXED", "120K")):
            script = f"{header}\nALLOC Job_1 100K\nMAP\nSTATS\nBLOCKS\n"
            printed = self.results(script)
            self.assertIn(f"|Job_1:{block}", printed)
            self.assertIn(f"wasted bytes: {int(block[:-1]) - 100 << 10}\n", printed)
            self.assertIn(f"\n0 {int(block[:-1]) << 10} used Job_1\n", printed)
            self.assertEqual(json.loads(self.results(script, "--json").splitlines()[2])["blocks"][0],
                             {"start": 0, "size": int(block[:-1]) << 10, "used": True, "name": "Job_1",
                              "requested": 100 << 10})

    def test_compare_shows_both_fits_of_a_buddy(self):
        done = kheap("compare", FAULTS / "buddy-smallest.txt")
        rows = [line.split() for line in done.stdout.splitlines()]
        self.assertEqual([row[:2] for row in rows[:4]], [["fit", "failed"], ["first", "1"], ["best", "0"], []])
        self.assertEqual(rows[-2:], [["D", "5K", "0K", "24K"], ["E", "16K", "failed", "0K"]])
