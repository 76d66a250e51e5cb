"""Numbers the data sets of a table, each of which begins after one or more blank lines."""

from bisect import bisect

import numpy as np

from steadystream._types import Ints


class BlankLines:
    """Is told of every other line, so those that are missing were blank."""

    def __init__(self) -> None:
        self._next_line = 1  # of the next row, unless a blank line comes first
        self._data_set = 0
        self._continuations: list[int] = []  # lines that belong to a row above them

    def begin_table(self, first_row: int) -> None:
        self._next_line, self._data_set = first_row, 0
        del self._continuations[: bisect(self._continuations, first_row)]

    def pass_over_line(self) -> None:
        """One that is neither a row nor blank."""
        self._next_line += 1

    def continue_line(self, line: int, more: int) -> None:
        """A quoted cell that begins there takes up so many more lines."""
        self._continuations += range(line + 1, line + 1 + more)

    def data_sets(self, lines: Ints) -> Ints | None:
        """Of the next rows, from 0; None while all are in the first."""
        expected, self._next_line = self._next_line, int(lines[-1]) + 1
        if self._continuations:
            above = np.searchsorted(self._continuations, lines)
            del self._continuations[: above[-1]]
            lines = lines - above
        if self._data_set == 0 and lines[-1] - expected < len(lines):
            return None
        numbers: Ints = self._data_set + np.cumsum(np.diff(lines, prepend=expected - 1) > 1)
        self._data_set = int(numbers[-1])
        return numbers
