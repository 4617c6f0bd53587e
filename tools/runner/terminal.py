"""Standard output and error, progress, and the terminal's modes."""
from __future__ import annotations

import os
import re
import select
import termios
import time
from contextlib import contextmanager
from typing import Iterable, Iterator

from .source import Source

PROGRESS_AFTER_SECONDS = 1.0
PROGRESS_EVERY_SECONDS = 0.1
ERASE_LINE = b"\r\x1b[K"


def write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest):]
        except BlockingIOError:
            select.select([], [descriptor], [])


def wants_colour() -> bool:
    return os.isatty(1) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


class Streams:
    """Results to standard output; diagnostics and a progress line to standard error."""

    def __init__(self, source: Source | None = None) -> None:
        self._source = source
        self._unfinished = b""
        self._showing_progress = False
        self._next_progress = time.monotonic() + PROGRESS_AFTER_SECONDS

    def clear_progress(self) -> None:
        if self._showing_progress:
            write_all(2, ERASE_LINE)
            self._showing_progress = False

    def results(self, data: bytes) -> None:
        if self._showing_progress and os.isatty(1):
            self.clear_progress()
        write_all(1, data)

    def diagnostics(self, data: bytes) -> None:
        """The kernel begins a message with :LINE:, and the file's name belongs in front."""
        self.clear_progress()
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        for line in lines:
            if line.startswith(b":"):
                line = (self._source.name.encode() + line if self._source
                        else re.sub(rb"^:\d+", b"kheap", line))
            write_all(2, line + b"\n")

    def progress(self, consumed: bytes) -> None:
        if not self._source or self._source.is_typed or not os.isatty(2):
            return
        if time.monotonic() < self._next_progress:
            return
        fraction = self._source.fraction_read()
        self._next_progress = time.monotonic() + PROGRESS_EVERY_SECONDS
        text = f"{self._source.name[-50:]}: {int.from_bytes(consumed, 'little') / 1e6:.1f} MB run"
        if fraction is not None:
            text += f", {fraction:.0%} read"
        write_all(2, ERASE_LINE + text.encode())
        self._showing_progress = True


def with_size_reports(keys: Iterable[bytes]) -> Iterator[bytes]:
    """Before the next keys, tells the kernel of a new size, in the form in which xterm reports one."""
    told = None
    for chunk in keys:
        size = os.get_terminal_size(0) if os.isatty(0) else None
        yield chunk if not size or size == told else b"\x1b[8;%d;%dt" % (size.lines, size.columns) + chunk
        told = size


@contextmanager
def keys_unprocessed() -> Iterator[None]:
    """Passes every key to the kernel but Ctrl-\\, which stays the way out of a hung one."""
    if not os.isatty(0):
        yield
        return
    saved = termios.tcgetattr(0)
    input_flags, output_flags, control_flags, local_flags, *speeds, keys = termios.tcgetattr(0)
    input_flags &= ~(termios.ICRNL | termios.IXON)
    local_flags &= ~(termios.ICANON | termios.ECHO | termios.IEXTEN)
    keys[termios.VMIN], keys[termios.VTIME] = 1, 0
    keys[termios.VINTR] = keys[termios.VSUSP] = os.fpathconf(0, "PC_VDISABLE")
    try:
        termios.tcsetattr(0, termios.TCSANOW,
                          [input_flags, output_flags, control_flags, local_flags, *speeds, keys])
        yield
    finally:
        termios.tcsetattr(0, termios.TCSANOW, saved)
