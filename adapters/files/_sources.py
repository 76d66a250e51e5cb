"""Where bytes come from: finished files, growing files and pipes."""

import os
import select
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from steadystream._errors import InputError
from steadystream.adapters.files import containers
from steadystream.adapters.files._reader import Reader, count_tables
from steadystream.adapters.files._restarts import Policy, Superseded
from steadystream.adapters.files._rows import Rows
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._npy import pieces
from steadystream.adapters.files.text._decode import PIECE

Pieces = Iterator[bytes | Rows | None]  # None while there is nothing new
_FINGERPRINT = 1024  # bytes at each end of what was read, by which a rewritten file is told


class Rewritten(Exception):
    """A followed file no longer holds what was read from it. The message says how."""


def open_reader(file: IO[bytes], settings: Settings) -> tuple[Reader, Iterator[bytes | Rows]]:
    """A reader set to the last table, if the file can be looked through, and what to feed it."""
    if not file.seekable():
        some = getattr(file, "read1", file.read)  # read1 does not wait for a pipe to fill
        return Reader(settings), iter(lambda: some(PIECE), b"")
    origin, named = file.tell(), settings.format in containers.CONTAINERS
    kind = settings.format if named else None if settings.format else containers.kind_of(file)
    if kind is None:

        def again() -> Iterator[bytes]:
            file.seek(origin)
            return pieces(file)

        return _prepared(file, again, settings, growing=False), again()
    # What comes out is rows already, or a sheet as text.
    settings = replace(settings, format="tsv", encoding=None)

    def unpacked(reader: Reader) -> Iterator[bytes | Rows]:
        file.seek(origin)
        reader.container = kind
        return containers.read(kind, file, settings.wishes, reader.notes)

    reader = _prepared(
        file, lambda: unpacked(Reader(settings)), settings, False, kind in containers.SHEETS
    )
    return reader, unpacked(reader)


def _prepared(
    file: IO[bytes],
    so_far: Callable[[], Iterator[Any]],
    settings: Settings,
    growing: bool,
    skim: bool = True,
) -> Reader:
    """A reader that knows what it can only learn by looking through the file first."""
    latest, policy = 1, Policy(settings.restart)
    if settings.table is None and skim:
        latest = count_tables(so_far(), settings, growing=growing)

    def read_through(surveyor: Reader) -> None:
        for piece in so_far():
            deque(surveyor.feed(piece), 0)
        deque(() if growing else surveyor.finish(), 0)

    def chains_in_file() -> int:
        position, surveyor = file.tell(), Reader(settings, latest, policy)
        with suppress(InputError, Superseded):  # the reading proper will come to it
            read_through(surveyor)
        file.seek(position)
        return surveyor.chains

    if settings.restart == "keep-last":
        read_through(Reader(settings, latest, replace(policy, survey=True)))
    reader = Reader(settings, latest, policy)
    reader.chains_in_file = chains_in_file
    return reader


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
        size = os.fstat(file.fileno()).st_size

        def so_far() -> Iterator[bytes]:
            file.seek(0)
            return (file.read(PIECE) for _ in range(0, size, PIECE))

        return _prepared(file, so_far, settings, growing=True), self._pieces(file)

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
