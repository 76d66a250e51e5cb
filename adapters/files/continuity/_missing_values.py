"""Finds values that are lost to a run although their lines were read."""

import numpy as np

from steadystream._types import Ints
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.table._account import STRETCH, Account
from steadystream.adapters.files.table._rows import Rows

_LONG = 0.02  # of the rows so far


class MissingValues:
    def __init__(self, group: Group, account: Account) -> None:
        self._group, self._account = group, account
        self._empty = list(group.empty)
        self._rows = 0
        # For each watched column: the row and the line of its latest value.
        self._latest: Ints = np.full(len(group.columns), -1)
        self._line: Ints = np.zeros(len(group.columns), dtype=np.int64)
        self._named: set[int] = set()

    def look(self, rows: Rows) -> None:
        for column in self._empty[:]:
            if (filled := np.flatnonzero(~np.isnan(rows.values[:, column]))).size:
                self._empty.remove(column)
                why = f"{rows.table.names[column]!r} was empty until here, so is not watched"
                self._lose(why + " (name it with --column)", rows.lines[filled[0]], 1, rows)
        numbers = self._rows + np.arange(len(rows))
        self._rows += len(rows)
        with np.errstate(all="ignore"):
            whole = np.isfinite(rows.values.sum(axis=0)[self._group.columns])
        for i in np.flatnonzero(~whole | (self._latest < numbers[0] - 1)).tolist():
            self._look_for_a_stretch(i, rows, numbers)
        self._latest[whole], self._line[whole] = numbers[-1], rows.lines[-1]

    def _look_for_a_stretch(self, i: int, rows: Rows, numbers: Ints) -> None:
        """Skipping the odd invalid cell is a choice; a column that gives out is a loss."""
        valid = np.isfinite(rows.values[:, self._group.columns[i]])
        latest = np.maximum.accumulate(np.where(valid, numbers, self._latest[i]))
        lines = np.maximum.accumulate(np.where(valid, rows.lines, self._line[i]))
        long = (latest >= 0) & (numbers - latest >= np.maximum(2 * STRETCH, _LONG * numbers))
        if long.any() and i not in self._named:
            self._named.add(i)
            at = int(long.argmax())
            why = f"a stretch with no valid {self._group.names[i]!r}, at least this long"
            self._lose(why, lines[at] + 1, numbers[at] - latest[at], rows)
        self._latest[i], self._line[i] = latest[-1], lines[-1]

    def _lose(self, why: str, line: int, lines: int, rows: Rows) -> None:
        self._account.lose(why, int(line), int(lines), stretch=True, table=rows.table.number)
