"""kheap compare: the kernel runs the same input under each fit policy, and reports its figures."""
from __future__ import annotations

import json
import unicodedata
from typing import Any, NamedTuple

from .errors import BAD_INPUT, Failure, warn
from .kernel import Kernel
from .source import Source
from .terminal import Streams

MOST_MIB = 512
FITS = ["first", "next", "best", "worst"]
RUNS = {fit: [f"fit={fit}"] for fit in FITS}
KMALLOC_RUNS = {"kmalloc": ["kmalloc"], "caches": ["kmalloc", "caches"]}
COLUMNS = ["failed", "high water", "utilisation", "fragmentation"]
NO_POLICY = {"buddy": "a buddy script with no ALLOC and no FIT has no fit policy to choose",
             "frames": "it allocates only frames, and their buddy allocator has no fit policy"}


class Placement(NamedTuple):
    object: str
    size: str
    place: str


class Heap(NamedTuple):
    figures: dict[str, Any]
    placements: dict[tuple[int, int], Placement]  # by line and part of it; only the textbook exercises have them


def _heaps(output: bytearray) -> list[Heap]:
    heaps, placements = [], {}
    for record in map(json.loads, output.splitlines()):
        if record["kind"] == "placement":
            placements[record["line"], record["part"]] = Placement(record["object"], record["size"], record["place"])
        else:
            heaps.append(Heap(record, placements))
            placements = {}
    return heaps


def _with_a_policy(heaps: list[Heap]) -> list[Heap]:
    return [heap for heap in heaps if heap.figures["kind"] not in NO_POLICY or "fits" in heap.figures]


def _columns(text: str) -> int:
    """At a terminal."""
    return sum(0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
               for letter in text)


def _table(cells: list[list[str]]) -> str:
    widths = [max(map(_columns, column)) for column in zip(*cells)]
    return "".join("  ".join([name + " " * (widths[0] - _columns(name)), *map(str.rjust, figures, widths[1:])]) + "\n"
                   for name, *figures in cells)


def _place(placement: Placement | None) -> str:
    """An ALLOC has no placement if it was skipped, its object being live under that policy."""
    return placement.place if placement else "-"


def _applies(run: str, heap: Heap) -> bool:
    return run in heap.figures.get("fits", FITS) or "held" in heap.figures


def _tables(by_run: dict[str, Heap]) -> str:
    by_fit = {run: heap for run, heap in by_run.items() if _applies(run, heap)}
    text = _table([["fit", *COLUMNS]] + [[fit, *(str(heap.figures[column]) for column in COLUMNS)]
                                         for fit, heap in by_fit.items()])
    requests = {line: placement for heap in by_fit.values() for line, placement in heap.placements.items()}
    rows = [[request.object, request.size, *(_place(heap.placements.get(line)) for heap in by_fit.values())]
            for line, request in sorted(requests.items())]
    return text + "\n" + _table([["object", "size", *by_fit], *rows]) if rows else text


def compare(kernel: Kernel, source: Source, with_kmalloc: bool) -> int:
    """Prints a table for each heap that the input allocates from."""
    chunks = source.whole("compare", MOST_MIB)
    streams = Streams(source)

    # The input is judged once, as it is written.
    output = bytearray()
    status = kernel.run(["figures"], chunks, streams, results=output.extend)
    if status > BAD_INPUT:
        return status
    heaps = _heaps(output)
    if not _with_a_policy(heaps):
        cause = NO_POLICY[heaps[0].figures["kind"]] if heaps else "it allocates nothing"
        raise Failure(BAD_INPUT, f"{source.name}: there is nothing to compare: {cause}")

    runs = {}
    for name, options in (RUNS | KMALLOC_RUNS if with_kmalloc else RUNS).items():
        output, messages = bytearray(), bytearray()
        run_status = kernel.run(["figures", *options], chunks, streams, results=output.extend,
                                diagnostics=messages.extend)
        if run_status not in (0, status):
            streams.diagnostics(f"kheap: under {name}{' fit' * (name in FITS)}:\n".encode() + messages)
            status = max(status, run_status)
        runs[name] = _with_a_policy(_heaps(output))
    if with_kmalloc and not any("held" in heap.figures for heap in runs["kmalloc"]):
        warn("--kmalloc had no effect: the input is no trace or log")
    streams.results("\n".join(_tables(dict(zip(runs, heaps))) for heaps in zip(*runs.values())).encode())
    return status
