"""A script's bytes, from a file or standard input, unpacked if they are gzip or xz."""
from __future__ import annotations

import io
import os
import stat
from typing import Iterator

from .errors import BAD_INPUT, Failure, file_failure, printable, too_long

CHUNK_BYTES = 1 << 16
GZIP_MAGIC = b"\x1f\x8b"
XZ_MAGIC = b"\xfd7zXZ"


class Source:
    def __init__(self, path: str | None) -> None:
        self.name = "<stdin>" if path in (None, "-") else printable(str(path))
        try:
            self._raw = io.FileIO(os.dup(0) if path in (None, "-") else str(path))
        except OSError as error:
            raise file_failure(self.name, error) from None
        self.is_typed = self._raw.isatty()
        status = os.fstat(self._raw.fileno())
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else 0

    def fraction_read(self) -> float | None:
        return self._raw.tell() / self._size if self._size else None

    def chunks(self) -> Iterator[bytes]:
        """Yields bytes as soon as there are any, so that a pipe can hold a conversation."""
        plain = io.BufferedReader(self._raw, CHUNK_BYTES)
        try:
            stream = _unpacked(plain)
            while chunk := stream.read1(CHUNK_BYTES):
                yield chunk
        except MemoryError:
            raise
        except Exception as error:  # each decompressor has exceptions of its own
            raise Failure(BAD_INPUT, f"{self.name}: cannot be read: {error}") from None
        finally:
            plain.detach()

    def whole(self, command: str, most_mib: int, most_lines: int | None = None) -> list[bytes]:
        """For a command that must hold it all. What is too long is refused before anything runs."""
        chunks, size, line_feeds, returns = [], 0, 0, 0
        for chunk in self.chunks():
            chunks.append(chunk)
            size += len(chunk)
            if size > most_mib << 20:
                raise too_long(self.name, command, f"{most_mib} MiB")
            if most_lines:
                line_feeds, returns = line_feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
                if max(line_feeds, returns) > most_lines:
                    raise too_long(self.name, command, f"{most_lines:,} lines")
        return chunks


def _unpacked(plain: io.BufferedReader) -> io.BufferedIOBase:
    start = plain.peek(len(XZ_MAGIC))
    if start.startswith(GZIP_MAGIC):
        import gzip
        return gzip.GzipFile(fileobj=plain)
    if start.startswith(XZ_MAGIC):
        import lzma
        return lzma.LZMAFile(plain)
    return plain
