"""The ENERGY: lines of NAMD's log."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_USUAL = "TS BOND ANGLE DIHED IMPRP ELECT VDW BOUNDARY MISC KINETIC TOTAL TEMP POTENTIAL TOTAL3"
_USUAL += " TEMPAVG PRESSURE GPRESSURE VOLUME PRESSAVG GPRESSAVG"


class Namd(Dialect):
    name = "namd"
    signature = re.compile(r"Info: NAMD \d|ETITLE:\s+TS\b|ENERGY:\s+\d+(\s+-?\d+\.\d+){10}")
    step = "TS"
    guess_steps = False

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._titles: list[str] | None = None
        self._error: tuple[str, int] | None = None  # the first since the last row; few are fatal
        self._unchanged = False  # since the last run began
        self._announced = False  # the log says where its stages begin

    def records(self, line: str, number: int) -> list[Record] | None:
        if line.startswith("ETITLE:"):
            self._titles = line.split()[1:]
        elif line.startswith("ENERGY:"):
            self._error = None
            cells = _cells.split(line.removeprefix("ENERGY:"), None)
            self._titles = self._titles or _USUAL.split()[: len(cells)]
            return list(map(self._staged_by_heat, self.paired(self._titles, cells, number)))
        elif line.startswith(("TCL: ", "Info: MINIMIZATION ACTIVE")):
            self._follow_script(line)
        elif line.startswith(("FATAL ERROR", "ERROR: Exiting prematurely")):
            self.fail(*(self._error or (line, number)))
        elif line.startswith("ERROR:"):
            self._error = self._error or (line, number)
        elif line.startswith("Info: NAMD "):
            self._error = self.notes.account.failure = None
            self.finished = False
        self.finished |= line.startswith("WallClock:")
        return []

    def _staged_by_heat(self, record: Record) -> Record:
        """Where no line announces the stages, a minimisation shows by having no temperature."""
        if not self._announced:
            cold = record.get("KINETIC") == record.get("TEMP") == 0 and bool(record.get("TOTAL"))
            self.boundary |= cold != self.minimising
            self.minimising = cold
        return record

    def _follow_script(self, line: str) -> None:
        """Each `minimize` or `run` is a stage. A run goes on from the last if nothing was set."""
        self._announced |= line.startswith(("TCL: Running for", "TCL: Minimizing for", "Info: "))
        if line.startswith("TCL: Running for"):
            self.staged = True
            if not (self._unchanged and "without repeating first step" in line):
                self.boundary, self.continues = True, self._unchanged
            self.minimising, self._unchanged = False, True
        elif line.startswith(("TCL: Minimizing for", "Info: MINIMIZATION")):
            self.staged |= line.startswith("TCL")
            self.boundary = self.minimising = True
            self.continues = self._unchanged = False
        elif line.startswith(("TCL: Setting parameter", "TCL: Reinitializing", "TCL: Rescaling")):
            self._unchanged = False
        self.between_stages |= self.boundary
