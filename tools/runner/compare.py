"""kheap compare: the kernel runs the same input under each fit policy, and reports its figures."""
from __future__ import annotations

import json

from .errors import BAD_INPUT, Failure
from .kernel import Kernel
from .source import Source
from .terminal import Streams

FITS = ["first", "next", "best", "worst"]
COLUMNS = ["failed", "high water", "utilisation", "fragmentation"]
NO_POLICY = {"buddy": "a buddy allocator has no fit policy",
             "frames": "it allocates only frames, and their buddy allocator has no fit policy"}

Figures = dict[str, object]


def _with_a_policy(lines: bytearray) -> list[Figures]:
    return [heap for heap in map(json.loads, lines.splitlines()) if heap["kind"] not in NO_POLICY]


def _table(rows: list[Figures]) -> str:
    cells = [["fit", *COLUMNS]]
    cells += [[fit, *(str(row[column]) for column in COLUMNS)] for fit, row in zip(FITS, rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "".join("  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]) + "\n"
                   for name, *figures in cells)


def compare(kernel: Kernel, source: Source) -> int:
    """Prints a table for each heap that the input allocates from."""
    chunks = list(source.chunks())
    streams = Streams(source)

    # The input is judged once, as it is written.
    heaps = bytearray()
    status = kernel.run(["figures"], chunks, streams, results=heaps.extend)
    if status > BAD_INPUT:
        return status
    if not _with_a_policy(heaps):
        cause = NO_POLICY[json.loads(heaps.splitlines()[0])["kind"]] if heaps else "it allocates nothing"
        raise Failure(BAD_INPUT, f"{source.name}: there is nothing to compare: {cause}")

    runs = []
    for fit in FITS:
        heaps, messages = bytearray(), bytearray()
        fit_status = kernel.run(["figures", f"fit={fit}"], chunks, streams, results=heaps.extend,
                                diagnostics=messages.extend)
        if fit_status not in (0, status):
            streams.diagnostics(f"kheap: under {fit} fit:\n".encode() + messages)
            status = max(status, fit_status)
        runs.append(_with_a_policy(heaps))
    streams.results("\n".join(_table(list(rows)) for rows in zip(*runs)).encode())
    return status
