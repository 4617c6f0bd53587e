"""What the caches cost in time and memory, their worst calls, and how they scale with threads."""
from __future__ import annotations

from statistics import geometric_mean, median

import loads
import measure
import pool
from loads import CACHED
from report import floor, print_table, print_targets, target

MALLOCS = {"kheap": str(measure.BUILD.parent / "libkheap-malloc.so"), "glibc": "", "mimalloc": "libmimalloc.so"}
SCENES = {"one thread": ["churn", "1", "20000000"], "two threads": ["churn", "2", "20000000"],
          "two threads, freed by either": ["share", "2", "4000000"],
          "producer and consumer": ["hand-over", "2", "1000000"],
          "the same, ten times as long": ["hand-over", "2", "10000000"]}
ROUNDS = 9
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


def _traces() -> list[list[str]]:
    """Each ratio of times comes from one process."""
    def figures(path: str) -> list[float]:
        plain = measure.times(path, [CACHED, "dlmalloc"])
        bound = measure.times(path, [CACHED, "mimalloc"], "replay-bound")
        row = [plain[CACHED] / plain["dlmalloc"], bound[CACHED] / bound["mimalloc"],
               measure.instructions(path, CACHED), measure.instructions(path, CACHED, "replay-bound")]
        if measure.has_release():
            row.append(measure.memory(path, CACHED)[0] / measure.memory(path, CACHED, "replay-release")[0])
        return row

    rows = {name: figures(path) for name, path in measure.real_traces().items()}
    mean = rows["**geometric mean**"] = [geometric_mean(column) for column in zip(*rows.values())]
    print_table("Real traces with caches; bound is with the hooks bound at compile time",
                ["", "time ÷ dlmalloc's", "bound ÷ mimalloc's", "instructions", "bound",
                 *["memory ÷ last release's"] * measure.has_release()],
                [[name, *(f"{figure:.{0 if figure > 10 else 2}f}" for figure in row)] for name, row in rows.items()])
    targets = [target("Time against locked dlmalloc", mean[0], 0.6, "×"),
               target("With bound hooks, time against mimalloc", mean[1], 1, "×"),
               target("Instructions/op", mean[2], 90),
               target("With bound hooks, instructions/op", mean[3], 72)]
    if measure.has_release():
        targets += [target("Memory against the last release", mean[4], 1, "×"),
                    target("The same on the worst trace", max(row[4] for row in rows.values()), 1, "×")]
    return targets


def _threads() -> list[list[str]]:
    releases = {"second release": measure.SECOND_RELEASE, "last release": measure.RELEASE}
    mallocs = MALLOCS | {name: str(tree / "libkheap-malloc.so") for name, tree in releases.items()
                         if measure.has_release()}
    cases = [(scene, name) for scene in SCENES for name in mallocs]
    rounds = [[measure.threads(mallocs[name], *SCENES[scene]) for scene, name in cases] for _ in range(ROUNDS)]
    rate = {case: median(run[0] for run in runs) for case, runs in zip(cases, zip(*rounds))}
    grown = {case: max(run[1] for run in runs) for case, runs in zip(cases, zip(*rounds))}
    print_table("Threads: millions of calls a second, and KiB of growth", ["", *mallocs],
                [[scene, *(f"{rate[scene, name]:,.0f} ({grown[scene, name]:,.0f} KiB)" for name in mallocs)]
                 for scene in SCENES])
    one, two, shared, short, long = ((scene, "kheap") for scene in SCENES)
    return [floor("Two threads against one", rate[two] / rate[one], 1.6, "×"),
            floor("Two threads against glibc's two", rate[two] / rate[two[0], "glibc"], 0.8, "×"),
            target("A producer and consumer's growth when they run ten times as long",
                   grown[long] / grown[short], 1.5, "×"),
            *(floor(f"Against the {name}: {case[0]}", rate[case] / rate[case[0], name], least, "×")
              for name, case, least in (("last release", one, 1), ("second release", shared, 2),
                                        ("second release", short, 2)) if measure.has_release())]


def _lock() -> list[list[str]]:
    rows = {name: (*measure.lock_use(path, "kmalloc-caches"), measure.times(path, ["kmalloc-caches"])["kmalloc-caches"])
            for name, path in ({"churn": "churn"} | measure.real_traces()).items()}
    print_table("The shared lock, with caches", ["", "calls that take it", "ns held each time", "ns/op"],
                [[name, f"{share:.2f}%", f"{held:,.0f}", f"{time:.1f}"] for name, (share, held, time) in rows.items()])
    return [target("Calls on churn that take the lock", rows["churn"][0], 2, "%")]


def run() -> None:
    print_targets("The caches' targets", [
        *loads.run(), *_traces(), *_memory(), *_threads(), *_lock(),
        target("Instructions to refuse a request, with 250 MiB in slabs",
               measure.pattern("refusal", "buddy", caches=True)[1], 250_000),
        target("Most instructions in one call, from four CPUs", pool.worst_calls(caches=True), 5000)])
