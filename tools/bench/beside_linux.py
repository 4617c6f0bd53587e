"""kheap as a module of Linux, beside Linux's own allocators. Each figure has a boot of its own."""
from __future__ import annotations

import random
import re
import subprocess
import sys
from array import array
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, NamedTuple

import debian_kernel
import measure
from report import floor, print_table, print_targets, target

SOURCES = measure.TREE / "tools" / "bench" / "linux"
OBJECTS, FRAMES, PAGE_CACHE = range(3)
MEASURED_CALLS = 200_000

# kheap takes its 512 MiB from Linux. For a page cache of Linux's own, about as much is left free.
ROOMY_MIB, TIGHT_MIB = 1024, 600

Call = tuple[int, int]  # an id and its size; the call frees it if it is live


class Load(NamedTuple):
    kind: int
    warming: list[Call] = []
    measured: list[Call] = []
    fill_percent: int = 0
    kept_per_mille: int = 0

    def packed(self, is_on_linux: bool) -> bytes:
        """As `struct load` in linux/contest.c."""
        calls = self.warming + self.measured
        ids = 1 + max((number for number, _ in calls), default=0)
        return array("I", [self.kind, is_on_linux, self.fill_percent, self.kept_per_mille, ids, len(self.warming),
                           len(calls), *(word for call in calls for word in call)]).tobytes()


def _trace() -> Load:
    sizes: dict[str, int] = {}
    calls = []
    for line in Path(measure.unpack("linux-slab.rep.xz")).read_text().splitlines()[4:]:
        letter, number, *size = line.split()
        if letter == "a":
            sizes[number] = int(size[0])
        calls.append((int(number), sizes[number]))
    return Load(OBJECTS, [], calls)


def _steady(kind: int, least: int, most: int, live: int) -> Load:
    """Each step frees a random one of those that are live, and allocates another."""
    dice = random.Random(1)
    sizes = [dice.randint(least, most) for _ in range(live)]
    calls = list(enumerate(sizes))
    for _ in range(live + MEASURED_CALLS):
        number = dice.randrange(live)
        calls.append((number, sizes[number]))
        sizes[number] = dice.randint(least, most)
        calls.append((number, sizes[number]))
    return Load(kind, calls[:-MEASURED_CALLS], calls[-MEASURED_CALLS:])


def _bursts(least: int, most: int, count: int) -> Load:
    """All are allocated, and then all are freed in the same order."""
    dice = random.Random(1)
    calls: list[Call] = []
    while len(calls) < 2 * MEASURED_CALLS:
        calls += 2 * [(number, dice.randint(least, most)) for number in range(count)]
    return Load(OBJECTS, calls[:-MEASURED_CALLS], calls[-MEASURED_CALLS:])


LOADS: dict[str, Callable[[], Load]] = {
    "A Linux slab trace": _trace,
    "Steady, 24 to 300 bytes, 1 MB live": lambda: _steady(OBJECTS, 24, 300, 6_200),
    "The same, 100 MB": lambda: _steady(OBJECTS, 24, 300, 620_000),
    "Steady, 16 to 16,384 bytes, 32 MB": lambda: _steady(OBJECTS, 16, 16384, 4_000),
    "Bursts of 16 objects of 24 to 300 bytes": lambda: _bursts(24, 300, 16),
    "Bursts of 50,000": lambda: _bursts(24, 300, 50_000),
    "Bursts of 250 of 2 KiB": lambda: _bursts(2048, 2048, 250),
    "Steady single frames": lambda: _steady(FRAMES, 1, 1, 20_000),
    "Steady runs of 4 frames": lambda: _steady(FRAMES, 4, 4, 5_000),
    "Steady huge pages": lambda: _steady(FRAMES, 512, 512, 100),
}

PAGE_CACHES = {
    "Half of RAM": Load(PAGE_CACHE, fill_percent=50),
    "88%": Load(PAGE_CACHE, fill_percent=88),
    "88%, and 3 frames in 1,000 last": Load(PAGE_CACHE, fill_percent=88, kept_per_mille=3),
}


def _guest_files() -> dict[str, bytes]:
    dist, kernel = measure.BUILD.parent / "dist", measure.TREE / "kernel"
    folder = debian_kernel.build_module({
        **{path.name: path for path in [*SOURCES.iterdir(), dist / "kheap.c", dist / "kheap.h"]},
        **{name: kernel / "bench" / "page_cache.c" for name in ("page_cache.c", "linux_page_cache.c")},
        **{name: kernel / name for name in ("bench/page_cache.h", "lib/random.h")},
        **{f"kheap/{name}.h": dist / "kheap.h" for name in ("frames", "kmalloc")}})
    subprocess.run(["cc", "-static", "-O2", "init.c", "-o", "init"], cwd=folder, check=True)
    return {name: (folder / name).read_bytes() for name in ("init", "kheap_bench.ko")}


def _figures(files: dict[str, bytes], load: Load, is_on_linux: bool) -> dict[str, int]:
    console = debian_kernel.boot(files | {"load": load.packed(is_on_linux)},
                                 TIGHT_MIB if is_on_linux and load.kind == PAGE_CACHE else ROOMY_MIB)
    figures = {name: int(figure) for name, figure in re.findall(r"figure (\w+) (\d+)", console)}
    if "failures" in figures or not {"calls", "allowed"} & set(figures):
        sys.exit(f"The load failed in the guest:\n{console}")
    if abs(figures["counted_per_mille"] - 1000) > 10:
        sys.exit(f"The guest's clock does not count instructions:\n{console}")
    return figures


def run() -> None:
    files = _guest_files()

    def both(load: Load) -> list[dict[str, int]]:
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda is_on_linux: _figures(files, load, is_on_linux), (False, True)))

    costs = {name: [side["instructions"] / side["calls"] for side in both(make())] for name, make in LOADS.items()}
    print_table(f"Instructions a call inside Linux {debian_kernel.version()}", ["", "kheap with caches", "Linux"],
                [[name, *(f"{cost:,.0f}" for cost in row)] for name, row in costs.items()])
    aged = {name: both(load) for name, load in PAGE_CACHES.items()}
    print_table("Huge pages left, of those that the live memory allows, after a page cache that fills",
                ["", "kheap with caches", "Linux"],
                [[name, *(f"{side['left']} of {side['allowed']}" for side in row)] for name, row in aged.items()])
    print_targets("Targets beside Linux", [
        *(target(f"Instructions against Linux's: {name}", ours / theirs, 1, "×")
          for name, (ours, theirs) in costs.items()),
        *(floor(f"Huge pages left: {name}", 100 * ours["left"] / ours["allowed"], 95, "%")
          for name, (ours, _) in aged.items())])
