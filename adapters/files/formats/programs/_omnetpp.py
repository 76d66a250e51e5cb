"""The output vectors of OMNeT++. Each is declared once, and its rows begin with its number."""

import io
import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Bulk
from steadystream.adapters.files.table._labels import Labels
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, make_table

_MOST_VECTORS = 1_000_000
_LEVEL = re.compile(r'attr\s+interpolationmode\s+"?sample-hold')
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_DATA_OR_LINE = re.compile(r"(?P<data>(?:\d.*\n)++)|.*\n")


class Omnetpp(Bulk):
    name = "omnetpp"
    signature = re.compile(r'vector \d+\s+[A-Za-z_"]\S*\s+\S')
    clocks = "time"
    guess_steps = False
    irregular = True
    group = "vector"
    no_rows = "found no output vectors; OMNeT++ writes them to the .vec file"

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        return re.fullmatch(r"version \d\s*\nrun \S+\s*", "\n".join(lines[-2:])) is not None

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._labels = Labels(_MOST_VECTORS, _cells.label)
        self._table = make_table(
            1, ["vector", "time", "value"], frozenset([0]), labels={0: self._labels}
        )
        self._vectors: dict[float, tuple[float, str]] = {}  # each one's label, and its columns
        self._latest: str | None = None  # the label of the vector to which attributes belong
        self._levels: set[str] = set()
        self._copies: Counter[str] = Counter()  # of each name in this run

    def name_in_group(self, column: str, label: str) -> str:
        return label if column == "value" else super().name_in_group(column, label)

    def held_until(self, label: str) -> str | None:
        return "time" if label in self._levels else None

    def feed(self, text: str, first: int) -> list[Rows]:
        rows = []
        for found in _DATA_OR_LINE.finditer(text):
            if found["data"]:
                rows += self._data(found["data"], first)
            else:
                self._declaration(found[0])
            first += found[0].count("\n")
        return rows

    def _declaration(self, line: str) -> None:
        words = line.split()
        if words[:1] == ["run"] and self._vectors:  # another replication, in the same file
            self.part, self._vectors, self._latest = self.part + 1, {}, None
            self._copies.clear()
        elif words[:1] == ["vector"]:
            with suppress(ValueError):  # its rows will be reported as belonging to no vector
                _, identity, module, name, *columns = _words(line)
                label = self._label(float(identity), f"{name.removesuffix(':vector')}[{module}]")
                order = columns[0] if columns and {"T", "V"} <= set(columns[0]) else "TV"
                self._vectors[float(identity)] = label, order
                self._latest = self._labels.names[int(label)]
        elif _LEVEL.match(line) and self._latest is not None:
            self._levels.add(self._latest)

    def _label(self, identity: float, name: str) -> float:
        """A module may record several vectors under one name, and they are not one quantity."""
        if identity in self._vectors:
            return self._vectors[identity][0]
        self._copies[name] += 1
        return self._labels[name if self._copies[name] == 1 else f"{name} #{self._copies[name]}"]

    def _data(self, text: str, first: int) -> list[Rows]:
        lines = first + np.arange(text.count("\n"))
        try:
            cells = np.loadtxt(io.StringIO(text), comments=None, ndmin=2)
        except ValueError:  # vectors with different columns, or a damaged line
            each = (
                [_cells.number_or_nan(cell) for cell in line.split()]
                for line in text[:-1].split("\n")
            )
            parts = [self._rows(np.array([row]), lines[i : i + 1]) for i, row in enumerate(each)]
            return [rows for rows in parts if rows]
        return [rows] if (rows := self._rows(cells, lines)) else []

    def _rows(self, cells: Floats, lines: np.ndarray) -> Rows:
        values = np.full((len(cells), 3), np.nan)
        order = cells[:, 0].argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(cells[order, 0])) + 1):
            label, columns = self._vectors.get(cells[rows[0], 0], (math.nan, ""))
            if columns and len(columns) == cells.shape[1] - 1:
                values[rows, 0] = label
                values[rows, 1:] = cells[rows][:, [1 + columns.index(x) for x in "TV"]]
        known = ~np.isnan(values[:, 0])
        for line in lines[~known].tolist():
            self.lose("a row that fits no declared vector", line)
        return Rows(self._table, values, lines, self.part)[known]


def _words(line: str) -> list[str]:
    return [re.sub(r"\\(.)", r"\1", quoted) or bare for quoted, bare in _WORD.findall(line)]
