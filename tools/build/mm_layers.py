"""mm_layers.py [FOLDER]: lists each place where a part of mm/ calls or includes one that stands above it.

A part is a header, a source, or the two together. Calls count as well as includes, because a header
that declares everything would let its parts call each other in circles unseen.
"""
from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Iterator

# From the bottom up. A folder that has "*" is one part. The other folders of mm/ are not checked.
LAYERS = {
    "buddy": "*",
    "frames": "*",
    "heap": "block recent index state options explain holes first_fit merge place sizes fits resize extend "
            "inspect check init sparse",
    "pool": "usage extents source arenas state window region idle growth large owner free allocate trim "
            "last_resort retry realloc calls inspect init",
    "cache": "state metadata page_map slab partial cpu reclaim inspect calls classes named",
    "source": "*",
}
PARTS = [f"{folder}/{part}" for folder, parts in LAYERS.items() for part in parts.split()]

COMMENT = re.compile(r"/\*.*?\*/", re.S)
DEFINITION = re.compile(r"^(?!static )\w[^;{}()=]*?\b(\w+)\([^;{}]*\)\n\{", re.M)
INCLUDE = re.compile(r'^#include "(.+)"', re.M)


def faults(root: Path) -> Iterator[str]:
    texts = {path: COMMENT.sub("", path.read_text())
             for folder in LAYERS for path in sorted((root / folder).glob("*.[ch]"))}

    def part_of(path: Path) -> str:
        part = path.resolve().relative_to(root).with_suffix("")
        return f"{part.parent}/*" if LAYERS.get(str(part.parent)) == "*" else str(part)

    homes = {name: part_of(path) for path, text in texts.items() for name in DEFINITION.findall(text)}
    for path, text in texts.items():
        if part_of(path) not in PARTS:
            yield f"{path.relative_to(root)}: is in no layer"
            continue
        higher = PARTS[PARTS.index(part_of(path)) + 1:]
        uses = {name: homes.get(name) for name in re.findall(r"(?<![.>\w])(\w+)\(", text)}
        uses |= {name: part_of(path.parent / name) for name in INCLUDE.findall(text)}
        for name, home in uses.items():
            if home in higher:
                yield f"{path.relative_to(root)}: uses {name}, from a higher layer"


def main() -> None:
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "mm"
    sys.exit("\n".join(faults(root.resolve())) or None)


if __name__ == "__main__":
    main()
