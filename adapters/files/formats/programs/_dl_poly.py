"""DL_POLY's STATIS. A line gives the step, the time and a count, and that many values follow."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import check_width

# The values that every version has. Those after them depend on the version and the ensemble.
_USUAL = (
    "engcns temp engcfg engsrp engcpe engbnd engang engdih engtet enthal tmprot vir virsrp vircpe "
    "virbnd virang vircon virtet volume tmpshl engshl virshl alpha beta gamma virpmf press"
)
_NAMES = _USUAL.split()
_REAL = r"-?\d\.\d+E[-+]\d+"
_HEAD = re.compile(rf"\s*(\d+)\s+({_REAL})\s+(\d+)\s*")
_FULL_LINE = re.compile(rf"(\s*{_REAL}){{5}}\s*")
_YAML_ROW = re.compile(r"\s*- \[\s*(\d.*)\]")


class DlPoly(Dialect):
    name = "dlpoly"
    signature = re.compile(r"ENERGY UNITS ?=")
    step = "step"
    clocks = "time"
    guess_steps = False
    bookkeeping = r"stat\d+"  # among them are mean squared displacements, which never settle
    minor = "engcns"  # which the dynamics conserves

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        if len(lines) < 2:
            return False
        if lines[-2].strip() == "timesteps:":
            return _YAML_ROW.match(lines[-1]) is not None
        head = _HEAD.fullmatch(lines[-2])
        return bool(head and int(head[3]) >= len(_NAMES) and _FULL_LINE.fullmatch(lines[-1]))

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._cells: list[str] = []  # of the step that is being read
        self._wanted = self._line = 0

    def records(self, line: str, number: int) -> list[Record] | None:
        if row := _YAML_ROW.match(line):
            return [_record(number, row[1].split(","))]
        if head := _HEAD.fullmatch(line):
            if self._cells:
                self.lose("a step that was cut short", self._line)
            self._cells, self._wanted, self._line = [head[1], head[2]], 2 + int(head[3]), number
            check_width(self._wanted)
        elif self._cells:
            self._cells += _cells.split(line, None)
            if len(self._cells) >= self._wanted:
                cells, self._cells = self._cells, []
                if len(cells) == self._wanted:
                    return [_record(self._line, cells)]
                self.lose("a step with too many values", self._line)
        elif _FULL_LINE.fullmatch(line):
            self.lose("a line that belongs to no step", number)
        return []

    def last_records(self) -> list[Record]:
        self.notes.account.leave_out("an unfinished last step", self._line, bool(self._cells))
        return []


def _record(line: int, cells: list[str]) -> Record:
    extra = (f"stat{i}" for i in range(len(_NAMES) + 1, len(cells) - 1))
    names = ["step", "time", *_NAMES, *extra]
    return AtLine(line, dict(zip(names, map(_cells.number_or_nan, cells), strict=False)))
