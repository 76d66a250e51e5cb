"""The mdout of AMBER's sander and pmemd."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import WHAT_TO_TRY
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._notes import Notes

_STEP = re.compile(r"\s*NSTEP\s*=\s*[\d*]+\s*TIME\(PS\)")
_TERM = re.compile(r"\s*([^=]+?)\s*=\s*(\*+|[-+]?(?:[\d.]+(?:E[-+]\d+)?|NaN|Infinity))")
# Each of these heads a block that is laid out like a step's.
_NO_STEP = {
    "A V E R A G E S": "a block of averages or fluctuations",
    "R M S  F L U C T": "a block of averages or fluctuations",
    "AVERAGES OVER": "a block of averages or fluctuations",
    "TI region  2": "a step again, for the second region of a free-energy run",
}
_FATAL = re.compile(
    r"SANDER BOMB|PMEMD Terminated Abnormally|ERROR: Calculation halted|SHAKE\) cannot be"
)


class Amber(Dialect):
    name = "amber"
    signature = re.compile(rf"Amber +\d+ +(SANDER|PMEMD)|{_STEP.pattern}")
    step = r"TIME\(PS\)"  # NSTEP begins again in each job, and the time carries on
    forward_only = True  # the time has three decimals, so short steps may share one
    clocks = "NSTEP"
    guess_steps = False
    # The first is printed only when a restraint acts.
    bookkeeping = r"EAMBER.*|EKCMT|VIRIAL|REPNUM|EXCHANGE#"
    no_rows = f"found no whole step, in the layout of AMBER's mdout; {WHAT_TO_TRY}"
    stop_advice = (
        "AMBER writes no restart file on a signal, so it can go on only from its last: set ntwr "
        "to as many steps as you can afford to run again."
    )

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._record: AtLine | None = None
        self._no_step: str | None = None  # why the next block is no row
        self._minimum_is_next = False

    def records(self, line: str, number: int) -> list[Record] | None:
        done: list[Record] = []
        if _STEP.match(line):
            done = self._complete()
            why, self._no_step, self.minimising = self._no_step, None, False
            if why is None:
                self._record, self.finished = AtLine(number, {}), False
            else:
                self.notes.account.leave_out(why, number)
        if self._record is not None:
            self._record |= {name: _cells.number_or_nan(x) for name, x in _TERM.findall(line)}
            if line.lstrip().startswith("-----"):
                done = self._complete()
        elif line.strip():
            done += self._between_steps(line, number)
        return done

    def _complete(self) -> list[Record]:
        record, self._record = self._record, None
        return [] if record is None else [record]

    def _between_steps(self, line: str, number: int) -> list[Record]:
        words = line.split()
        if self._minimum_is_next:
            self._minimum_is_next, self.minimising = False, True
            return self.paired(["NSTEP", "ENERGY", "RMS"], words[:3], number)
        self._minimum_is_next = words[:3] == ["NSTEP", "ENERGY", "RMS"]
        self._no_step = next((why for mark, why in _NO_STEP.items() if mark in line), self._no_step)
        if _FATAL.search(line):
            self.fail(line.strip(), number)
        elif words[:2] == ["5.", "TIMINGS"]:
            self.finished = True
        elif words[:1] == ["Amber"]:
            self.finished, self.notes.account.failure = False, None
        return []
