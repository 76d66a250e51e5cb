"""The energies in the md.log of GROMACS."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._setup import Setup

_FIELD = 15  # characters; names have blanks in them, and may fill their field
_MINIMISERS = "Started Steepest Descents", "Started Polak-Ribiere", "Started Low-Memory BFGS"


class GromacsLog(Dialect):
    name = "gromacs-log"
    signature = re.compile(r":-\) +GROMACS - |Step +Time( +Lambda)?$")
    step = "Step"
    guess_steps = False
    bookkeeping = r"Time|Lambda|Constr\. ?rmsd"

    @classmethod
    def recognises(cls, line: str) -> bool:
        # "Step Time" could head any table, so it counts only with the log's own spacing.
        return super().recognises(line) and ("GROMACS" in line or "Step           Time" in line)

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._record: dict[str, float] = {}
        self._names: list[str] = []
        self._in_energies = self._failing = False

    def setup(self) -> Setup:
        return Setup("gromacs")

    def records(self, line: str, number: int) -> list[Record] | None:
        words = line.split()
        if self._failing:
            self._failing = False
            self.fail(line, number)
        elif line.startswith("Fatal error:"):
            self._failing = True
        elif words[:2] == ["Step", "Time"]:
            self._record, self._names, self._in_energies = {}, words, False
        elif self._names:
            cells = _fields(line) if self._in_energies else words
            for pairs in self.paired(self._names, cells, number):
                self._record |= {name: float(value) for name, value in pairs.items()}
            self._names = []
        elif words[:1] == ["Energies"]:
            self._in_energies = bool(self._record)
        elif self._in_energies and words:
            self._names = _fields(line)
        elif self._in_energies:
            record, self._record, self._in_energies = self._record, {}, False
            return [record]
        elif "A V E R A G E S" in line:  # they follow, laid out like one more step
            self._record = {}
        self.minimising |= line.startswith(_MINIMISERS)
        if line.startswith(("Started mdrun", "Finished mdrun")):
            self.finished, self.notes.account.failure = line.startswith("Finished"), None
        return []


def _fields(line: str) -> list[str]:
    line = line.rstrip()
    return [line[at : at + _FIELD].strip() for at in range(0, len(line), _FIELD)]
