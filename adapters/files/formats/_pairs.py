"""Logs whose lines hold name=value pairs."""

import math
import re

from steadystream.adapters.files.text import _cells
from steadystream.adapters.files.text._dialect import Dialect
from steadystream.adapters.files.text._records import Record

_PAIR = re.compile(r"""(?<![\w./-])([^\W\d][\w./-]*)\s*=\s*("[^"]*"|'[^']*'|[^\s,;|)\]=]*)""")
_ENOUGH = 5  # lines with the same names, since a banner of settings looks like one


class Pairs(Dialect):
    name = "pairs"
    ends_lines = False

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        """Whether the last of these lines has numbers under the same names as several before it."""
        if "=" not in lines[-1] or not (names := _numeric_names(lines[-1])):
            return False
        return sum(_numeric_names(line) == names for line in lines) >= _ENOUGH

    def records(self, line: str, number: int) -> list[Record] | None:
        if line.lstrip().startswith(self.comment) or not _numeric_names(line):
            return []
        return [_record(line)]


def _record(line: str) -> Record:
    record: dict[str, float | str] = {}
    for name, cell in _PAIR.findall(line):
        # A unit may follow without a blank, as in "12ms"; it then belongs to the name.
        if measure := re.fullmatch(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)([a-zA-Zµ/]{1,6})", cell):
            name, cell = f"{name} ({measure[2]})", measure[1]
        value = _cells.number(cell)
        record[name] = math.nan if _cells.is_missing(cell) else cell if value is None else value
    return record


def _numeric_names(line: str) -> list[str]:
    return [name for name, value in _record(line).items() if not isinstance(value, str)]
