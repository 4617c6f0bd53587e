"""The caches under loads as a kernel brings them. loads.h says how a load is named."""
from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import measure
from report import print_table, target

CACHED = "kmalloc-caches"
CPU_SLACK = 512 << 10

USUAL = {
    "Steady, 16–256 bytes, 1 MB live": "steady,16,256,0,7350,1",
    "The same, 100 MB": "steady,16,256,0,735000,1",
    "The same, 1 MB, 4 CPUs": "steady,16,256,0,7350,4",
    "The same, 10 MB, 64 CPUs": "steady,16,256,0,73500,64",
    "The same, 1 MB, aligned to 64": "steady,16,256,64,7350,1",
    "Steady, 16–4,096 bytes, 8 MB": "steady,16,4096,0,3900,1",
    "Steady, 2 KiB, 4 CPUs": "steady,2048,2048,0,3900,4",
    "Steady, 8 KiB": "steady,8192,8192,0,1000,1",
    "Steady, aligned pages": "steady,4096,4096,4096,2000,1",
    "Steady, aligned 16 KiB stacks": "steady,16384,16384,16384,500,1",
    "Bursts of 1,000, 64 bytes, one CPU": "burst,64,64,0,1000,1",
    "Bursts, 16–256 bytes, freed on another CPU": "burst,16,256,0,1000,2",
    "Bursts of 250 aligned pages, likewise": "burst,4096,4096,4096,250,2",
}

EVERY_CLASS = "steady,16,16384,0,4000,1"

# Each is built to break something that the manual claims.
HARD = {
    "Steady, 16–1,024 bytes, 2 GB: a deep page map": "steady,16,1024,0,3900000,1",
    "Steady, 16–4,096 bytes, 0.5 MB: a small pool": "steady,16,4096,0,250,1",
    "Steady, 16–16,384 bytes, 32 MB: every class": EVERY_CLASS,
    "The same, 4 MB: over the budget": "steady,16,16384,0,500,1",
    "16–4,096 bytes, each call on any of 64 CPUs": "passed,16,4096,0,20000,64",
    "Bursts of 100,000, 16–256 bytes: too many to keep": "burst,16,256,0,100000,2",
}


class Figures(NamedTuple):
    instructions: float
    locking: float
    held: float
    held_uncached: float
    live: float
    others: list[float]  # the instructions of the peers, and of the last release


def _measure(load: str) -> Figures:
    held, live = measure.memory(load, CACHED)
    others = [measure.instructions(load, peer) for peer in ("dlmalloc", "mimalloc")]
    if measure.has_release():
        others.append(measure.instructions(load, CACHED, "replay-release"))
    return Figures(measure.instructions(load, CACHED), measure.lock_use(load, CACHED)[0], held,
                   measure.memory(load, "kmalloc")[0], live, others)


def _held_against_bound(load: str, figures: Figures) -> float:
    return (figures.held - CPU_SLACK * int(load.split(",")[-1])) / figures.held_uncached


def run() -> list[list[str]]:
    """Prints the figures, and returns the targets."""
    loads = USUAL | HARD
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 2)) as pool:
        results = dict(zip(loads.values(), pool.map(_measure, loads.values())))
    print_table("Loads: instructions/op, calls that lock, and memory held ÷ live",
                ["", "instructions", "lock", "held", "without caches", "dlmalloc", "mimalloc",
                 *["last release"] * measure.has_release()],
                [[name, f"{row.instructions:,.0f}", f"{row.locking:.1f}%", f"{row.held / row.live:.2f}",
                  f"{row.held_uncached / row.live:.2f}", *(f"{count:,.0f}" for count in row.others)]
                 for name, row in zip(loads, results.values())])

    steady = [results[load] for load in USUAL.values() if load.startswith("steady")]
    *small_bursts, page_bursts = (results[load] for load in USUAL.values() if load.startswith("burst"))
    return [target("Instructions/op on the worst steady load", max(row.instructions for row in steady), 90),
            target("Calls that lock on the worst steady load", max(row.locking for row in steady), 2, "%"),
            target("Instructions/op on a steady load of every class", results[EVERY_CLASS].instructions, 110),
            target("Instructions/op in bursts of small objects", max(row.instructions for row in small_bursts), 110),
            target("Instructions/op in bursts of pages", page_bursts.instructions, 180),
            *(target(f"Held, less 512 KiB a CPU, against no caches: worst {kind} load",
                     max(_held_against_bound(load, results[load]) for load in group.values()), 1.2, "×")
              for kind, group in (("usual", USUAL), ("hard", HARD)))]
