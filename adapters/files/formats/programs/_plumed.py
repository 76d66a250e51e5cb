"""PLUMED's COLVAR files."""

import math
import re
import shlex

import numpy as np

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.table._notes import ABOUT_WEIGHTS, Notes, listing
from steadystream.adapters.files.table._rows import Rows

_BIAS = re.compile(r"(.*[._])?r?bias")
_WALL = r"(?i:.*wall.*|[ul]w\w?)\.(bias|force2)"
_BIASED = f"{ABOUT_WEIGHTS} of a bias"


class Plumed(Dialect):
    name = "plumed"
    delimiters = (None,)
    signature = re.compile(r"#!\s*FIELDS\s")
    own_headers = True
    minor = rf"{_WALL}|@\d+\.(bias|force2)"  # an action with no label is often a wall

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._limits: dict[tuple[str, str], float] = {}

    def angles(self) -> dict[str, tuple[float, float]]:
        limit = self._limits.get
        spans = {
            n: (limit(("min", n), math.nan), limit(("max", n), math.nan)) for _, n in self._limits
        }
        return {name: span for name, span in spans.items() if 0 < span[1] - span[0] < math.inf}

    def remark_on(self, rows: Rows) -> None:
        if _BIASED in self.notes.remarks or self.settings.log_weights or self.settings.weights:
            return
        names = rows.table.names
        biases = [
            name
            for i, name in enumerate(names)
            if _BIAS.fullmatch(name)
            and not re.fullmatch(_WALL, name)
            and np.nan_to_num(rows.values[:, i]).any()
        ]
        if biases:
            bias = max(biases, key=lambda name: name.endswith("rbias"))
            grows = "metad" in bias.lower() and not bias.endswith("rbias")
            self.notes.remarks[_BIASED] = (
                f"This run is biased by {listing(biases)}, so its plain means are not those of the "
                f"unbiased system. To reweight, pass --log-weights {shlex.quote(f'{bias}/kT')} "
                "with kT as a number: 2.494 for kJ/mol at 300 K."
                + " While that bias still grows, use its rbias, from CALC_RCT."
                * grows
            )

    def see(self, line: str) -> None:
        if fields := self.signature.match(line):
            self.header = _cells.split(line[fields.end() :], None)
        elif limit := re.match(r"#!\s*SET\s+(min|max)_(\S+)\s+([-+]?)([\d.]*)\*?(pi)?\s*$", line):
            size = _cells.number_or_nan(limit[4] or "1") * (math.pi if limit[5] else 1)
            self._limits[limit[1], limit[2]] = -size if limit[3] == "-" else size
