"""PLUMED's COLVAR files."""

import math
import re

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text import _cells
from steadystream.adapters.files.text._dialect import Dialect


class Plumed(Dialect):
    name = "plumed"
    delimiters = (None,)
    signature = re.compile(r"#!\s*FIELDS\s")
    own_headers = True
    minor = r"(?i:.*wall.*)\.(bias|force2)|@\d+\.(bias|force2)|[ul]w\w?\.(bias|force2)"

    def __init__(self, notes: Notes) -> None:
        super().__init__(notes)
        self._limits: dict[tuple[str, str], float] = {}

    def angles(self) -> dict[str, tuple[float, float]]:
        limit = self._limits.get
        spans = {
            n: (limit(("min", n), math.nan), limit(("max", n), math.nan)) for _, n in self._limits
        }
        return {name: span for name, span in spans.items() if 0 < span[1] - span[0] < math.inf}

    def see(self, line: str) -> None:
        if fields := self.signature.match(line):
            self.header = _cells.split(line[fields.end() :], None)
        elif limit := re.match(r"#!\s*SET\s+(min|max)_(\S+)\s+([-+]?)([\d.]*)\*?(pi)?\s*$", line):
            size = _cells.number_or_nan(limit[4] or "1") * (math.pi if limit[5] else 1)
            self._limits[limit[1], limit[2]] = -size if limit[3] == "-" else size
