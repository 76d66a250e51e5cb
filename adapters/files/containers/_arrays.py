"""Named arrays, whose first axis counts the observations, as the rows of one table."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files._notes import Notes, listing
from steadystream.adapters.files._rows import MOST_COLUMNS, Rows, make_table

MOST_UNPACKED = 2**28  # bytes that must be unpacked at once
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


def of_one_length(arrays: list[Array], notes: Notes) -> list[Array]:
    """Those of the greatest length. The others, such as settings, are named and left out."""
    lengths = Counter(each.shape[0] for each in arrays if each.shape and each.width)
    if not (length := max(lengths, default=0)):
        raise InputError("it holds no array of real numbers")
    chosen = [each for each in arrays if each.shape[:1] == (length,) and each.width]
    if others := [each.name for each in arrays if each.shape[:1] != (length,)]:
        notes.warn(f"not reading {listing(others, 12)}, which have not {length:,} rows")
        notes.account.leave_out(f"arrays of another length: {listing(others, 12)}", 1, len(others))
    return chosen


def blocks(arrays: list[Array]) -> Iterator[Rows]:
    width, length = sum(each.width for each in arrays), arrays[0].shape[0]
    if width > MOST_COLUMNS:
        raise InputError(f"it has {width:,} columns, and the limit is {MOST_COLUMNS:,}")
    table = make_table(1, [name for each in arrays for name in each.names()])
    step = max(1, BLOCK // width)
    for start in range(0, length, step):
        stop = min(length, start + step)
        parts = [np.reshape(each.rows(start, stop), (stop - start, -1)) for each in arrays]
        yield Rows(table, np.hstack(parts, dtype=np.float64), np.arange(start + 1, stop + 1))
