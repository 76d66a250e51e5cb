"""The column that holds each row's weight."""

from dataclasses import dataclass

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files.formats.text._cells import number
from steadystream.adapters.files.table._names import find_one, matches
from steadystream.adapters.files.table._rows import Table


@dataclass(frozen=True)
class Weight:
    column: int
    name: str  # as the monitor knows it
    log: bool = False
    divisor: float = 1.0

    def of(self, values: Floats) -> Floats:
        return values[:, self.column] / self.divisor


def named_weight(wanted: str, log: bool, table: Table) -> Weight | None:
    """None for "none". A column may be divided by a number, as a bias is by kT: "bias/2.494"."""
    if wanted == "none" and wanted not in table.names:
        return None
    stem, _, tail = wanted.rpartition("/")
    divisor = None if matches(wanted, table.names) or not stem else number(tail)
    column = find_one(stem if divisor else wanted, table.names)
    if column in table.text:
        raise InputError(f"the column {table.names[column]!r} holds text, not weights")
    return Weight(column, wanted if divisor else table.names[column], log, divisor or 1.0)
