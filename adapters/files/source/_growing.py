"""A file that is still being written, and may be truncated or replaced."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files.source._sources import MAGIC, PIECE, Opened, Source

_FINGERPRINT = 1024  # bytes at each end of what was read, by which a rewritten file is told
_ROW = re.compile(rb"[-+.\d,;\s]*\d[^\n]*\n[ \t]*[-+.]*\d")  # figures, and more on the next line
_NUMERIC_CELL = re.compile(rb"[,;\t] *[-+]?[\d.]+([eE][-+]?\d+)?\s*([,;\t]|$)")


class Rewritten(Exception):
    """A followed file no longer holds what was read from it. The message says how."""


class Growing(Source):
    """A log that is copied and then truncated loses its header, since its writer just goes on.

    So the lines above its first row are kept, and are put back in front of rows that have none.
    """

    can_rewind = True

    def __init__(self, path: str) -> None:
        self.name, self.path = path, Path(path)
        self._file: IO[bytes] | None = None
        self._opening = b""  # the first bytes that were passed on
        self._header = b""

    def keep_header(self, lines: int) -> None:
        parts = self._opening.split(b"\n", lines)
        self._header = self._opening[: -len(parts[-1]) or None] if len(parts) > lines else b""

    def open(self) -> Opened | None:
        self.close()
        if os.path.exists(self.name) and not os.path.isfile(self.name):
            raise InputError("this is not a regular file; give a pipe on standard input, as -")
        try:
            file = self._file = open(self.name, "rb", buffering=0)  # noqa: SIM115
        except FileNotFoundError:
            return None
        size = os.fstat(file.fileno()).st_size
        if (resumed := self._where_to_begin(file)) is None:
            return None
        header, start = resumed

        def so_far() -> Iterator[bytes]:
            yield header
            yield from (_at(file, at, PIECE) for at in range(start, size, PIECE))

        self._opening = header
        return Opened(self._pieces(file, header, start), so_far)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _where_to_begin(self, file: IO[bytes]) -> tuple[bytes, int] | None:
        """The header to put back, and the offset to read from; None until that can be told."""
        if not self._header:
            return b"", 0
        # A writer that does not append goes on at its old offset, and leaves zeros before it.
        start, hole = 0, _at(file, 0, MAGIC) == bytes(MAGIC)
        while hole and (piece := _at(file, start, PIECE)):
            start += (zeros := len(piece) - len(piece.lstrip(b"\0")))
            if zeros < len(piece):
                break
        head = _at(file, start, PIECE)
        if head.startswith(self._header[:MAGIC]):
            return b"", start
        if head.count(b"\n") < 2 and len(head) < PIECE:
            return None
        if not (hole or _ROW.match(head) or _goes_on_under(self._header, head)):
            return b"", start
        # The first line may be the end of one that went into the copy.
        return self._header, start + head.find(b"\n") + 1

    def _pieces(self, file: IO[bytes], header: bytes, offset: int) -> Iterator[bytes | None]:
        if header:
            yield header
        head = _at(file, 0, min(offset, _FINGERPRINT))
        tail = _at(file, offset - len(head), len(head))
        while True:
            piece = _at(file, offset, PIECE)
            # Checked after the read, so that a piece of a new file is never joined to the old.
            if _at(file, offset - len(tail), len(tail)) != tail or _at(file, 0, len(head)) != head:
                shorter = os.fstat(file.fileno()).st_size < offset
                raise Rewritten("truncated" if shorter else "truncated or overwritten")
            if self._is_replaced(file):
                raise Rewritten("replaced")
            offset += len(piece)
            head += piece[: _FINGERPRINT - len(head)]
            tail = (tail + piece[-_FINGERPRINT:])[-_FINGERPRINT:]
            self._opening += piece[: PIECE - len(self._opening)]
            yield piece or None

    def _is_replaced(self, file: IO[bytes]) -> bool:
        try:
            return not os.path.samestat(os.stat(self.name), os.fstat(file.fileno()))
        except FileNotFoundError:  # moved or deleted, and its writer may still have it open
            return False


def _goes_on_under(header: bytes, head: bytes) -> bool:
    """Whether it begins with rows, perhaps led by a label, that are split as the header is."""
    names = header.rstrip().rpartition(b"\n")[2]
    first, _, rest = head.partition(b"\n")
    second = rest.partition(b"\n")[0]
    alike = any(0 < names.count(mark) == second.count(mark) for mark in b",;\t")
    return alike and _NUMERIC_CELL.search(first) is not None


def _at(file: IO[bytes], position: int, size: int) -> bytes:
    file.seek(position)
    return file.read(size)
