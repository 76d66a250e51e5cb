"""Output in which an unsteady solver writes a row for each iteration within a time step."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes

_LONGEST_TIME_STEP = 1000  # rows; with no new time step by then, the run is taken for a steady one
_FEWEST_RECOUNTS = 3  # an iteration count that begins again less often does so at restarts
_UNNUMBERED = "a time step that no column counts"


class InnerIterations(Dialect):
    """Only a time step's last row is a solution. In a steady run, each iteration is a row."""

    # The names of its counters, each from the outermost loop in.
    time_counters: ClassVar[tuple[str, ...]]
    iteration_counters: ClassVar[tuple[str, ...]]

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._counters = (*self.time_counters, *self.iteration_counters)
        self._outermost: str | None = None  # of the counters that move, once that is known
        self._held: list[AtLine] = []  # until then; from then on, the latest row alone
        self._iterations = 1  # rows of the latest step
        self._fewest_iterations: int | None = None  # of the steps before it

    def completed_steps(
        self, names: Sequence[str], cells: Sequence[str], number: int
    ) -> list[Record]:
        """Takes a row, and gives those that it shows to have been the last of their steps."""
        self._held += [AtLine(number, row) for row in self.paired(names, cells, number)]
        if self._outermost is None and self._held:
            time_moved = self._moved(self._held[0], self._held[-1]) in self.time_counters
            if not time_moved and len(self._held) < _LONGEST_TIME_STEP:
                return []
        return self._last_of_each_step()

    def last_records(self) -> list[Record]:
        complete = self._last_of_each_step()
        if self._iterations >= (self._fewest_iterations or 0):
            return [*complete, *self._held]
        self.notes.account.leave_out("a last time step that was cut short", self._held[0].line)
        return complete

    def _moved(self, row: Record, later: Record) -> str | None:
        """The outermost counter that differs."""
        return next((name for name in self._counters if row.get(name) != later.get(name)), None)

    def _begins_again(self, row: Record, later: Record) -> bool:
        """Whether the count of iterations does, while no counter of time moves."""
        if (name := self._moved(row, later)) is None:
            return True
        counted = name in self.iteration_counters and name in row and name in later
        return counted and float(later[name]) < float(row[name])

    def _last_of_each_step(self) -> list[Record]:
        pairs, self._held = list(pairwise(self._held)), self._held[-1:]
        if not pairs:
            return []
        moves = [self._moved(*pair) for pair in pairs]
        recounts = [self._begins_again(*pair) for pair in pairs]
        untimed = self._outermost is None and set(moves).isdisjoint(self.time_counters)
        if self._outermost == _UNNUMBERED or (untimed and sum(recounts) >= _FEWEST_RECOUNTS):
            outermost: str | None = _UNNUMBERED
            ends_a_step = recounts
        else:
            moving = {self._outermost, *moves}
            outermost = next((name for name in self._counters if name in moving), None)
            ends_a_step = [moved == outermost for moved in moves]
        # A first time step may be so long that the run was taken for a steady one.
        self.boundary |= self._outermost not in (None, outermost)
        self.step = self._outermost = outermost
        kept: list[Record] = []
        for (row, _), is_last in zip(pairs, ends_a_step, strict=True):
            if is_last:
                kept.append(row)
                fewest = self._fewest_iterations or self._iterations
                self._fewest_iterations, self._iterations = min(fewest, self._iterations), 1
            else:
                self._iterations += 1
                self.notes.account.leave_out("an inner iteration before the last", row.line)
        return kept
