"""SU2's history. An unsteady run has a row for each inner iteration, and only the last counts."""

import re
from itertools import pairwise

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes

_COUNTERS = "Time_Iter", "Outer_Iter", "Inner_Iter"  # from the outermost loop in
_LONGEST_TIME_STEP = 1000  # rows; with no new time step by then, the run is taken for a steady one


class Su2(Dialect):
    name = "su2"
    signature = re.compile(
        r'(?i)(?=(?:.*[",;\t|])? *(?:Time|Outer|Inner)[_ ]Iter\b)[^{=,;\t|]*([,;\t|])'
    )
    clocks = "(Time|Outer|Inner)_Iter|Cur_Time"
    guess_steps = False
    # Residuals, running averages, and the workings of the solver.
    bookkeeping = (
        r"(?i:(rel)?(rms|max|bgs|avg)|d?tavg|cauchy)\w*\[.*|Time\(sec\)|Time_Step|Lin(Sol|ear_).*"
        r"|(Min|Max|Avg) (DT|CFL)|RefForce"
    )

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._delimiter, self._names = ",", list[str]()
        self._counters: list[str] = []
        self._held: list[AtLine] = []  # until `step` is known; then the latest row alone

    def records(self, line: str, number: int) -> list[Record] | None:
        if header := self.signature.match(line.lstrip()):
            self._delimiter = header[1]
            self._names = [_usual(name) for name in _cells.split(line, self._delimiter) if name]
            self._counters = [name for name in _COUNTERS if name in self._names]
            return []
        if not (self._names and re.match(r'[\s"]*[-+.\d]', line)):
            return []
        cells = _cells.split(line.rstrip(self._delimiter + " "), self._delimiter)
        self._held += [AtLine(number, row) for row in self.paired(self._names, cells, number)]
        if self.step is None and self._held:
            time_moved = self._moved(self._held[0], self._held[-1]) in self._counters[:1]
            if not time_moved and len(self._held) < _LONGEST_TIME_STEP:
                return []
        return self._last_of_each_step()

    def last_records(self) -> list[Record]:
        return [*self._last_of_each_step(), *self._held]

    def _moved(self, row: Record, later: Record) -> str | None:
        """The outermost counter that differs."""
        return next((name for name in self._counters if row.get(name) != later.get(name)), None)

    def _last_of_each_step(self) -> list[Record]:
        pairs, self._held = list(pairwise(self._held)), self._held[-1:]
        moves = [self._moved(row, later) for row, later in pairs]
        step = next((name for name in self._counters if name == self.step or name in moves), None)
        # A first time step may be so long that the run was taken for a steady one.
        self.boundary |= self.step not in (None, step)
        self.step, kept = step, list[Record]()
        for (row, _), moved in zip(pairs, moves, strict=True):
            if moved == step:
                kept.append(row)
            else:
                self.notes.account.leave_out("an inner iteration before the last", row.line)
        return kept


def _usual(name: str) -> str:
    """A counter's name as SU2 spells it, in a file that has been saved again."""
    name = name.strip('" ')
    return spelt if (spelt := name.title().replace(" ", "_")) in _COUNTERS else name
