"""The raw.csv of Criterion.rs. Each row times many iterations, and more in each than the last."""

import math
import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes


class Criterion(Dialect):
    name = "criterion"
    signature = re.compile(
        r"(?i)(?=.*\bsample.(?:measured.value|time.nanos)\b)(?=.*\biteration.count\b)"
        r"[^{,;\t|]*([,;\t|])"
    )
    guess_steps = False
    group = "benchmark"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._delimiter, self._names = ",", list[str]()

    def records(self, line: str, number: int) -> list[Record] | None:
        if header := self.signature.match(line.lstrip()):
            self._delimiter = header[1]
            self._names = [
                name.lower().replace(" ", "_")
                for name in _cells.split(line, self._delimiter)
                if name
            ]
            return []
        cells = _cells.split(line, self._delimiter)
        if not (self._names and any(cells)) or line.startswith("#"):
            return []
        if len(cells) < len(self._names) or any(cells[len(self._names) :]):
            self.lose("a line with too few or too many values", number)
            return []
        row = dict(zip(self._names, cells, strict=False))
        total = row.get("sample_measured_value") or row.get("sample_time_nanos", "")
        usual = "," if self._delimiter == ";" else "."
        decimal = self.settings.decimal or _cells.decimal_mark(total) or usual
        iterations = _cells.number_or_nan(row.get("iteration_count", ""), decimal) or math.nan
        label = "/".join(filter(None, (row.get(key) for key in ("group", "function", "value"))))
        each = _cells.number_or_nan(total, decimal) / iterations
        return [{"benchmark": label, f"{row.get('unit', 'ns')}/iteration": each}]
