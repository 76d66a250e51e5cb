"""Undoes the compression of a file as it is read."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from steadystream._errors import InputError
from steadystream.adapters.files.source._sources import MAGIC, PIECE
from steadystream.adapters.files.table._notes import Notes

_PACKINGS: dict[bytes, Callable[[], Any]] = {
    b"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ\x00": lzma.LZMADecompressor,
}


class Unpacker:
    """Undoes gzip, bzip2 or xz in pieces of bounded size; other bytes pass through."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._head: bytes | None = b""
        self._start: Callable[[], Any] | None = None
        self._member: Any = None
        self._in_hole = False

    def feed(self, data: bytes, *, final: bool = False) -> Iterator[bytes]:
        if self._head is not None:
            data = self._head = self._past_hole(self._head + data)
            if (len(data) < MAGIC or self._in_hole) and not final:
                return
            self._head = None
            self._start = next((v for k, v in _PACKINGS.items() if data.startswith(k)), None)
        if self._start is None:
            yield from (data[at : at + PIECE] for at in range(0, len(data), PIECE))
            return
        try:
            yield from self._unpack(data, self._start)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise InputError(f"the compressed data is damaged ({error})") from error
        if final and self._member is not None:
            self._notes.warn("the compressed data ends early; the rows before that were read")

    def _past_hole(self, data: bytes) -> bytes:
        """A log that is truncated under its writer begins with zeros, and then in mid-line."""
        if not self._in_hole and data.startswith(bytes(MAGIC)):
            self._in_hole = True
            self._notes.warn("the file begins with zeros, as after a rotation; the rest is read")
        if self._in_hole and (data := data.lstrip(b"\0")):
            line, newline, rest = data.partition(b"\n")
            if not newline and len(line) < PIECE:
                return data
            self._in_hole = False
            if b"\0" in line or not newline:
                raise InputError("this is binary data, not a text table or a known format")
            return newline + rest
        return data

    @property
    def cut_short(self) -> bool:
        return self._member is not None

    def _unpack(self, data: bytes, start: Callable[[], Any]) -> Iterator[bytes]:
        while True:
            if self._member is None:  # appending to a compressed file adds another member
                if not (data := data.lstrip(b"\0")):
                    return
                self._member = start()
            piece = self._member.decompress(data, PIECE)
            yield piece
            data = getattr(self._member, "unconsumed_tail", b"")
            if self._member.eof:
                data, self._member = self._member.unused_data, None
            elif not data and len(piece) < PIECE:
                return
