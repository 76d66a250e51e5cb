"""The ENERGY: lines of NAMD's log."""

import re

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text import _cells
from steadystream.adapters.files.text._dialect import Dialect
from steadystream.adapters.files.text._records import Record

_USUAL = "TS BOND ANGLE DIHED IMPRP ELECT VDW BOUNDARY MISC KINETIC TOTAL TEMP POTENTIAL TOTAL3"
_USUAL += " TEMPAVG PRESSURE GPRESSURE VOLUME PRESSAVG GPRESSAVG"


class Namd(Dialect):
    name = "namd"
    signature = re.compile(r"Info: NAMD \d|ETITLE:\s+TS\b|ENERGY:\s+\d+(\s+-?\d+\.\d+){10}")
    step = "TS"
    guess_steps = False

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes)
        self._titles: list[str] | None = None
        self._error: tuple[str, int] | None = None  # the first since the last row; few are fatal

    def records(self, line: str, number: int) -> list[Record] | None:
        if line.startswith("ETITLE:"):
            self._titles = line.split()[1:]
        elif line.startswith("ENERGY:"):
            self._error = None
            cells = _cells.split(line.removeprefix("ENERGY:"), None)
            self._titles = self._titles or _USUAL.split()[: len(cells)]
            return self.paired(self._titles, cells, number)
        elif line.startswith(("FATAL ERROR", "ERROR: Exiting prematurely")):
            self.fail(*(self._error or (line, number)))
        elif line.startswith("ERROR:"):
            self._error = self._error or (line, number)
        elif line.startswith("Info: NAMD "):
            self._error = self.notes.account.failure = None
            self.finished = False
        self.finished |= line.startswith("WallClock:")
        return []
