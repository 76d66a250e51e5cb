"""The series of one table: one for each label of its group column, or else just one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Ints
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.layout._roles import Layout
from steadystream.adapters.files.table._labels import spelt
from steadystream.adapters.files.table._names import matches, no_such_column
from steadystream.adapters.files.table._rows import Rows, Table

MOST_GROUPS = 1000
_MOST_LISTED = 1000


@dataclass(frozen=True, eq=False)
class Group:
    label: str | None  # None if the table is not split
    columns: list[int]  # those that are watched
    names: tuple[str, ...]  # of their rows in the report
    time: int | None  # the column by which its rows are weighted
    empty: list[int]  # left out only because they had no values at first

    @cached_property
    def picker(self) -> slice | Ints:
        """`columns`, as a slice if it can be one: that copies nothing."""
        together = (np.diff(self.columns) == 1).all()
        return slice(self.columns[0], self.columns[-1] + 1) if together else np.array(self.columns)


class Groups:
    def __init__(self, table: Table, layout: Layout, format: Format) -> None:
        self._table, self._layout, self._format = table, layout, format
        self._met: dict[str | None, Group | None] = {}  # None for one that is not wanted
        self._wanted = 0
        self._unmatched = dict.fromkeys(layout.patterns)
        self._names_met: list[str] = []

    def of(self, rows: Rows) -> Group | None:
        """The group of rows that have one label; None if the user has asked only for others."""
        if (label := self._label(rows)) not in self._met:
            group = self._met[label] = self._whole() if label is None else self._part(label, rows)
            self._wanted += group is not None
            if self._wanted > MOST_GROUPS:
                raise self._too_many()
        return self._met[label]

    def check_patterns(self) -> None:
        """For when no more groups will come."""
        for pattern in self._unmatched:
            raise no_such_column(pattern, [*self._names_met, *self._table.names])

    def _label(self, rows: Rows) -> str | None:
        if (column := self._layout.group) is None:
            return None
        number = float(rows.values[0, column])
        if (labels := rows.table.labels.get(column)) is None:
            return spelt(number)
        # Refused before the groups are made, which takes time and memory.
        if math.isnan(number) or (len(labels.names) > MOST_GROUPS and not self._layout.patterns):
            raise self._too_many()
        return labels.names[int(number)]

    def _whole(self) -> Group:
        layout = self._layout
        names = tuple(self._table.names[i] for i in layout.watched)
        return Group(None, layout.watched, names, layout.time, layout.empty)

    def _part(self, label: str, rows: Rows) -> Group | None:
        layout, table = self._layout, self._table
        named = {
            i: self._format.name_in_group(name, label)
            for i, name in enumerate(table.names)
            if i not in table.text and self._format.is_in_group(name, label)
        }
        asked, watched = (
            [i for i in each if i in named] for each in (layout.asked, layout.watched)
        )
        if layout.patterns:
            columns, lacking = list(dict.fromkeys(asked + self._matching(named))), []
        else:
            # The lines of a log need not all have the same names.
            guessed = [] if layout.asked or not self._format.guess_steps else watched
            lacking = [i for i in guessed if math.isnan(rows.values[0, i])]
            lacking = [] if len(lacking) == len(watched) else lacking
            columns = [i for i in watched if i not in lacking]
        held = self._format.held_until(label)
        time = layout.time if held is None else table.names.index(held)
        names = tuple(named[i] for i in columns)
        return Group(label, columns, names, time, layout.empty + lacking) if columns else None

    def _matching(self, named: dict[int, str]) -> list[int]:
        """A pattern with * finds only metrics, but a whole name finds any column."""
        usual = [i for i in self._layout.watched if i in named]
        self._names_met += [named[i] for i in usual][: _MOST_LISTED - len(self._names_met)]
        columns = []
        for pattern in self._layout.patterns:
            among = usual if "*" in pattern else list(named)
            if found := matches(pattern, [named[i] for i in among]):
                self._unmatched.pop(pattern, None)
                columns += [among[i] for i in found]
        return columns

    def _too_many(self) -> InputError:
        assert self._layout.group is not None
        return InputError(
            f"{self._table.names[self._layout.group]!r} has over {MOST_GROUPS:,} labels, which is "
            "the limit on groups; pick some with --column 'NAME[LABEL]', in which * is a "
            "wildcard, or pool them all with --by none"
        )
