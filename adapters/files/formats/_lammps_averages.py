"""The blocks that LAMMPS writes from fix ave/time in vector mode, ave/chunk and ave/histo."""

import re

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text import _cells
from steadystream.adapters.files.text._dialect import Dialect
from steadystream.adapters.files.text._records import Record


class LammpsAverages(Dialect):
    """Each block is one observation, with a column such as `vx[3]` for each value of each row."""

    name = "lammps-averages"
    signature = re.compile(r"# Time[sS]tep Number-of-(rows|chunks|bins)")
    step = "Time[sS]tep"
    guess_steps = False
    bookkeeping = r"(Coord\d?|OrigID)\[\d+\]"

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes)
        self._titles: list[str] = []  # of a block's first line
        self._columns: list[str] = []
        self._record: dict[str, float] = {}
        self._rows = self._next_row = 0

    def records(self, line: str, number: int) -> list[Record] | None:
        words = line.lstrip("# ").split()
        if line.lstrip().startswith("#") or not words:
            if self.recognises(line.lstrip()):
                self._titles, self._columns = words, []
            elif not self._columns:
                self._columns = words
        elif self._record and words[0] == str(self._next_row):
            for pairs in self.paired(self._columns[1:], words[1:], number):
                self._record |= {f"{name}[{words[0]}]": float(x) for name, x in pairs.items()}
            self._next_row += 1
            if self._next_row > self._rows:
                record, self._record = self._record, {}
                return [record]
        elif len(words) == len(self._titles) and words[1].isdecimal():
            if self._record:
                self.lose("a block that was cut short", number - 1)
            self._record = {self._titles[0]: _cells.number_or_nan(words[0])}
            self._rows, self._next_row = int(words[1]), 1
        else:
            self.lose("a line that belongs to no block", number)
        return []
