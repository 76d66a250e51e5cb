"""Where bytes come from: finished files and pipes, and what they share with growing files."""

import os
import select
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

PIECE = 1 << 20  # bytes handled at a time; less costs speed, and more gains none
MAGIC = 8  # bytes that are enough to tell what a file is


@dataclass(frozen=True)
class Opened:
    """Bytes that arrive in order. `so_far` reads a growing file again, as far as it now goes."""

    pieces: Iterator[bytes | None]  # None while there is nothing new
    so_far: Callable[[], Iterator[bytes]] | None = None


def pieces_of(file: IO[bytes]) -> Iterator[bytes]:
    # read1 does not wait for a pipe to fill.
    some = file.read if file.seekable() else getattr(file, "read1", file.read)
    return iter(lambda: some(PIECE), b"")


class Source:
    """One file's bytes."""

    name: str
    path: Path | None = None
    whole = False  # at its end, a last line with no newline is all that was meant to be written
    descriptor: int | None = None  # to wait on, where that is possible
    can_rewind = False

    def open(self) -> IO[bytes] | Opened | None:
        """Start from the beginning; None if there is nothing to open yet."""
        raise NotImplementedError

    def keep_header(self, lines: int) -> None:
        """Before it is opened again: so many of its lines stood above its first row."""

    def close(self) -> None:
        pass


class Finished(Source):
    whole = True

    def __init__(self, name: str, file: IO[bytes], path: Path | None = None) -> None:
        self.name, self._file, self.path = name, file, path

    def open(self) -> IO[bytes]:
        return self._file


class Pipe(Source):
    """Reads without blocking, so that a display and Ctrl-C go on working while it is silent.

    `copy` is given every byte. `status` gives the writer's exit status, or None while it runs.
    """

    def __init__(
        self,
        name: str,
        descriptor: int,
        copy: Callable[[bytes], object] | None = None,
        status: Callable[[], int | None] = lambda: 0,
    ) -> None:
        self.name, self.descriptor = name, descriptor
        self._copy, self._status = copy, status

    def open(self) -> Opened:
        return Opened(self._pieces())

    def _pieces(self) -> Iterator[bytes | None]:
        while (piece := self.read()) != b"":
            yield piece
        while (status := self._status()) is None:
            yield None
        self.whole = status == 0

    def read(self) -> bytes | None:
        if self.descriptor is None:
            return b""
        if not select.select([self.descriptor], [], [], 0)[0]:
            return None
        piece = os.read(self.descriptor, PIECE)
        if not piece:
            self.descriptor = None
        elif self._copy is not None:
            self._copy(piece)
        return piece
