"""Memory that has been in use, at full size. Costs are counts of instructions, which repeat exactly."""
import platform
import unittest

import aged
from support import Case


@unittest.skipUnless(platform.machine() == "x86_64", "instructions are counted only on x86-64")
class Aged(Case):
    def test_a_page_cache_leaves_the_huge_pages(self):
        for settings, share in (("", 0.95), ("late=1", 0.85), ("late=1 batch=1", 0.85), ("kept=3 lasting=1", 0.95)):
            for ram in aged.ZONES.values():
                with self.subTest(settings=settings, ram=ram):
                    figures = aged.figures(f"page-cache {ram} {settings}")
                    self.assertGreaterEqual(figures["left"], share * figures["allowed"])

    def test_frames_leave_a_partial_direct_map_to_kmalloc(self):
        figures = aged.figures(aged.PARTIAL_MAP)
        self.assertEqual((figures["served"], figures["low"]), (64, 4096))

    def test_kmalloc_leaves_the_low_zone_while_lone_frames_are_free(self):
        figures = aged.figures(aged.LOW_ZONE)
        self.assertEqual((figures["served"], figures["low"]), (81920, 4096))

    def test_a_call_that_a_block_serves_is_bounded(self):
        for name in ("kmalloc up to 4 KiB, every other frame free", "kmalloc up to 16 KiB, 30% free at random"):
            self.assertLessEqual(aged.figures(f"steady {aged.STEADY[name]}")["worst"], 15_000)
        figures = aged.figures("requests low=3072 high=1024 percent=100 frames=262000 times=1")
        self.assertEqual(figures["served"], 1)
        self.assertLessEqual(figures["worst"] - figures["marking"], 15_000)

    def test_a_call_that_may_not_wait_is_bounded_served_or_refused(self):
        for name, settings in aged.NO_WAIT.items():
            self.assertLessEqual(aged.figures(f"requests {aged.PC} run=1 flags=1 {settings}")["worst"], 15_000, name)

    def test_sizes_that_change_in_phases_leave_little_held(self):
        for cpus in (4, 16, 64):
            figures = aged.figures(f"phases low=64 run_as=0 mib=4 order=2 cpus={cpus}")
            self.assertLessEqual(figures["peak"], 3 * 4096 + cpus * aged.CPU_SLACK_KIB, cpus)

    def test_a_burst_leaves_the_huge_pages_though_another_cpu_goes_on(self):
        for run_as in (0, 1):
            figures = aged.figures(f"burst low=512 mib=440 bytes=512 shuffle=1 run_as={run_as}")
            self.assertGreaterEqual(figures["left"], 0.95 * figures["allowed"])
            self.assertLessEqual(figures["held"], 512 * 1024 // 100 + aged.CPU_SLACK_KIB)

    def test_short_runs_are_cheap(self):
        self.assertLessEqual(aged.figures(f"steady {aged.PC} percent=70 least=2 most=8")["mean"], 300)

    def test_scarce_pairs_are_found_without_starting_afresh(self):
        figures = aged.figures(aged.SCARCE_PAIRS)
        self.assertEqual(figures["served"], 2300)
        self.assertLessEqual(figures["mean"], 12_000)
        self.assertLessEqual(figures["hold"], 20_000)

    def test_a_search_in_vain_is_not_repeated_while_nothing_is_freed(self):
        figures = aged.figures(aged.ONLY_LOW)
        self.assertEqual(figures["served"], 1000)
        self.assertLessEqual(figures["mean"], 15_000)

    def test_a_refusal_holds_no_lock_for_long(self):
        for name, settings in aged.REFUSALS.items():
            with self.subTest(name):
                figures = aged.figures(f"requests {aged.PC} {settings}")
                heap_mib = 256 * ("heap=256" in settings)  # whose trim may even find room
                self.assertLessEqual(figures["served"], heap_mib > 0)
                self.assertLessEqual(figures["worst"], 4 * 400_000 + 12_000 * heap_mib)
                self.assertLessEqual(figures["hold"], 20_000)


class InTheKernel(Case):
    def test_bench_counts_the_huge_pages_on_the_real_frames(self):
        rows = self.results("BENCH aged\nCHECK", "--caches", "--memory", "256M").splitlines()[1:-1]
        self.assertEqual(len(rows), 4)
        for left, allowed in (map(int, row.split()[-2:]) for row in rows):
            self.assertTrue(110 < 0.95 * allowed <= left <= allowed, rows)
