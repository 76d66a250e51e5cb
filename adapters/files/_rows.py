"""What every parser hands on: rows of numbers, and the table they belong to."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Floats, Ints

MOST_COLUMNS, MOST_CHAINS = 100_000, 10_000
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


@dataclass(frozen=True)
class Rows:
    table: Table
    values: Floats  # rows x columns, NaN where a cell holds no number
    lines: Ints  # the line of each row, counting from 1
    chain: int = 0  # where the format itself keeps chains apart

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        return replace(self, values=self.values[which], lines=self.lines[which])


@dataclass(frozen=True)
class Wishes:
    """Those of the user's settings that a parser needs."""

    chain: str | None = None
    sheet: str | None = None

    def labelled(self, names: Sequence[str], text: Collection[int]) -> list[int]:
        """The columns of text that name chains, and so must be told apart."""
        wanted = (self.chain or "").casefold()
        return [
            i
            for i in text
            if i < len(names)
            and (
                wanted in (names[i].casefold(), str(i + 1)) if wanted else CHAIN.fullmatch(names[i])
            )
        ]


class Labels(dict[str, float]):
    """Gives each label a number."""

    def __call__(self, label: str) -> float:
        return self.setdefault(label.strip(), float(len(self)))


def join(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts])
    return replace(parts[-1], values=values, lines=np.concatenate([part.lines for part in parts]))


def make_table(
    number: int,
    header: Sequence[str],
    text: frozenset[int] = frozenset(),
    dates: frozenset[int] = frozenset(),
) -> Table:
    """Name blank columns as the monitor names unnamed metrics, and tell twins apart."""
    names: dict[str, None] = {}
    for index, given in enumerate(header):
        stem = name = given or ("x" if len(header) == 1 else f"x{index}")
        copy = 1
        while name in names:
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    unnamed = frozenset(index for index, given in enumerate(header) if not given)
    return Table(number, tuple(names), text, unnamed, dates)
