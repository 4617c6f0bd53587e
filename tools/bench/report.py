"""Tables in Markdown, so that they read well in a terminal and go straight into the manual."""
from __future__ import annotations

from typing import Sequence


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    print(f"\n### {title}\n")
    for name, *cells in (header, rule, *rows):
        print("|", " | ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]), "|",
              flush=True)


def target(name: str, figure: float, most: float, unit: str = "") -> list[str]:
    """A row for a figure that should be at most `most`."""
    digits = 2 if most < 20 else 0
    return [name, f"{figure:,.{digits}f}{unit}", f"{most:,g}{unit}", "met" if figure <= most else "missed"]


def print_targets(title: str, rows: Sequence[Sequence[str]]) -> None:
    print_table(title, ["", "measured", "at most", "target"], rows)
