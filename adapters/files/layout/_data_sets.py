"""Data sets that blank lines part in one plain table, as in a file that is meant for gnuplot."""

import math
import shlex
from dataclasses import replace

import numpy as np

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.layout._roles import Layout
from steadystream.adapters.files.table._rows import Rows

DATA_SET = "data set"  # a column that is made up for --by or --chain
_FEWEST_ROWS = 2  # of a data set, on average; with fewer, the lines are only spaced out


def with_data_sets(rows: Rows, settings: Settings) -> Rows:
    """With a last column that numbers them from 1, if the user has named it."""
    table = rows.table
    if DATA_SET not in (settings.by, settings.chain) or DATA_SET in table.names:
        return rows
    return replace(
        rows,
        table=replace(table, names=(*table.names, DATA_SET)),
        values=np.column_stack([rows.values, rows.data_set_numbers() + 1]),
    )


class PooledDataSets:
    """Is shown the rows that are kept. Blank lines across which the steps carry on part nothing."""

    def __init__(self, layout: Layout) -> None:
        self._counter = layout.counter
        self._rows = self._latest_set = 0
        self._latest_step = math.nan
        self._second_begins: int | None = None  # the line

    def look(self, rows: Rows) -> None:
        if self._second_begins is None and rows.data_sets is not None:
            begins = np.diff(rows.data_sets, prepend=self._latest_set) > 0
            if self._counter is not None:
                steps = np.append(self._latest_step, rows.values[:, self._counter])
                begins &= ~(steps[1:] >= steps[:-1])
            if begins.any():
                self._second_begins = int(rows.lines[begins.argmax()])
        self._rows += len(rows)
        if rows.data_sets is not None:
            self._latest_set = int(rows.data_sets[-1])
        if self._counter is not None:
            self._latest_step = float(rows.values[-1, self._counter])

    def remarks(self) -> dict[str, str]:
        sets, name = self._latest_set + 1, shlex.quote(DATA_SET)
        if self._second_begins is None or self._rows < _FEWEST_ROWS * sets:
            return {}
        return {
            "data sets": (
                f"Blank lines part the rows into {sets:,} data sets, the second from line "
                f"{self._second_begins}. They are pooled here, which is wrong if they are of "
                f"different quantities or settings. For a row for each, pass --by {name}; if they "
                f"are runs of the same thing, pass --chain {name}."
            )
        }
