"""The energy files of GROMACS 4.6 and later.

pyedr reads only a whole file, into memory. This reads each frame as it comes, so that a run can be
followed. All is big-endian, and strings are padded to four bytes.
"""

import struct
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Stream
from steadystream.adapters.files.source._decode import LONGEST_LINE, repair
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, Table, make_table
from steadystream.adapters.files.table._setup import Setup

_VERSION, _FRAME_MAGIC = 5, -7777777
_MOST_TERMS = 100_000
_SIZES = 4, 4, 8, 8, 4  # of a block's int, float, double, int64 and char; then comes string


class Edr(Stream):
    name = "edr"
    magic = struct.pack(">i", -55555)
    unit = "frame"
    step = "Step"
    guess_steps = False
    bookkeeping = r"Time|Constr\. ?rmsd"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._data, self._at, self._frames = b"", 0, 0
        self._table: Table | None = None

    def feed(self, data: bytes) -> list[Rows]:
        self._data, self._at = self._data + data, 0
        rows, numbers, whole = [], [], 0
        try:
            if self._table is None:
                self._table, whole = self._names(), self._at
            while True:
                row, whole = self._frame(len(self._table.names) - 2), self._at
                self._frames += 1
                if row is not None:
                    rows.append(row)
                    numbers.append(self._frames)
        except EOFError:
            self._data = self._data[whole:]
        return (
            [Rows(self._table, np.array(rows), np.array(numbers))] if self._table and rows else []
        )

    def finish(self, whole: bool) -> list[Rows]:
        if whole and (self._data or self._table is None):
            raise InputError(f"the energy file is cut short in frame {self._frames + 1:,}")
        return []

    def _names(self) -> Table:
        magic, version, terms = self._read("iii")
        if magic != -55555 or version != _VERSION or not 0 < terms <= _MOST_TERMS:
            raise InputError("this is not an energy file of GROMACS 4.6 or later, or it is damaged")
        names_and_units = [self._string() for _ in range(2 * terms)]
        names = [repair(name, self.notes) for name in names_and_units[::2]]
        return replace(make_table(1, ["Step", "Time", *names]), setup=Setup("gromacs"))

    def _frame(self, terms: int) -> list[float] | None:
        """None for a frame that holds only blocks, such as a free energy's."""
        start = self._at
        # The precision is not stated, but the mark of a frame follows one real number.
        real = "f" if self._read("ii")[1] == _FRAME_MAGIC else "d"
        self._at = start
        _, magic, _, time, step, sums, _, _, count, _, blocks = self._read(f"{real}iidqiqdiii")
        if magic != _FRAME_MAGIC or count not in (0, terms):
            raise self._damaged()
        parts = [
            self._read("ii") for _ in self._range(blocks) for _ in self._range(self._read("ii")[1])
        ]
        self._read("iii")
        # Each term may be followed by two sums over the steps since the last frame.
        stride = 3 if sums > 0 else 1
        energies = self._read(f"{count * stride}{real}")[::stride]
        for kind, length in parts:
            if kind == len(_SIZES):
                for _ in self._range(length):
                    self._read("i")
                    self._string()
            elif 0 <= kind < len(_SIZES):
                self._skip(length * _SIZES[kind])
            else:
                raise self._damaged()
        return [step, time, *energies] if count else None

    def _read(self, layout: str) -> tuple[Any, ...]:
        start = self._at
        self._skip(struct.calcsize(f">{layout}"))
        return struct.unpack_from(f">{layout}", self._data, start)

    def _skip(self, size: int) -> None:
        if not 0 <= size <= 4 * LONGEST_LINE:
            raise self._damaged()
        self._at += size
        if self._at > len(self._data):
            raise EOFError

    def _range(self, count: int) -> range:
        if not 0 <= count <= _MOST_TERMS:
            raise self._damaged()
        return range(count)

    def _string(self) -> str:
        (size,), start = self._read("i"), self._at
        self._skip(size + -size % 4)
        return self._data[start : start + size].decode(errors="surrogateescape")

    def _damaged(self) -> InputError:
        return InputError(f"the energy file is damaged at frame {self._frames + 1:,}")
