"""NumPy's .npy format, read as plain numbers. An array of objects is a pickle, and is refused."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Stream
from steadystream.adapters.files.source._sources import PIECE
from steadystream.adapters.files.table._notes import Notes, count
from steadystream.adapters.files.table._rows import MOST_COLUMNS, Rows, Table, make_table

_MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 1 << 20


@dataclass(frozen=True)
class _Header:
    size: int  # bytes before the data
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    by_column: bool

    @property
    def width(self) -> int:
        return math.prod(self.shape[1:])


def _header(data: bytes) -> _Header | None:
    """The header at the start of `data`, or None while it is incomplete."""
    if len(data) < 12:
        return None
    if not data.startswith(_MAGIC):
        raise InputError("this is not a .npy file")
    old = data[6] == 1
    size = (10 if old else 12) + int.from_bytes(data[8 : 10 if old else 12], "little")
    if size > _LONGEST_HEADER:
        raise InputError("the .npy header is damaged (it is over 1 MB long)")
    if len(data) < size:
        return None
    parse = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
    try:
        shape, by_column, dtype = parse(io.BytesIO(data[8:size]), max_header_size=size)
    except (ValueError, SyntaxError, TokenError, TypeError, RecursionError) as error:
        raise InputError(f"the .npy header is damaged ({error})") from error
    if dtype.hasobject:
        raise InputError("this .npy file holds pickled objects, which are never loaded")
    if not any(_is_real(dtype[name]) for name in dtype.names or ()) and not _is_real(dtype):
        raise InputError(f"this .npy file holds {dtype} values, not real numbers")
    if not 1 <= len(shape) <= (1 if dtype.names else 2) or min(shape) < 0 or 0 in shape[1:]:
        raise InputError(
            f"the array has shape {shape}; save observations, or observations x metrics, "
            "with one file for each chain"
        )
    header = _Header(size, shape, dtype, by_column and len(shape) == 2 and min(shape) > 1)
    if header.width > MOST_COLUMNS:
        raise InputError(f"the array has shape {shape}; rows are observations, so transpose it")
    return header


def _is_real(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "fiub"


class Npy(Stream):
    name = "npy"
    magic = _MAGIC
    unit = "row"
    plain = True

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._data = b""
        self._start: tuple[_Header, Table] | None = None
        self._read = 0

    @classmethod
    def in_order(cls, file: IO[bytes]) -> Iterator[bytes] | None:
        origin, header = file.tell(), _header(file.read(PIECE))
        return _by_rows(file, origin, header) if header and header.by_column else None

    def feed(self, data: bytes) -> list[Rows]:
        self._data += data
        if self._start is None:
            if (header := _header(self._data)) is None:
                return []
            self._start = header, self._table(header)
            self._data = self._data[header.size :]
        header, table = self._start
        row_size = header.width * header.dtype.itemsize
        rows = min(len(self._data) // row_size, header.shape[0] - self._read)
        cells = np.frombuffer(self._data, header.dtype, rows * header.width)
        self._data = self._data[rows * row_size :]
        self._read += rows
        self.finished = self._read == header.shape[0]
        if self.finished and self._data:
            self.notes.warn("only the first array in the file was read", kind="more", limit=1)
            self._data = b""
        if not rows:
            return []
        if names := header.dtype.names:
            blank = np.full(rows, math.nan)
            cells = np.column_stack(
                [blank if i in table.text else cells[name] for i, name in enumerate(names)]
            )
        lines = np.arange(self._read - rows + 1, self._read + 1)
        return [Rows(table, cells.reshape(rows, -1).astype(np.float64), lines)]

    def finish(self, whole: bool) -> list[Rows]:
        if self._start is None:
            raise InputError("the .npy header is incomplete")
        if not self.finished:
            promised = count(self._start[0].shape[0], "row")
            self.notes.warn(f"the file ends after {self._read:,} of its {promised}")
            if whole:
                missing = self._start[0].shape[0] - self._read
                self.notes.account.lose("the file is cut short", self._read + 1, missing, True)
        return []

    def _table(self, header: _Header) -> Table:
        if header.by_column:
            raise InputError(
                "the array is stored column by column, which can be read only from a finished, "
                "uncompressed file; save numpy.ascontiguousarray(array) instead"
            )
        if header.width > header.shape[0] > 0:
            self.notes.warn(
                f"the array has shape {header.shape}, and its rows are taken as the observations"
            )
        names = header.dtype.names or [""] * header.width
        fields = enumerate(header.dtype.names or ())
        return make_table(
            1, names, frozenset(i for i, n in fields if not _is_real(header.dtype[n]))
        )


def _by_rows(file: IO[bytes], origin: int, header: _Header) -> Iterator[bytes]:
    """A column-major array, as the bytes of a row-major one."""
    rows, size = header.shape[0], header.dtype.itemsize
    if file.seek(0, io.SEEK_END) < origin + header.size + rows * header.width * size:
        raise InputError("the file ends before the array's last column does")
    fields = {"descr": header.dtype.str, "fortran_order": False, "shape": header.shape}
    npy.write_array_header_2_0(rewritten := io.BytesIO(), fields)
    yield rewritten.getvalue()
    stride = max(1, 4 * PIECE // (header.width * size))
    for first in range(0, rows, stride):
        block = np.empty((min(stride, rows - first), header.width), header.dtype)
        for column in range(header.width):
            file.seek(origin + header.size + (column * rows + first) * size)
            block[:, column] = np.frombuffer(file.read(len(block) * size), header.dtype)
        yield block.tobytes()
