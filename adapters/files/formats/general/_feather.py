"""Feather, which is Arrow's own file format, a record batch at a time."""

import os
import struct
from collections.abc import Iterator
from typing import IO

from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import BLOCK, check_unpacked
from steadystream.adapters.files.formats.arrays._batches import rows_of
from steadystream.adapters.files.table._rows import Rows


class Feather(Container):
    name = "feather"
    magic = (b"ARROW1\0",)
    description = "a Feather file"

    def read(self, file: IO[bytes]) -> Iterator[Rows]:
        from pyarrow import ipc

        origin = file.tell()
        for unpacked in _unpacked_sizes(file):
            check_unpacked(unpacked, "a batch of this file")
        file.seek(origin)
        opened = ipc.open_file(file, options=ipc.IpcReadOptions(use_threads=False))
        size = max(1, BLOCK // max(1, len(opened.schema)))

        def batches() -> Iterator[object]:
            for batch in map(opened.get_batch, range(opened.num_record_batches)):
                batch.validate(full=True)
                yield from (batch.slice(at, size) for at in range(0, len(batch), size))

        return rows_of(batches(), self)


def _unpacked_sizes(file: IO[bytes]) -> Iterator[int]:
    """Of each compressed batch, with the dictionaries. pyarrow tells only by unpacking it."""

    def at(offset: int, size: int) -> bytes:
        check_unpacked(size, "the description of this file")
        file.seek(offset)
        return file.read(max(0, size))

    end = file.seek(-10, os.SEEK_END)
    length, magic = struct.unpack("<i6s", file.read(10))
    if magic != b"ARROW1":
        raise ValueError("it has no footer")
    footer, dictionaries = _Flat(at(end - length, length), 0), 0
    for field in 2, 3:  # the blocks of dictionaries, and of record batches
        for offset, head, _ in footer.structs(field, "<qi4xq"):
            message = at(offset, head)
            batch = _Flat(message[8 if message[:4] == b"\xff" * 4 else 4 :], 0).table(2)
            batch = batch.table(1) if field == 2 else batch
            # Each compressed buffer starts with its size.
            buffers = batch.structs(2, "<qq") if batch.place(3) else ()
            starts = (at(offset + head + start, 8) for start, size in buffers if size)
            unpacked = sum(max(0, struct.unpack("<q", each)[0]) for each in starts)
            yield dictionaries + unpacked
            dictionaries += unpacked * (field == 2)


class _Flat:
    """The FlatBuffers table that the offset at `pointer` leads to. Fields go by their numbers."""

    def __init__(self, data: bytes, pointer: int) -> None:
        self._data = data
        self._start = pointer + self._number("<I", pointer)
        self._fields = self._start - self._number("<i", self._start)

    def place(self, field: int) -> int:
        """0 if the field is absent."""
        entry = 4 + 2 * field
        known = entry < self._number("<H", self._fields)
        offset = self._number("<H", self._fields + entry) if known else 0
        return offset and self._start + offset

    def table(self, field: int) -> "_Flat":
        return _Flat(self._data, self.place(field))

    def structs(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        if place := self.place(field):
            first = place + self._number("<I", place) + 4
            size = self._number("<I", first - 4) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self._data[first : first + size])

    def _number(self, layout: str, offset: int) -> int:
        return int(struct.unpack_from(layout, self._data, offset)[0])
