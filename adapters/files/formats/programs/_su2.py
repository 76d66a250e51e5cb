"""SU2's history, as CSV or for Tecplot, and the table that it prints on the screen."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._inner_iterations import InnerIterations
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_HEADER = re.compile(
    r"(?i)(?:VARIABLES *= *|#+ *)?"
    r'(?P<names>(?=(?:.*[",;\t|])? *(?:Time|Outer|Inner)[_ ]Iter\b)'
    r"[^{=:,;\t|]*(?P<delimiter>[,;\t|]).*)"
)


class Su2(InnerIterations):
    name = "su2"
    signature = re.compile(r"\| SU2 Project Website")
    time_counters = "Time_Iter", "Cur_Time"
    iteration_counters = "Outer_Iter", "Inner_Iter"
    clocks = "(Time|Outer|Inner)_Iter|Cur_Time|index"
    guess_steps = False
    # Residuals, running averages, and the workings of the solver.
    bookkeeping = (
        r"(?i:(rel)?(rms|max|bgs|avg)|d?tavg|cauchy)\w*\[.*|Time\(sec\)|Time_Step|Lin(Sol|ear_).*"
        r"|(Min|Max|Avg) (DT|CFL)|RefForce"
    )

    @classmethod
    def recognises(cls, line: str) -> bool:
        return super().recognises(line) or _HEADER.match(line) is not None

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._delimiter, self._names = ",", list[str]()
        self._frame = ""  # with which each line of the screen's table begins

    def records(self, line: str, number: int) -> list[Record] | None:
        if header := _HEADER.match(line.lstrip()):
            self._delimiter = header["delimiter"]
            self._frame = "|" if line.startswith("|") else ""
            self._names = list(map(self._usual, self._cells(header["names"], 0)))
        elif self._names and re.match(rf'{re.escape(self._frame)}[\s"]*[-+]?\.?\d', line):
            return self.completed_steps(self._names, self._cells(line, len(self._names)), number)
        return []

    def _cells(self, line: str, fewest: int) -> list[str]:
        """Less the blanks of trailing separators."""
        cells = _cells.split(line.removeprefix(self._frame), self._delimiter)
        while len(cells) > fewest and not cells[-1]:
            cells.pop()
        return cells

    def _usual(self, name: str) -> str:
        """A counter's name as SU2 spells it, in a file that has been saved again."""
        name = name.strip('" ') or "index"  # which pandas leaves unnamed
        return spelt if (spelt := name.title().replace(" ", "_")) in self._counters else name
