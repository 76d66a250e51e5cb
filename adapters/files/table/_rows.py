"""What every parser hands on: rows of numbers, and the table they belong to."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files.table._labels import Labels
from steadystream.adapters.files.table._setup import Setup

MOST_COLUMNS, MOST_CHAINS = 100_000, 10_000
MANY_CHAINS = 100  # beyond these, they are counted before a monitor makes room for them
CHAIN = re.compile(r"\.?(chain|walker|replica|replication)([_ ]?(id|no|num|number|_))?", re.I)


@dataclass(frozen=True)
class Table:
    number: int  # counting from 1 within the file
    names: tuple[str, ...]
    text: frozenset[int] = frozenset()  # columns that hold no numbers
    unnamed: frozenset[int] = frozenset()  # columns whose names were made up
    dates: frozenset[int] = frozenset()  # columns of dates, as seconds since 1970
    only_metrics: bool = False  # so a column called "time" or "chain" is a parameter
    posterior: bool = False
    has_burn_in: bool = False  # as `Format` has it
    minimisation: bool = False  # its rows descend to a minimum of the energy, and sample nothing
    setup: Setup | None = None
    # Columns of text whose cells are kept, as numbers. Other text is NaN.
    labels: Mapping[int, Labels] = field(default_factory=dict)


@dataclass(frozen=True)
class Rows:
    table: Table
    values: Floats  # rows x columns, NaN where a cell holds no number
    lines: Ints  # the line of each row, counting from 1
    chain: int = 0  # where the format itself keeps chains apart
    data_sets: Ints | None = None  # of each row, from 0, once blank lines have parted the table

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        sets = None if self.data_sets is None else self.data_sets[which]
        return Rows(self.table, self.values[which], self.lines[which], self.chain, sets)

    def data_set_numbers(self) -> Ints:
        return np.zeros_like(self.lines) if self.data_sets is None else self.data_sets


def join(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts])
    lines, sets = np.concatenate([part.lines for part in parts]), None
    if parts[-1].data_sets is not None:
        sets = np.concatenate([part.data_set_numbers() for part in parts])
    return replace(parts[-1], values=values, lines=lines, data_sets=sets)


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}")


def make_table(
    number: int,
    header: Sequence[str],
    text: frozenset[int] = frozenset(),
    dates: frozenset[int] = frozenset(),
    labels: Mapping[int, Labels] | None = None,
) -> Table:
    """Name blank columns as the monitor names unnamed metrics, and tell twins apart."""
    check_width(len(header))
    names: dict[str, None] = {}
    copies: Counter[str] = Counter()
    for index, given in enumerate(header):
        stem = name = given or ("x" if len(header) == 1 else f"x{index}")
        while name in names:
            copies[stem] += 1
            name = f"{stem}_{copies[stem] + 1}"
        names[name] = None
    unnamed = frozenset(index for index, given in enumerate(header) if not given)
    return Table(number, tuple(names), text, unnamed, dates, labels=labels or {})
