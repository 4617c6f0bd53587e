from __future__ import annotations

import os

from ..errors import BAD_INPUT, Failure, printable
from ..kernel import Kernel
from ..output import replacing
from ..source import Source
from ..terminal import Streams
from . import page, svg
from .history import History

MOST_MIB, MOST_LINES = 256, 2_000_000
RENDERERS = {".html": page.render, ".htm": page.render, ".svg": svg.render}


def view(kernel: Kernel, source: Source, path: str) -> int:
    """A script with bad lines is still drawn; the exit status is the run's."""
    render = RENDERERS.get(os.path.splitext(path)[1].lower())
    if not render:
        raise Failure(BAD_INPUT, f"{printable(path)}: the output must end in .html or .svg")
    with replacing(path) as output:
        chunks = source.whole("view", MOST_MIB, MOST_LINES)
        history = History(os.path.basename(source.name))
        status = kernel.run(["json", "brief"], chunks, Streams(source), results=history.feed)
        if status > BAD_INPUT:
            raise Failure(status, "nothing was drawn")
        history.finish()
        if not history.has_blocks():
            raise Failure(BAD_INPUT, f"{source.name}: there is nothing to draw")
        output.write(render(history).encode())
    return status
