"""Output files that are written whole or not at all."""
import os
from contextlib import contextmanager, suppress
from typing import IO, Iterator

from .errors import BAD_INPUT, Failure, file_failure, printable


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A path that cannot be written fails at once, before any long run."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise Failure(BAD_INPUT, f"{printable(path)}: not a regular file")
    draft = f"{target}.{os.getpid()}.tmp"
    try:
        stream = open(draft, "xb")
    except OSError as error:
        raise file_failure(path, error) from None
    try:
        with stream:
            yield stream
        os.replace(draft, target)
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)
