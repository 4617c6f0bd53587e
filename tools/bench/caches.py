"""What the caches cost in memory, their worst calls, and how they scale with threads."""
from __future__ import annotations

from statistics import geometric_mean, median

import measure
import pool
from report import floor, print_table, print_targets, target

MALLOCS = {"kheap": str(measure.BUILD.parent / "libkheap-malloc.so"), "glibc": "", "mimalloc": "libmimalloc.so"}
SCENES = {"one thread": ["churn", "1", "20000000"], "two threads": ["churn", "2", "20000000"],
          "producer and consumer": ["hand-over", "2", "1000000"],
          "the same, ten times as long": ["hand-over", "2", "10000000"]}
ROUNDS = 5
SMALL_LIVE_BYTES = 200_000
SLACK = 64 << 10


def _memory() -> list[list[str]]:
    rows = {name: (*measure.memory(path, "kmalloc"), measure.memory(path, "kmalloc-caches")[0])
            for name, path in (measure.real_traces() | measure.small_traces()).items()}
    print_table("Peak memory with caches, KiB", ["", "live", "without", "with", "ratio"],
                [[name, *(f"{size / 1024:,.0f}" for size in (live, plain, cached)), f"{cached / plain:.2f}×"]
                 for name, (plain, live, cached) in rows.items()])
    return [target(f"Peak memory against no caches and 64 KiB, {which} traces",
                   geometric_mean(cached / (plain + SLACK / 1.1) for plain, live, cached in rows.values()
                                  if (live < SMALL_LIVE_BYTES) == (which == "small")), 1.1, "×")
            for which in ("large", "small")]


def _threads() -> list[list[str]]:
    cases = [(scene, name) for scene in SCENES for name in MALLOCS]
    rounds = [[measure.threads(MALLOCS[name], *SCENES[scene]) for scene, name in cases] for _ in range(ROUNDS)]
    rate = {case: median(run[0] for run in runs) for case, runs in zip(cases, zip(*rounds))}
    grown = {case: max(run[1] for run in runs) for case, runs in zip(cases, zip(*rounds))}
    print_table("Threads: millions of calls a second, and KiB of growth", ["", *MALLOCS],
                [[scene, *(f"{rate[scene, name]:,.0f} ({grown[scene, name]:,.0f} KiB)" for name in MALLOCS)]
                 for scene in SCENES])
    one, two, short, long = ((scene, "kheap") for scene in SCENES)
    return [floor("Two threads against one", rate[two] / rate[one], 1.7, "×"),
            floor("Two threads against glibc's two", rate[two] / rate[two[0], "glibc"], 0.8, "×"),
            target("A producer and consumer's growth when they run ten times as long",
                   grown[long] / grown[short], 1.5, "×")]


def _lock() -> list[list[str]]:
    rows = {name: (*measure.lock_use(path, "kmalloc-caches"), measure.times(path, ["kmalloc-caches"])["kmalloc-caches"])
            for name, path in ({"churn": "churn"} | measure.real_traces()).items()}
    print_table("The shared lock, with caches", ["", "calls that take it", "ns held each time", "ns/op"],
                [[name, f"{share:.2f}%", f"{held:,.0f}", f"{time:.1f}"] for name, (share, held, time) in rows.items()])
    return [target("Calls on churn that take the lock", rows["churn"][0], 2, "%")]


def run() -> None:
    print_targets("The caches' targets", [
        *_memory(), *_threads(), *_lock(),
        target("Most instructions in one call, from four CPUs", pool.worst_calls(caches=True), 5000)])
