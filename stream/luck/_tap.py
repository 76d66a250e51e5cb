"""Shares out a ledger's luck among a run's observations."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.luck._ledger import MOST_SITES, Ledger


@dataclass(frozen=True)
class LuckRows:
    """The luck that came with each of some observations."""

    names: tuple[str, ...]
    values: Floats  # observations × names
    # Its luck was drawn after the observation before it came out. That is not so within a block.
    fresh: Bools

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Bools) -> "LuckRows":
        return LuckRows(self.names, self.values[rows], self.fresh[rows])

    @staticmethod
    def stacked(parts: Sequence["LuckRows"]) -> "LuckRows":
        if len(parts) == 1:
            return parts[0]
        names = tuple(dict.fromkeys(name for each in parts for name in each.names))[:MOST_SITES]
        values = np.vstack([np.empty((0, len(names))), *(each.under(names) for each in parts)])
        return LuckRows(names, values, np.concatenate([[True], *(x.fresh for x in parts)])[1:])

    @staticmethod
    def side_by_side(parts: Sequence["LuckRows"], owners: Sequence[str]) -> "LuckRows":
        """Of the same replications of several models."""
        if len(parts) == 1:
            return parts[0]
        names = owned([each.names for each in parts], owners)
        return LuckRows(names, np.hstack([each.values for each in parts]), parts[0].fresh)

    def under(self, names: Sequence[str]) -> Floats:
        """With those columns. A site that it lacks drew nothing."""
        if tuple(names) == self.names:
            return self.values
        columns = {name: i for i, name in enumerate(self.names)}
        padded = np.c_[self.values, np.zeros(len(self))]
        return np.asarray(padded[:, [columns.get(name, -1) for name in names]])


def owned(names: Sequence[Sequence[str]], owners: Sequence[str]) -> tuple[str, ...]:
    """The sites of several models, told apart."""
    pairs = zip(names, owners, strict=True)
    return tuple(f"{name}, in {owner}" for own, owner in pairs for name in own)


class Tap:
    """A queue of the luck between one observation and the next. A ledger may have several."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        # Figures of the model's state at each observation, such as a queue's length, if it has any.
        self.states: deque[list[float]] = deque()
        self.state_size = 0
        self.marks: list[list[float]] = []  # the ledger's sums at each single observation
        self.queued = 0  # the observations before those, from the start of the run
        self._before = ledger.sums[:]
        self._given = False
        self._queue: deque[LuckRows] = deque()

    def mark(self) -> None:
        self.marks.append(self.ledger.sums[:])

    def cover(self, count: int) -> None:
        """Make it `count` observations in all: the rest are one block, or were refused."""
        del self.marks[max(0, count - self.queued) :]
        if (length := count - self.queued - len(self.marks)) <= 0:
            return
        self._settle()
        self.mark()
        (total,) = self._differences()
        values = np.tile(total / length, (length, 1))
        for site, draws in self.ledger.arrays.items():
            # As many draws as observations are taken to belong one to each.
            if len(draws) == length and total[site]:
                values[:, site] = draws + (total[site] - draws.sum()) / length
        self.put(LuckRows(self._names(values), values, np.arange(length) == 0))

    def put(self, rows: LuckRows) -> None:
        self._queue.append(rows)
        self.queued += len(rows)

    def give(self, rows: LuckRows) -> None:
        """The luck of observations to come, which were drawn elsewhere. Its own marks are empty."""
        self._given = True
        self.put(rows)

    def take(self, count: int) -> LuckRows:
        self._settle()
        parts = []
        while count and self._queue:
            first = self._queue.popleft()
            parts.append(first[:count])
            if len(first) > count:
                self._queue.appendleft(first[count:])
            count -= len(parts[-1])
        return LuckRows.stacked(parts)

    def take_states(self, count: int) -> Floats:
        taken = [self.states.popleft() for _ in range(count if self.state_size else 0)]
        return np.array(taken, dtype=float).reshape(count, self.state_size)

    def _settle(self) -> None:
        if self._given:
            self.marks.clear()
        elif self.marks:
            values = self._differences()
            self.put(LuckRows(self._names(values), values, np.ones(len(values), dtype=bool)))

    def _differences(self) -> Floats:
        sums, width = [self._before, *self.marks], len(self.marks[-1])
        if len(self._before) < width:
            sums = [each + [0.0] * (width - len(each)) for each in sums]
        self._before = sums[-1]
        self.marks.clear()
        flat = np.fromiter(chain.from_iterable(sums), float, len(sums) * width)
        return np.diff(flat.reshape(len(sums), width), axis=0)

    def _names(self, values: Floats) -> tuple[str, ...]:
        return tuple(self.ledger.names[: values.shape[1]])
