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


def _row(name: str, figure: float, limit: float, sign: str, unit: str, met: bool) -> list[str]:
    digits = 2 if limit < 20 else 1 if limit < 100 else 0
    return [name, f"{figure:,.{digits}f}{unit}", f"{sign} {limit:,g}{unit}", "met" if met else "missed"]


def target(name: str, figure: float, most: float, unit: str = "") -> list[str]:
    """A row for a figure that should be at most `most`."""
    return _row(name, figure, most, "≤", unit, figure <= most)


def floor(name: str, figure: float, least: float, unit: str = "") -> list[str]:
    return _row(name, figure, least, "≥", unit, figure >= least)


def print_targets(title: str, rows: Sequence[Sequence[str]]) -> None:
    print_table(title, ["", "measured", "wanted", "target"], rows)
