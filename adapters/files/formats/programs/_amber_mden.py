"""AMBER's mden. A step has lines L0, L1, ..., and so has the header above the first."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.programs._amber import Amber
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes

_LINE = re.compile(r"\s*L(\d\d?)\s(.*)")


class AmberMden(Dialect):
    name = "amber-mden"
    signature = re.compile(r"L0\s+Nsteps\s")
    step = r"time\(ps\)"
    clocks = "Nsteps"
    guess_steps = False
    bookkeeping = r"T_sol\w+|Pres_scal\w+|EKCo[Mm]\w+|VIRIAL\w+|AV_\w+"
    stop_advice = Amber.stop_advice

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._names: dict[int, list[str]] = {}  # by the number of their line
        self._record: AtLine | None = None

    def records(self, line: str, number: int) -> list[Record] | None:
        if not (found := _LINE.match(line)):
            return []
        place, cells = int(found[1]), _cells.split(found[2], None)
        if not any(_cells.number(cell) is not None for cell in cells):
            self._names.setdefault(place, cells)
            return []
        if place == 0:
            if self._record is not None:
                self.lose("a step that was cut short", self._record.line)
            self._record = AtLine(number, {})
        if (record := self._record) is None:
            return []
        for values in self.paired(self._names.get(place, []), cells, number):
            record |= values
        if len(record) < sum(map(len, self._names.values())):
            return []
        self._record = None
        return [record]

    def last_records(self) -> list[Record]:
        if self._record is not None:
            self.notes.account.leave_out("an unfinished last step", self._record.line)
        return []
