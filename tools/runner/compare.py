"""kheap compare: the kernel runs the same input under each fit policy, and reports its figures."""
from __future__ import annotations

import json

from .errors import BAD_INPUT, Failure
from .kernel import Kernel
from .source import Source
from .terminal import Streams

FITS = ["first", "next", "best", "worst"]
COLUMNS = ["failed", "high water", "utilisation", "fragmentation"]

Figures = dict[str, object]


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
    said: set[bytes] = set()
    runs = []
    worst_status = 0

    for fit in FITS:
        figures, messages = bytearray(), bytearray()
        try:
            status = kernel.run(["figures", f"fit={fit}"], chunks, streams,
                                results=figures.extend, diagnostics=messages.extend)
        finally:
            lines = bytes(messages).splitlines(keepends=True)
            for line in lines:
                if line not in said:
                    note = b" (under %s fit)\n" % fit.encode() if runs else b"\n"
                    streams.diagnostics(line.rstrip(b"\n") + note)
            said.update(lines)
        if status > BAD_INPUT:
            return status
        worst_status = max(worst_status, status)
        heaps = [json.loads(line) for line in figures.splitlines()]
        runs.append([heap for heap in heaps if heap["kind"] != "buddy"])
        if not runs[0]:
            cause = "a buddy allocator has no fit policy" if heaps else "it allocates nothing"
            raise Failure(BAD_INPUT, f"{source.name}: there is nothing to compare: {cause}")

    streams.results("\n".join(_table(list(rows)) for rows in zip(*runs)).encode())
    return worst_status
