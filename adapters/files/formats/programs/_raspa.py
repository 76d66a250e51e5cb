"""The status that RASPA 2 prints every few cycles. Its running averages are not read."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import WHAT_TO_TRY
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes

_CYCLE = re.compile(r"(\[\w+\] )?Current cycle: (\d+) out of")
_COMPONENT = re.compile(r"Component \d+ \((.*?)\), current number of .*?molecules: (\d+)")
_LOADING = re.compile(r"absolute adsorption:.*?(\S+) \(avg\. +\S+\) \[mol/kg\]")
_VOLUME = re.compile(r"Volume: (\S+)")
_ENERGY = re.compile(r"Current total potential energy: +(\S+)")  # the last of a cycle's figures


class Raspa(Dialect):
    name = "raspa"
    signature = re.compile(r"Compiler and run-time data$|RASPA [12]\.\d")
    step = "cycle"
    guess_steps = False
    no_rows = f"found no production cycles, in the layout of RASPA 2; {WHAT_TO_TRY}"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._record: AtLine | None = None
        self._component = ""

    def records(self, line: str, number: int) -> list[Record] | None:
        line, record = line.strip(), self._record
        if cycle := _CYCLE.match(line):
            self._record = None if cycle[1] else AtLine(number, {"cycle": float(cycle[2])})
            self.notes.account.leave_out("a cycle before production", number, bool(cycle[1]))
        elif record is None:
            self.finished |= line.startswith("Simulation finished")
        elif found := _COMPONENT.match(line):
            self._component = found[1]
            record[f"molecules[{found[1]}]"] = float(found[2])
        elif found := _LOADING.match(line):
            record[f"mol/kg[{self._component}]"] = _cells.number_or_nan(found[1])
        elif found := _VOLUME.match(line):
            record["volume (A^3)"] = _cells.number_or_nan(found[1])
        elif found := _ENERGY.match(line):
            record["potential energy (K)"], self._record = _cells.number_or_nan(found[1]), None
            return [record]
        return []
