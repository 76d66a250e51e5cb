"""VASP's OSZICAR, or its screen output: a line for each ionic step, after its electronic ones."""

import re

from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record

_IONIC_STEP = re.compile(r"\s*(\d+|\*+) +([TF]) ?=")
_TERM = re.compile(r"(d E|[A-Za-z]\w*) ?=((?:\s*(?:\*+|NaN|-?\d*\.\d*(?:E[-+]\d+)?|\d+))+)")


class Vasp(Dialect):
    name = "vasp"
    signature = re.compile(r"vasp\.\d|N +E +dE +d eps\b|\d+ +(T= *\S+ +E= *\S+ +)?F= *\S+ +E0=")
    step = "step"
    guess_steps = False
    bookkeeping = "SP|SK|d E"  # the thermostat's energies, and the change since the last step
    minor = "E"  # which the dynamics conserves
    no_rows = "found no ionic steps in the layout of OSZICAR; for an OUTCAR, give its OSZICAR"

    def records(self, line: str, number: int) -> list[Record] | None:
        if not (step := _IONIC_STEP.match(line)):
            return []
        relaxing = step[2] == "F"  # only dynamics has a temperature
        self.boundary |= relaxing != self.minimising
        self.minimising = relaxing
        record = {"step": _cells.number_or_nan(step[1])}
        for name, figures in _TERM.findall(line):
            cells = _cells.split(figures, None)
            names = [name] if len(cells) == 1 else [f"{name}.{axis}" for axis in "xyz"]
            record |= zip(names, map(_cells.number_or_nan, cells), strict=False)
        return [record]
