"""This tree beside the releases, so that a loss shows before it is released."""
from __future__ import annotations

import subprocess
from concurrent.futures import ThreadPoolExecutor
from typing import Sequence

import measure
from report import floor, print_table, print_targets, target

FIRST, SECOND, LAST, NOW = "first release", "second release", "last release", "this tree"
TREES = {FIRST: measure.BUILD / "first" / "build", SECOND: measure.SECOND_RELEASE, LAST: measure.RELEASE,
         NOW: measure.BUILD.parent}
POOLS = {"region": [*range(512, 4096, 8), *range(4096, 65537, 1024)], "source": range(4096, 131073, 4096)}
SHOWN = [("region", 512, 24), ("region", 1024, 24), ("region", 8192, 100), ("source", 8192, 100),
         ("source", 16384, 100), ("source", 65536, 100)]
OBJECTS = [8, 24, 100, 500, 1000, 3000]
CACHED_POOLS = [size << 10 for size in (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 768, 1024, 4096, 16384)]
CACHED_OBJECTS = [8, 16, 24, 40, 64, 100, 129, 200, 257, 500, 1000, 1025, 2048, 3000, 4096, 4097, 9000, 16384]
HOPELESS = 100  # losses/main.c stops there


def _figures(tree: str, workloads: Sequence[Sequence[object]], preload: bool = False) -> list[float]:
    run = subprocess.run([str(TREES[tree] / "losses")], check=True, capture_output=True, text=True,
                         input="".join(" ".join(map(str, workload)) + "\n" for workload in workloads),
                         env={"LD_PRELOAD": str(TREES[tree] / "libkheap-malloc.so") if preload else ""})
    if run.stderr:  # the loader only warns of a library that it cannot preload
        raise SystemExit(run.stderr)
    return [float(figure) for figure in run.stdout.split()]


def _small_pools(trees: list[str]) -> list[list[str]]:
    counts = zip(*(_figures(tree, SHOWN) for tree in trees))
    print_table("Objects that a small pool holds", ["", *trees],
                [[f"{size} bytes each, {kind} of {pool:,}", *(f"{count:.0f}" for count in row)]
                 for (kind, pool, size), row in zip(SHOWN, counts)])
    rows = []
    for tree, least in ((FIRST, 0.9), (LAST, 1)):
        for kind, pools in POOLS.items() if tree in trees else ():
            cases = [(kind, pool, size) for pool in pools for size in OBJECTS]
            share, (_, pool, size) = min((ours / theirs, case) for ours, theirs, case
                                         in zip(_figures(NOW, cases), _figures(tree, cases), cases) if theirs)
            rows.append(floor(f"A small {kind} against the {tree}, at worst ({size:,} bytes each in {pool:,})",
                              share, least, "×"))
    return rows


def _cached_pools(trees: list[str]) -> list[list[str]]:
    """A pool is filled with objects of one size."""
    shown = [("cached-region", pool << 10, size) for pool in (8, 16, 64, 4096) for size in (16, 24, 1000)]
    with_caches = [tree for tree in trees if tree != FIRST]
    counts = zip(_figures(NOW, [("region", pool, size) for _, pool, size in shown]),
                 *(_figures(tree, shown) for tree in with_caches))
    print_table("Objects that a region holds with caches", ["", "without", *with_caches],
                [[f"{size} bytes each in {pool >> 10} KiB", *(f"{count:,.0f}" for count in row)]
                 for (_, pool, size), row in zip(shown, counts)])
    rows = []
    for kind in POOLS:
        cases = [(pool, size) for pool in CACHED_POOLS for size in CACHED_OBJECTS]
        cached = [(f"cached-{kind}", *case) for case in cases]
        others = {"none": _figures(NOW, [(kind, *case) for case in cases])}
        others |= {f"the {tree}'s": _figures(tree, cached) for tree in with_caches if tree != NOW}
        for name, counts_there in others.items():
            share, (pool, size) = min((ours / theirs, case) for ours, theirs, case
                                      in zip(_figures(NOW, cached), counts_there, cases) if theirs)
            rows.append(floor(f"A {kind} with caches against {name}, at worst ({size:,} bytes each in {pool:,})",
                              share, 0.95, "×"))
    return rows


def _growth(trees: list[str]) -> list[list[str]]:
    copies = {f"{name}, {buffers} at once": [_figures(tree, [(workload, buffers)], name == "preloaded")[0]
                                             for tree in trees]
              for name, workload in (("kmalloc", "grow"), ("preloaded", "grow-malloc")) for buffers in (1, 2, 4)}
    print_table("Times that a buffer is copied, as it grows to 64 MiB by 4 KiB", ["", *trees],
                [[name, *(f"{times:.1f}" if times < HOPELESS else f"over {HOPELESS}" for times in row)]
                 for name, row in copies.items()])
    return [target("Copies of a growing buffer", max(row[-1] for row in copies.values()), 10, "×")]


def _traces() -> list[list[str]]:
    def ratios(path: str) -> list[float]:
        return [ratio for ours in ("kh_heap", "kmalloc", "kmalloc-caches") for ratio in (
            measure.instructions(path, ours) / measure.instructions(path, ours, "replay-release"),
            measure.memory(path, ours)[0] / measure.memory(path, ours, "replay-release")[0])]

    workloads = measure.real_traces() | {"churn": "churn", "regrow": "regrow"}
    with ThreadPoolExecutor(2) as pool:
        rows = dict(zip(workloads, pool.map(ratios, workloads.values())))
    print_table("Instructions and memory against the last release's",
                ["", "kh_heap", "memory", "kmalloc", "memory", "with caches", "memory"],
                [[name, *(f"{ratio:.2f}×" for ratio in row)] for name, row in rows.items()])
    return [target(f"{what} against the last release, at worst", max(max(row[first::2]) for row in rows.values()),
                   1.1, "×") for first, what in enumerate(("Instructions", "Memory"))]


def run() -> None:
    """A tree without its history has only itself to show."""
    trees = list(TREES) if measure.has_release() else [NOW]
    print_targets("Targets against the releases",
                  [*_small_pools(trees), *_cached_pools(trees), *_growth(trees),
                   *(_traces() if measure.has_release() else [])])
