"""The blocks that LAMMPS writes from fix ave/time in vector mode, ave/chunk, ave/histo and
ave/correlate."""

import re

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.programs._lammps import Lammps
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes


class LammpsAverages(Dialect):
    """Each block is one observation, with a column such as `vx[3]` for each value of each row."""

    name = "lammps-averages"
    signature = re.compile(
        r"# Time[sS]tep Number-of-(rows|chunks|bins|time-windows)|# Time-correlated data for fix "
    )
    step = "Time[sS]tep"
    guess_steps = False
    has_vectors = True
    stop_signal, stop_advice = Lammps.stop_signal, Lammps.stop_advice
    axis = r"(Coord\d?|TimeDelta)\[\d+\]"
    bookkeeping = r"OrigID\[\d+\]"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._titles: list[str] = []  # of a block's first line
        self._columns: list[str] = []
        self._record: dict[str, float] = {}
        self._rows = self._next_row = 0
        self._correlates = False
        self._growing = 0  # blocks running that have had more samples than the one before
        self._samples = 0.0  # in the last block of correlations

    def records(self, line: str, number: int) -> list[Record] | None:
        words = line.lstrip("# ").split()
        if line.lstrip().startswith("#") or not words:
            if self.recognises(line.lstrip()):
                self._titles, self._columns = words, []
                self._correlates, self._samples = "time-windows" in line, 0.0
            elif words[:1] == ["Timestep:"]:
                raise InputError(
                    f"line {number}: each block of ave/correlate/long includes those before it, so "
                    "the blocks are no series; write them with ave/correlate, and `ave one`"
                )
            elif not self._columns:
                self._columns = words
        elif self._record and words[0] == str(self._next_row):
            for pairs in self.paired(self._columns[1:], words[1:], number):
                self._record |= {f"{name}[{words[0]}]": float(x) for name, x in pairs.items()}
            self._next_row += 1
            if self._next_row > self._rows:
                record, self._record = self._record, {}
                return self._correlations(record, number) if self._correlates else [record]
        elif len(words) == len(self._titles) and words[1].isdecimal():
            if self._record:
                self.lose("a block that was cut short", number - 1)
            self._record = {self._titles[0]: _cells.number_or_nan(words[0])}
            self._rows, self._next_row = int(words[1]), 1
        else:
            self.lose("a line that belongs to no block", number)
        return []

    def _correlations(self, record: dict[str, float], number: int) -> list[Record]:
        """A block's counts are only those of the products that it averages."""
        counts = [record.pop(name) for name in list(record) if name.startswith("Ncount[")]
        if not all(counts):
            self.notes.account.leave_out("a block from before every lag had a sample", number)
            return []
        before, self._samples = self._samples, max(counts, default=0.0)
        self._growing = self._growing + 1 if 0 < before < self._samples else 0
        if self._growing >= 2:
            raise InputError(
                f"line {number}: each block of correlations includes those before it, so the "
                "blocks are no series; write them with `ave one` in place of `ave running`"
            )
        return [record]
