"""layers.py [FOLDER]: lists each include in kernel/ that points up a layer, or goes round in a circle."""
from __future__ import annotations

import graphlib
import re
import sys
from pathlib import Path
from typing import Iterator

# From the bottom up. An entry is a file, or the files directly in a folder.
LAYERS = [
    "lib/", "text/", "arch/", "drivers/", "console/", "memory/", "startup/", "bench/",
    "shell/platform.h", "shell/input/", "shell/output/", "shell/heap/", "shell/commands/", "shell/formats/",
    "shell/editor/", "shell/",
    "shell_glue/", "main.c",
]

# The shell also builds on the host, so of the layers below it, it may use only these.
UNDER_THE_SHELL = ("lib/", "text/", "shell/")

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">]+)[">]', re.M)


def layer_of(file: str) -> int | None:
    entries = [entry for entry in LAYERS if file.startswith(entry) and "/" not in file[len(entry):]]
    return LAYERS.index(max(entries, key=len)) if entries else None


def includes(root: Path, file: str) -> Iterator[str]:
    for name in INCLUDE.findall((root / file).read_text()):
        for path in ((root / file).parent / name, root / name):
            if path.is_file() and path.resolve().is_relative_to(root):
                yield str(path.resolve().relative_to(root))
                break


def faults(root: Path) -> Iterator[str]:
    uses: dict[str, set[str]] = {}  # a source and its header count as one
    for file in sorted(str(path.relative_to(root)) for path in root.rglob("*.[chS]")):
        layer = layer_of(file)
        if layer is None:
            yield f"{file}: is in no layer"
            continue
        for header in includes(root, file):
            if (layer_of(header) or 0) > layer:
                yield f"{file}: includes {header}, from a higher layer"
            elif file.startswith("shell/") and not header.startswith(UNDER_THE_SHELL):
                yield f"{file}: includes {header}, which the shell must reach through platform.h"
            elif header[:-2] != file[:-2]:
                uses.setdefault(file[:-2], set()).add(header[:-2])
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as circle:
        yield "a circle of includes: " + " <- ".join(circle.args[1])


def main() -> None:
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "kernel"
    sys.exit("\n".join(faults(root.resolve())) or None)


if __name__ == "__main__":
    main()
