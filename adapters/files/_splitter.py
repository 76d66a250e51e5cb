"""From the rows of one table to blocks of one series each: by group, by chain and at restarts."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files.continuity._missing_values import MissingValues
from steadystream.adapters.files.continuity._restarts import Policy, Restarts
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.layout._data_sets import PooledDataSets
from steadystream.adapters.files.layout._groups import Group, Groups
from steadystream.adapters.files.layout._other_readings import OtherReadings
from steadystream.adapters.files.layout._roles import Layout
from steadystream.adapters.files.table._rows import MOST_CHAINS, Rows, Table

_SHORTEST_TURN, _TURNS = 256, 16  # rows, or that share of those so far
_MOST_REMARKS = 6  # of other readings, over all groups


@dataclass(frozen=True)
class Block:
    rows: Rows  # with every column
    layout: Layout
    group: Group
    chain: int  # counting from 0 within the group
    table: int  # rows of a later table replace those of an earlier one

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | np.ndarray) -> "Block":
        return replace(self, rows=self.rows[which])

    @property
    def names(self) -> tuple[str, ...]:
        return self.group.names

    @property
    def values(self) -> Floats:
        """Rows × `names`."""
        return self.rows.values[:, self.group.picker]

    @property
    def lines(self) -> Ints:
        return self.rows.lines

    @property
    def times(self) -> Floats | None:
        return self._column(self.group.time)

    @property
    def steps(self) -> Floats | None:
        return self._column(self.layout.counter)

    @property
    def diverging(self) -> Floats | None:
        return self._column(self.layout.diverging)

    def _column(self, number: int | None) -> Floats | None:
        return None if number is None else self.rows.values[:, number]


class Splitter:
    def __init__(self, table: Table, layout: Layout, format: Format, policy: Policy) -> None:
        self.groups = Groups(table, layout, format)
        self.chains: Counter[Group] = Counter()  # how many each has
        self._table, self._layout, self._format, self._policy = table, layout, format, policy
        self._notes = format.notes
        self._missing: dict[Group, MissingValues] = {}
        self._others: dict[Group, OtherReadings] = {}
        self._restarts: dict[tuple[Group, float], Restarts] = {}
        self._numbers: dict[tuple[Group, float, int], int] = {}
        self._labels: set[tuple[Group, float]] = set()
        self._rising = dict.fromkeys(layout.rising, -math.inf)
        self._rows = 0
        told_apart = (layout.chain, layout.group, format.settings.by) != (None, None, None)
        self._data_sets = None if told_apart else PooledDataSets(layout)

    def feed(self, rows: Rows) -> Iterator[Block]:
        for turn in self._turns(rows):
            for _, part in _split(turn, self._layout.group):
                if (group := self.groups.of(part)) is not None:
                    yield from self._of_group(group, part)

    def finish(self) -> Iterator[Block]:
        for (group, label), restarts in self._restarts.items():
            for part, kept in restarts.sort(None, final=True):
                yield self._block(kept, group, label, part)

    def remarks(self, final: bool) -> dict[str, str]:
        """Where another reading of the table would move a result."""
        remarks = self._data_sets.remarks() if self._data_sets else {}
        for group, others in self._others.items():
            for subject, remark in others.remarks(final).items():
                remarks[subject if group.label is None else f"{subject} {group.label}"] = remark
            if len(remarks) >= _MOST_REMARKS:
                break
        return remarks

    def _turns(self, rows: Rows) -> Iterator[Rows]:
        """Short turns keep the groups level, as they are in the file."""
        while rows:
            grouped = self._layout.group is not None
            size = max(_SHORTEST_TURN, self._rows // _TURNS) if grouped else len(rows)
            turn, rows = rows[:size], rows[size:]
            self._rows += len(turn)
            yield turn

    def _of_group(self, group: Group, rows: Rows) -> Iterator[Block]:
        if group not in self._missing:
            self._missing[group] = MissingValues(group, self._notes.account)
            self._others[group] = OtherReadings(self._table, self._layout, group, self._format)
        self._missing[group].look(rows)
        self._format.remark_on(rows)
        chains = list(_split(rows, self._layout.chain))
        # All are counted before any is passed on, since a monitor's chain takes much memory.
        for label, own in chains:
            self._labels.add((group, label))
            self._check_chains(len(self._labels), own)
        for label, own in chains:
            for part, kept in self._sorted(group, label, own):
                yield self._block(kept, group, label, part)

    def _sorted(self, group: Group, label: float, rows: Rows) -> Iterable[tuple[int, Rows]]:
        layout, format = self._layout, self._format
        if layout.step is None:
            return [(0, rows)]
        if (group, label) not in self._restarts:
            self._restarts[group, label] = Restarts(
                layout.step,
                rows.table.names[layout.step],
                self._notes,
                self._policy,
                series=(group.label, label),
                trust=layout.trust,
                stacked=layout.chain is None and format.plain,
                shared=group.label is not None,
            )
        return self._restarts[group, label].sort(rows, final=False)

    def _block(self, rows: Rows, group: Group, label: float, part: int) -> Block:
        if (group, label, part) not in self._numbers:
            self._numbers[group, label, part] = self.chains[group]
            self.chains[group] += 1
            self._check_chains(len(self._numbers), rows)
        chain = self._numbers[group, label, part]
        if chain == 0 and group is next(iter(self.chains)):
            self._check_rising(rows)
        self._others[group].look(rows, chain)
        if self._data_sets:
            self._data_sets.look(rows)
        table = 1 if self._format.settings.table == "all" else rows.table.number
        return Block(rows, self._layout, group, chain, table)

    def _check_chains(self, chains: int, rows: Rows) -> None:
        if chains > MOST_CHAINS:
            raise TooManyChains(
                f"{self._format.unit} {rows.lines[0]}: there are over {MOST_CHAINS:,} chains, "
                "which is the limit; to read the rows as one series, pass --chain none "
                "--restart keep-all"
            )

    def _check_rising(self, rows: Rows) -> None:
        for i, last in list(self._rising.items()):
            column = rows.values[:, i]
            falls = np.flatnonzero(column < np.concatenate([[last], column[:-1]]))
            self._rising[i] = column[-1]
            if len(falls):
                del self._rising[i]
                self._notes.warn(
                    f"{self._format.unit} {rows.lines[falls[0]]}: {rows.table.names[i]!r} was "
                    "taken for a step or time column, but it falls here. No row is skipped; if it "
                    "is a metric, name it with --column"
                )


class TooManyChains(InputError):
    pass


def _split(rows: Rows, column: int | None) -> Iterator[tuple[float, Rows]]:
    """By the labels in a column, in the order in which they first appear."""
    if column is None:
        yield rows.chain, rows
        return
    labels = np.nan_to_num(rows.values[:, column], nan=-np.inf)
    order = labels.argsort(kind="stable")
    parts = np.split(order, np.flatnonzero(labels[order][1:] != labels[order][:-1]) + 1)
    for part in sorted(parts, key=lambda each: each[0]):
        yield float(labels[part[0]]), rows[part]
