"""kheap record: runs a program with the recorder preloaded, and turns its logs into a .rep."""
from __future__ import annotations

import gzip
import lzma
import os
import shutil
import signal
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import IO, Iterator

from . import paths
from .errors import BAD_INPUT, Failure, file_failure, printable
from .output import replacing

ENTRY = struct.Struct("=QQQ")  # struct entry in tools/preload/record.c
RECORDER = "libkheap-record.so"


class Trace:
    """Processes follow one another: what one leaves live is freed when the next begins."""

    def __init__(self, body: IO[bytes]) -> None:
        self._body = body
        self._live: dict[int, tuple[int, int]] = {}  # by address: id and size
        self._live_bytes = 0
        self.peak_bytes = 0
        self.ids = 0
        self.operations = 0

    def _write(self, line: bytes) -> None:
        self._body.write(line)
        self.operations += 1

    def _forget(self, address: int) -> int | None:
        """None for a block that was never seen, such as one inherited over a fork."""
        identifier, size = self._live.pop(address, (None, 0))
        self._live_bytes -= size
        return identifier

    def add(self, old: int, new: int, size: int) -> None:
        identifier = self._forget(old)
        if not new:
            if identifier is not None:
                self._write(b"f %d\n" % identifier)
            return
        letter = b"r"
        if identifier is None:
            letter, identifier, self.ids = b"a", self.ids, self.ids + 1
        self._write(b"%s %d %d\n" % (letter, identifier, size))
        self._live[new] = (identifier, size)
        self._live_bytes += size
        self.peak_bytes = max(self.peak_bytes, self._live_bytes)

    def begin_process(self) -> None:
        for address in list(self._live):
            self.add(address, 0, 0)


def _entries(log: Path) -> Iterator[tuple[int, int, int]]:
    with log.open("rb") as stream:
        while block := stream.read(ENTRY.size << 16):
            for old, new, size in ENTRY.iter_unpack(block):
                if not old and not new:
                    return
                yield old, new, size


def _run_recorded(program: list[str], folder: Path) -> int:
    recorder = paths.built(RECORDER)
    if " " in recorder or ":" in recorder:  # LD_PRELOAD would split the path there
        (folder / RECORDER).symlink_to(recorder)
        recorder = str(folder / RECORDER)
    preload = " ".join([recorder, *os.environ.get("LD_PRELOAD", "").split()])
    environment = dict(os.environ, KHEAP_RECORD_DIR=str(folder), LD_PRELOAD=preload)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C ends the program, and keeps its trace
    try:
        status = subprocess.run(program, env=environment, check=False).returncode
    except OSError as error:
        raise file_failure(program[0], error) from None
    return status if status >= 0 else 128 - status


def _save(trace: Trace, body: IO[bytes], output: IO[bytes], name: str) -> None:
    packer = {".gz": gzip.open, ".xz": lzma.open}.get(Path(name).suffix)
    with packer(output, "wb") if packer else output as stream:  # type: ignore[operator]
        stream.write(b"%d\n%d\n%d\n1\n" % (trace.peak_bytes, trace.ids, trace.operations))
        body.seek(0)
        shutil.copyfileobj(body, stream)


def record(program: list[str], name: str) -> int:
    """Returns the program's own exit status."""
    program = program[1:] if program[:1] == ["--"] else program
    if not program:
        raise Failure(BAD_INPUT, "record needs a program: kheap record -o OUT -- CMD...")
    with replacing(name) as output, tempfile.TemporaryDirectory() as folder, \
            tempfile.TemporaryFile() as body:
        status = _run_recorded(program, Path(folder))
        trace = Trace(body)
        for log in sorted(Path(folder).glob("*.log")):
            trace.begin_process()
            for entry in _entries(log):
                trace.add(*entry)
        if not trace.operations:
            raise Failure(BAD_INPUT, f"{printable(program[0])} made no allocation that could be "
                          "seen: is it statically linked?")
        _save(trace, body, output, name)
    return status
