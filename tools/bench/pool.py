"""kmalloc's worst calls and what it holds, under each kind of frame source."""
from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean

import measure
from report import print_table, print_targets, target

SOURCES = ["buddy", "whole", "one-way", "lone", "region"]
PATTERNS = ["aligned-scraps", "brief-holes", "up-to-a-frame", "large-blocks", "misled", "everything",
            "restless-slabs"]
NEED_ADJACENT_FRAMES = ["large-blocks", "misled", "everything", "restless-slabs"]
SLACK = 64 << 10


def worst_calls(caches: bool = False) -> int:
    def worst(case: tuple[str, str]) -> int:
        name, source = case
        return 0 if source == "lone" and name in NEED_ADJACENT_FRAMES else measure.pattern(name, source, caches)[0]

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 2)) as pool:  # each touches up to 1 GiB
        rows = {name: list(pool.map(worst, [(name, source) for source in SOURCES])) for name in PATTERNS}
    print_table(f"Most instructions in one call{' with caches' * caches}, by frame source", ["", *SOURCES],
                [[name, *(f"{count:,}" if count else "–" for count in row)] for name, row in rows.items()])
    return max(count for row in rows.values() for count in row)


def _memory_held(traces: dict[str, str]) -> list[list[str]]:
    held = {name: [measure.memory(path, ours)[0] for ours in ("kh_heap", "kmalloc", "kmalloc-whole")]
            for name, path in traces.items()}
    print_table("Peak memory against kh_heap's", ["", "kh_heap, KiB", "buddy", "whole"],
                [[name, f"{heap / 1024:,.0f}", *(f"{pool / heap:.2f}×" for pool in pools)]
                 for name, (heap, *pools) in held.items()])
    return [target(f"Peak held less 64 KiB against kh_heap, worst trace, {source} source",
                   max((row[column] - SLACK) / row[0] for row in held.values()), 1.15, "×")
            for column, source in ((1, "buddy"), (2, "whole"))]


def run() -> None:
    traces = measure.real_traces()
    worst = worst_calls()
    worst_on_traces = max(measure.worst_call(path, ours) for path in traces.values()
                          for ours in ("kmalloc", "kmalloc-whole"))
    rows = _memory_held(traces)
    for source in ("buddy", "whole"):
        rows += [target(f"Waste on aligned pages, {source} source",
                        measure.pattern("aligned-pages", source)[1], 5, "%"),
                 target(f"Held after a trim with 1 survivor in 1,000, {source} source",
                        measure.pattern("survivors", source)[1], 25, "%")]
    print_targets("The pool's targets", [
        target("Most instructions in one call", max(worst, worst_on_traces), 5000),
        target("Instructions/op with a whole source",
               geometric_mean(measure.instructions(path, "kmalloc-whole") for path in traces.values()), 175),
        target("Most bytes that a large block wastes", measure.pattern("large-waste", "buddy")[1], 4095),
        *rows])
