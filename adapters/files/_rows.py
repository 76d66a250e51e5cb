"""What every parser hands on: rows of numbers, and the table they belong to."""

from collections.abc import Sequence
from dataclasses import dataclass

from steadystream._types import Floats, Ints


@dataclass(frozen=True)
class Table:
    number: int  # counting from 1 within the file
    names: tuple[str, ...]
    text: frozenset[int] = frozenset()  # columns that hold no numbers
    unnamed: frozenset[int] = frozenset()  # columns whose names were made up


@dataclass(frozen=True)
class Rows:
    table: Table
    values: Floats  # rows x columns, NaN where a cell holds no number
    lines: Ints  # the line of each row, counting from 1


def make_table(number: int, header: Sequence[str], text: frozenset[int] = frozenset()) -> Table:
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
    return Table(number, tuple(names), text, unnamed)
