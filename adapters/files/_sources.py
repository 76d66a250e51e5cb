"""Where bytes come from: finished files, growing files and pipes."""

import os
import select
from collections.abc import Callable, Iterator
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files._decode import PIECE
from steadystream.adapters.files._npy import pieces
from steadystream.adapters.files._reader import Reader, Settings, count_tables

Pieces = Iterator[bytes | None]  # None while there is nothing new
_FINGERPRINT = 1024  # bytes at each end of what was read, by which a rewritten file is told


class Rewritten(Exception):
    """A followed file no longer holds what was read from it. The message says how."""


def open_reader(file: IO[bytes], settings: Settings) -> tuple[Reader, Iterator[bytes]]:
    """A reader set to the last table, if the file can be looked through, and the bytes for it."""
    if not file.seekable():
        some = getattr(file, "read1", file.read)  # read1 does not wait for a pipe to fill
        return Reader(settings), iter(lambda: some(PIECE), b"")
    latest = 1
    if settings.table is None:
        origin = file.tell()
        latest = count_tables(pieces(file), settings)
        file.seek(origin)
    return Reader(settings, latest), pieces(file)


class Source:
    """One chain's bytes."""

    name: str
    whole = False  # at its end, a last line with no newline is all that was meant to be written
    descriptor: int | None = None  # to wait on, where that is possible
    can_rewind = False

    def open(self, settings: Settings) -> tuple[Reader, Pieces] | None:
        """Start from the beginning; None if there is nothing to open yet."""
        raise NotImplementedError

    def close(self) -> None:
        pass


class Finished(Source):
    whole = True

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name, self._file = name, file

    def open(self, settings: Settings) -> tuple[Reader, Pieces]:
        return open_reader(self._file, settings)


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

    def open(self, settings: Settings) -> tuple[Reader, Pieces]:
        return Reader(settings), self._pieces()

    def _pieces(self) -> Pieces:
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


class Growing(Source):
    can_rewind = True

    def __init__(self, path: str) -> None:
        self.name = path
        self._file: IO[bytes] | None = None

    def open(self, settings: Settings) -> tuple[Reader, Pieces] | None:
        self.close()
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise InputError("this is not a regular file; give a pipe on standard input, as -")
        try:
            file = self._file = open(self.name, "rb", buffering=0)  # noqa: SIM115
        except FileNotFoundError:
            return None
        latest = 1
        if settings.table is None:
            so_far = range(0, os.fstat(file.fileno()).st_size, PIECE)
            latest = count_tables((file.read(PIECE) for _ in so_far), settings, growing=True)
        return Reader(settings, latest), self._pieces(file)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _pieces(self, file: IO[bytes]) -> Pieces:
        def at(position: int, size: int) -> bytes:
            file.seek(position)
            return file.read(size)

        offset, head, tail = 0, b"", b""
        while True:
            piece = at(offset, PIECE)
            # Checked after the read, so that a piece of a new file is never joined to the old.
            if at(offset - len(tail), len(tail)) != tail or at(0, len(head)) != head:
                shorter = os.fstat(file.fileno()).st_size < offset
                raise Rewritten("truncated" if shorter else "truncated or overwritten")
            if self._is_replaced(file):
                raise Rewritten("replaced")
            offset += len(piece)
            head += piece[: _FINGERPRINT - len(head)]
            tail = (tail + piece[-_FINGERPRINT:])[-_FINGERPRINT:]
            yield piece or None

    def _is_replaced(self, file: IO[bytes]) -> bool:
        try:
            return not os.path.samestat(os.stat(self.name), os.fstat(file.fileno()))
        except FileNotFoundError:  # moved or deleted, and its writer may still have it open
            return False
