"""amalgamate.py OUTPUT: joins mm/ into kheap.h or kheap.c, whichever OUTPUT is named."""
from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Iterator

MM = Path(__file__).resolve().parents[2] / "mm"
PUBLIC = MM / "include"
INCLUDE = re.compile(r'#include (?:"(.+)"|<(kheap/.+)>)')

NOTICE = "/* {name}: generated from kheap's mm/ by `make dist`. Make changes there. */\n"


def expand(path: Path, seen: set[Path]) -> Iterator[str]:
    """The file, with each of the project's headers in the place where it is first included."""
    if path in seen:
        return
    seen.add(path)
    yield f"\n/* ---- {path.relative_to(MM.parent)} ---- */\n\n"
    for line in path.read_text(encoding="utf-8").splitlines(keepends=True):
        if match := INCLUDE.match(line):
            header = path.parent / match[1] if match[1] else PUBLIC / match[2]
            yield from expand(header.resolve(), seen)
        else:
            yield line


def main() -> None:
    output = Path(sys.argv[1])
    headers = sorted(PUBLIC.glob("kheap/*.h"))
    parts = [NOTICE.format(name=output.name)]
    if output.suffix == ".h":
        files, seen = headers, set()
    else:
        files, seen = sorted(set(MM.rglob("*.c")) - set(MM.glob("ports/*"))), set(headers)
        parts.append('#include "kheap.h"\n\n#define KH_PRIVATE static\n')
    for path in files:
        parts.extend(expand(path, seen))
    output.write_text(re.sub(r"\n{3,}", "\n\n", "".join(parts)), encoding="utf-8")


if __name__ == "__main__":
    main()
