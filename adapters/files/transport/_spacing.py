"""The time from one row to the next, which must stay the same."""

import re
from collections.abc import Sequence

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files.transport._columns import column_called
from steadystream.adapters.files.transport._units import SECONDS, Units

HEAD = 64  # rows from which it is measured
_LEEWAY = 0.01  # the share of a run by which its rows may fall out of step


def clocks_in(names: Sequence[str]) -> tuple[int | None, int | None]:
    """The columns of steps and of times."""
    return column_called("(time ?)?step", names), column_called("t|time|tau", names)


def time_unit(column: str, units: Units) -> float:
    """That in a column's name, as in "Time (ns)", in the program's own."""
    stated = re.search(r"\((\w+)\)$", column)
    known = stated and stated[1] in SECONDS and not units.reduced
    return SECONDS[stated[1]] / units.time.size if stated and known else 1.0


class Spacing:
    """A run's first and last rows may be off the beat, and printed times are rounded."""

    def __init__(self, column: int, name: str, head: Floats) -> None:
        self.column, self._name = column, name
        gaps = np.diff(head[:HEAD, column])
        if not (gaps := gaps[gaps > 0]).size:
            raise InputError(f"{name!r} does not rise, so the time between rows is not known")
        usual = np.sort(gaps)[len(gaps) // 2]
        counts_steps = not (gaps % 1).any()
        self.gap = float(usual if counts_steps else gaps[np.abs(gaps / usual - 1) < 0.5].mean())
        self._chains: dict[int, tuple[float, int]] = {}  # each one's first reading, and its rows

    def check(self, chain: int, rows: Floats, lines: Ints, unit: str) -> None:
        if not len(readings := rows[:, self.column]):
            return
        first, before = self._chains.get(chain, (float(readings[0]), 0))
        self._chains[chain] = first, before + len(rows)
        counts = before + np.arange(len(rows))
        astray = np.abs((readings - first) / self.gap - counts) > 2 + _LEEWAY * counts
        if astray.any():
            raise InputError(
                f"{unit} {lines[astray.argmax()]}: the rows began {self.gap:g} apart in "
                f"{self._name!r}, and have not stayed so; a transport coefficient needs them at "
                "equal intervals"
            )
