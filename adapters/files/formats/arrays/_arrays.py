"""Named arrays, whose first axis counts the observations, as the rows of one table."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import listing
from steadystream.adapters.files.table._rows import Rows, check_width, make_table

MOST_UNPACKED = 2**28  # bytes that must be unpacked at once
# What NetCDF fills with, unless it is told otherwise. Those of shorter types could well be data.
_NEVER_WRITTEN = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
}
BLOCK = 2**19  # values in a block of rows


@dataclass(frozen=True)
class Array:
    name: str
    shape: tuple[int, ...]
    rows: Callable[[int, int], np.ndarray]  # from one to another; asked for in order
    labels: Sequence[Sequence[object] | None] = ()  # along each of the other axes, where known

    @property
    def width(self) -> int:
        return math.prod(self.shape[1:])

    def names(self) -> list[str]:
        """As ArviZ labels elements: "theta[b]"."""
        if len(self.shape) == 1:
            return [self.name]
        pairs = itertools.zip_longest(self.shape[1:], self.labels)
        places = itertools.product(*(labels or range(size) for size, labels in pairs))
        return [f"{self.name}[{', '.join(map(str, place))}]" for place in places]


def check_unpacked(size: int, what: str) -> None:
    if size > MOST_UNPACKED:
        raise InputError(
            f"{what} unpacks to {size >> 20:,} MB at once, and the limit is {MOST_UNPACKED >> 20}"
        )


def of_one_length(arrays: list[Array], format: Format) -> list[Array]:
    """Those as long as the ones that the user names, or else the longest.

    The others, such as settings, are named and left out.
    """
    notes, series = format.notes, [each for each in arrays if each.shape and each.width]
    asked = _asked_for(series, format.settings.columns)
    if len({each.shape[0] for each in asked}) > 1:
        lengths = [f"{each.name} has {each.shape[0]:,}" for each in asked]
        raise InputError(
            f"arrays of different lengths cannot be one table: {', '.join(lengths[:8])}"
        )
    if not (length := max((each.shape[0] for each in asked or series), default=0)):
        raise InputError("it holds no array of real numbers")
    chosen = [each for each in arrays if each.shape[:1] == (length,) and each.width]
    if not asked and (others := [each.name for each in arrays if each.shape[:1] != (length,)]):
        notes.warn(
            f"not reading {listing(others, 12)}, which have not {length:,} rows; --column picks one"
        )
        notes.account.leave_out(f"arrays of another length: {listing(others, 12)}", 1, len(others))
    return chosen


def _asked_for(arrays: list[Array], columns: Sequence[str]) -> list[Array]:
    """By its own name, or by that of an element such as "theta[1]"."""
    names, found = [each.name for each in arrays], list[int]()
    for wanted in columns:
        if not wanted.isdecimal():
            found += matches(wanted, names) or matches(wanted.partition("[")[0], names)
    return [arrays[i] for i in dict.fromkeys(found)]


def unpacked(values: np.ndarray, attributes: Mapping[str, Any]) -> Floats:
    """With NaN where NetCDF's conventions mark a value as missing, and its scale applied."""
    missing = np.zeros(values.shape, dtype=bool)

    def given(name: str) -> np.ndarray:
        """In the type of the values, since that is what they were stored as."""
        attribute = _figures(attributes.get(name, []))
        return attribute.astype(values.dtype) if values.dtype.kind == "f" else attribute

    for mark in (*given("_FillValue"), *given("missing_value")):
        missing |= values == mark
    for low in (*given("valid_min"), *given("valid_range")[:1]):
        missing |= values < low
    for high in (*given("valid_max"), *given("valid_range")[1:]):
        missing |= values > high
    if fill := _NEVER_WRITTEN.get(f"{values.dtype.kind}{values.itemsize}"):
        missing |= values == values.dtype.type(fill)
    numbers = np.where(missing, np.nan, values.astype(np.float64))
    for factor in _figures(attributes.get("scale_factor", []))[:1]:
        numbers *= factor
    for offset in _figures(attributes.get("add_offset", []))[:1]:
        numbers += offset
    return numbers


def _figures(attribute: Any) -> np.ndarray:
    """Its numbers. Against the conventions, some programs write them as text."""
    figures = np.ravel(attribute)
    if figures.dtype.kind in "SU":
        words = [x.decode("latin-1") if isinstance(x, bytes) else x for x in figures.tolist()]
        return np.array([each for each in map(_cells.number, words) if each is not None])
    return figures if figures.dtype.kind in "fiu" else np.empty(0)


def blocks(arrays: list[Array]) -> Iterator[Rows]:
    width, length = sum(each.width for each in arrays), arrays[0].shape[0]
    check_width(width)
    table = make_table(1, [name for each in arrays for name in each.names()])
    step = max(1, BLOCK // width)
    for start in range(0, length, step):
        stop = min(length, start + step)
        parts = [np.reshape(each.rows(start, stop), (stop - start, -1)) for each in arrays]
        yield Rows(table, np.hstack(parts, dtype=np.float64), np.arange(start + 1, stop + 1))
