"""Memory that has been in use: full, scattered, and churned by a page cache. aged/main.c has the scenes."""
from __future__ import annotations

import lzma
import subprocess
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean

import measure
from report import floor, print_table, print_targets, target

Figures = dict[str, int]

ZONES = {"one zone": "low=512", "two zones": "low=256 high=256"}
PC = "low=3072 high=1024"

# With the share of the huge pages that should be left. Those with none are built to be hard.
PAGE_CACHES = {
    "Half of RAM": ("fill=50", 95),
    "88%": ("", 95),
    "88%, without caches": ("caches=0", 95),
    "88%, and the heap grows late": ("late=1", 85),
    "88%, and 3 frames in 1,000 are kept for good": ("kept=3", 0),
    "88%, with those marked as lasting": ("kept=3 lasting=1", 95),
    "88%, evicting one frame at a time": ("batch=1", 0),
    "88%, evicting 4,000 frames at a time": ("batch=4000", 0),
    "88%, on 64 CPUs": ("cpus=64", 0),
    "94%": ("fill=94", 0),
    "Late, and evicting one frame at a time on one CPU": ("late=1 batch=1 cpus=1", 0),
}

# An aligned free block can serve each of these.
STEADY = {
    "Single frames, half of RAM free at random": f"{PC} percent=50",
    "Runs of 2 to 8, all of RAM free": f"{PC} percent=100 least=2 most=8",
    "Runs of 2 to 8, 70% free at random": f"{PC} percent=70 least=2 most=8",
    "Runs of 2 to 8, too many for the top zone": "low=3072 high=64 percent=70 least=2 most=8",
    "Huge pages": f"{PC} percent=100 least=512 most=512 live=500",
    "kmalloc up to 4 KiB, every other frame free": f"{PC} run=1 heap=64 kmalloc=1 most=4096 live=50000",
    "The same beside an old heap of 2 GiB": f"{PC} run=1 heap=2048 kmalloc=1 most=4096 live=1500000",
    "kmalloc up to 16 KiB, 30% free at random": f"{PC} percent=30 heap=64 kmalloc=1 most=16384 live=9000",
    "The same without caches": f"{PC} percent=30 heap=64 kmalloc=1 most=16384 live=9000 caches=0",
    "kmalloc up to 128 KiB, runs of 33 free": f"{PC} run=33 period=64 heap=64 kmalloc=1 most=131072",
}

# No run in these serves, so each search goes through all 4 GiB.
REFUSALS = {
    "2 frames, every other one free": "run=1 frames=2",
    "3 frames, among pairs": "run=2 period=3 frames=3",
    "62 frames, among runs of 61": "run=61 period=64 phase=1 frames=62",
    "64 frames, among runs of 63": "run=63 period=67 frames=64",
    "1,000 frames, among runs of 999": "run=999 period=1001 frames=1000",
    "8 frames aligned to 16, among runs of 15": "run=15 period=16 phase=1 frames=8 alignment=65536",
    "kmalloc(8192), every other frame free": "run=1 bytes=8192",
    "kmalloc(8192) beside an old heap of 256 MiB": "run=1 bytes=8192 heap=256",
    "8,192 bytes aligned to 64, likewise, on 64 CPUs": "run=1 bytes=8192 heap=256 alignment=64 cpus=64",
}

# Under KH_NO_WAIT, with every other frame free.
NO_WAIT = {
    "2 frames": "frames=2 times=20",
    "A huge page": "frames=512 alignment=2097152 times=20",
    "Up to 2,048 frames, some aligned": "frames=2048 varied=1 times=2000",
    "kmalloc(8192)": "bytes=8192 times=1000",
    "kmalloc of up to 128 KiB, some aligned, beside an old heap": "bytes=131072 varied=1 heap=256 times=100000",
    "The same without caches": "bytes=131072 varied=1 heap=256 times=100000 caches=0",
}

PHASE_MIB, CPU_SLACK_KIB = 8, 512
PHASE_ORDERS = ("rising", "falling", "random")

# Each is freed and trimmed while another CPU goes on working.
BURSTS = {
    "480 MiB of 64 bytes": "",
    "The same, freed in random order": "shuffle=1",
    "440 MiB of 3,000 bytes, in random order": "mib=440 bytes=3000 shuffle=1",
}

SCARCE_PAIRS = f"requests {PC} percent=5 bytes=4608 times=2300"
ONLY_LOW = f"requests {PC} run=1 spare_low=1 bytes=8192 times=1000"
LOW_ZONE = "requests low=256 percent=50 spare_low=1 bytes=256 times=81920"
PARTIAL_MAP = "partial-map low=3072 mapped=896 taken=900 asked=64"


def figures(scene: str, program: str = "aged", stdin: bytes = b"") -> Figures:
    output = subprocess.check_output([str(measure.BUILD / program), *scene.split()], input=stdin)
    return {name.decode(): int(figure) for name, figure in map(bytes.split, output.splitlines())}


def _beside_release(scenes: list[str], stdin: bytes = b"") -> list[list[Figures]]:
    """For each scene, this tree's figures and then the last release's, if the history has it."""
    programs = ["aged", *["aged-release"] * measure.has_release()]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda scene: [figures(scene, program, stdin) for program in programs], scenes))


def _print(title: str, names: list[str], results: list[list[Figures]], columns: dict[str, str]) -> None:
    print_table(f"{title}{' (and the last release)' * measure.has_release()}", ["", *columns.values()],
                [[name, *(f"{now[key]:,}" + "".join(f" ({old[key]:,})" for old in olds) for key in columns)]
                 for name, (now, *olds) in zip(names, results)])


def _page_caches() -> tuple[list[list[str]], list[Figures]]:
    cases = [(f"{name}; {zones}", f"page-cache {ram} {settings}", share)
             for name, (settings, share) in PAGE_CACHES.items() for zones, ram in ZONES.items()]
    results = _beside_release([scene for _, scene, _ in cases])
    _print("Huge pages after a page cache that fills", [name for name, _, _ in cases], results,
           {"left": "left", "allowed": "allowed", "mean": "instructions/op", "worst": "slowest call"})
    return ([floor(f"Huge pages left: {name}", 100 * now["left"] / now["allowed"], share, "%")
             for (name, _, share), (now, *_) in zip(cases, results) if share], [now for now, *_ in results])


def _page_events() -> list[list[str]]:
    events = lzma.decompress((measure.TREE / "tools" / "bench" / "traces" / "linux-pages.frames.xz").read_bytes())
    results = _beside_release([f"page-events {ram}" for ram in ZONES.values()], events)
    _print("Huge pages after Linux's page events", list(ZONES), results, {"left": "left"})
    return [floor(f"Huge pages after Linux's page events; {zones}", now["left"], old["left"])
            for zones, (now, *olds) in zip(ZONES, results) for old in olds]


def _zones() -> list[list[str]]:
    results = _beside_release([PARTIAL_MAP, LOW_ZONE])
    _print("kmalloc(256) and the lowest 16 MiB",
           ["MiB of 64, with 896 of 3,072 mapped and 900 taken", "Calls of 81,920, with half free above 16 MiB"],
           results, {"served": "served", "low": "low frames left"})
    return [floor("Low frames left", min(now["low"] for now, *_ in results), 4095)]


def _no_wait() -> list[list[str]]:
    results = [figures(f"requests {PC} run=1 flags=1 cpus=16 {settings}") for settings in NO_WAIT.values()]
    print_table("KH_NO_WAIT on 4 GiB with every other frame free",
                ["", "calls", "served", "instructions/op", "slowest"],
                [[name, *(f"{row[key]:,}" for key in ("calls", "served", "mean", "worst"))]
                 for name, row in zip(NO_WAIT, results)])
    return [target("Most instructions under KH_NO_WAIT", max(row["worst"] for row in results), 15_000)]


def _phases() -> list[list[str]]:
    cases = [(cpus, order) for cpus in (4, 16, 64) for order in PHASE_ORDERS]
    results = _beside_release([f"phases low=2048 run_as=0 mib={PHASE_MIB} cpus={cpus} order={PHASE_ORDERS.index(order)}"
                               for cpus, order in cases])
    names = [f"{cpus} CPUs, {order} sizes" for cpus, order in cases]
    _print(f"Phases of {PHASE_MIB} MiB in one size each, with no run_as", names, results,
           {"peak": "peak KiB held", "held": "with nothing live", "worst": "slowest call"})
    return [target(f"Peak KiB held in phases: {name}", now["peak"], 3 * 1024 * PHASE_MIB + cpus * CPU_SLACK_KIB)
            for name, (cpus, _), (now, *_) in zip(names, cases, results)]


def _bursts() -> list[list[str]]:
    cases = {f"{name}; {'with' if run_as else 'no'} run_as": f"burst low=512 run_as={run_as} {settings}"
             for name, settings in BURSTS.items() for run_as in (0, 1)}
    results = _beside_release(list(cases.values()))
    _print("After a burst and a trim", list(cases), results,
           {"left": "huge pages left", "allowed": "of", "held": "KiB held"})
    return [floor(f"Huge pages after a burst: {name}", 100 * now["left"] / now["allowed"], 95, "%")
            for name, (now, *_) in zip(cases, results)]


def _empty_memory() -> list[list[str]]:
    """What it all costs where there is nothing to gain."""
    def ratios(case: tuple[str, list[str]]) -> list[float]:
        ours, workloads = case
        return [geometric_mean(measure.instructions(path, ours) / measure.instructions(path, ours, "replay-release")
                               for path in workloads),
                geometric_mean(measure.memory(path, ours)[0] / measure.memory(path, ours, "replay-release")[0]
                               for path in workloads)]

    traces = list(measure.real_traces().values())
    cases = {"Steady single frames": ("kh_frames", ["steady,1,1,0,100000,4"]),
             "Bursts of single frames": ("kh_frames", ["burst,1,1,0,10000,2"]),
             "Linux's page events": ("kh_frames", [measure.unpack("linux-pages.frames.xz")]),
             "The real traces, kmalloc on kh_frames": ("kmalloc-frames", traces),
             "The same with caches": ("kmalloc-frames-caches", traces)}
    with ThreadPoolExecutor(2) as pool:
        return [target(f"{name}: {what} against the last release", ratio, 1.03, "×")
                for name, row in zip(cases, pool.map(ratios, cases.values()))
                for what, ratio in zip(("instructions", "memory"), row)]


def run() -> None:
    meters = {"mean": "instructions/op", "worst": "slowest call", "hold": "longest under a lock"}
    rows, served = _page_caches()
    rows += [*_page_events(), *_zones(), *_no_wait(), *_phases(), *_bursts(),
             *(_empty_memory() if measure.has_release() else [])]
    steady = _beside_release([f"steady {settings}" for settings in STEADY.values()])
    _print("Steady loads on memory that has been full", list(STEADY), steady, meters)
    searches = _beside_release([SCARCE_PAIRS, ONLY_LOW,
                                *(f"requests {PC} {settings}" for settings in REFUSALS.values())])
    _print("Requests on 4 GiB that need a search",
           ["kmalloc(4608) 2,300 times, 5% free at random", "kmalloc(8192), with runs only below 16 MiB", *REFUSALS],
           searches, {"served": "served", **meters})

    pairs, only_low, *refusals = (now for now, *_ in searches)
    print_targets("Targets on aged memory", [
        *rows,
        *(target(f"Instructions/op: {name}", now["mean"], 300)
          for name, (now, *_) in zip(STEADY, steady) if name.startswith("Runs")),
        target("Most instructions in a call that a block serves",
               max(now["worst"] for now in served + [now for now, *_ in steady]), 15_000),
        target("Instructions/op for kmalloc(4608)", pairs["mean"], 10_000),
        *(target(f"Instructions a GiB to refuse {name}", now["worst"] / 4, 250_000)
          for name, now in zip(REFUSALS, refusals)),
        target("Most instructions under a lock in a search or a refusal",
               max(now["hold"] for now in [pairs, only_low, *refusals]), 20_000)])
