"""Gathers records of named values into the rows of a table."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.source._decode import repair
from steadystream.adapters.files.table._account import STRETCH
from steadystream.adapters.files.table._labels import Labels, spelt
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, Table, make_table

Record = Mapping[str, float | str]


class AtLine(dict[str, float | str]):
    """A record that belongs to an earlier line than the one that shows it to be complete."""

    def __init__(self, line: int, values: Record) -> None:
        super().__init__(values)
        self.line = line


class Records:
    """The columns are the keys of the first record that the next one resembles."""

    def __init__(self, number: int, format: Format, minimisation: bool = False) -> None:
        self.table: Table | None = None
        self.keys: list[str] = []
        self._number, self._format, self._notes = number, format, format.notes
        self._minimisation, self._setup = minimisation, format.setup()
        self._first: tuple[Record, int, bool] | None = None  # may yet prove a banner of settings
        self._labels: dict[str, Labels] = {}
        self._values: list[list[float]] = []
        self._lines: list[int] = []
        self._strangers: list[int] = []  # the first line and the count of those since the last row

    def add(self, record: Record, line: int, unnamed: bool = False) -> None:
        if self.table is None:
            first = self._first
            if first is None or 2 * len(record.keys() & first[0]) <= min(
                len(record), len(first[0])
            ):
                if first is not None:
                    self._other(first[1])
                self._first = record, line, unnamed
                return
            self._begin(*first)
        self._append(record, line)

    def take(self, final: bool = False) -> list[Rows]:
        if final and self.table is None and self._first is not None:
            self._begin(*self._first)
        if final and self._strangers and self._strangers[1] >= 2 * STRETCH:
            why = "the records from here on have other names, so are not read"
            self._notes.account.lose(why, self._strangers[0], stretch=True, table=self._number)
        if self.table is None or not self._lines:
            return []
        rows = Rows(self.table, np.array(self._values), np.array(self._lines))
        self._values, self._lines = [], []
        return [rows]

    def _begin(self, record: Record, line: int, unnamed: bool) -> None:
        self.keys = list(record)
        names = ["" if unnamed else _readable(key, self._notes) for key in record]
        text = frozenset(i for i, value in enumerate(record.values()) if isinstance(value, str))
        labels = self._format.labels(names, text, lambda label: _readable(label, Notes()))
        self._labels = {self.keys[i]: each for i, each in labels.items()}
        table = make_table(self._number, names, text, labels=labels)
        self.table = replace(table, minimisation=self._minimisation, setup=self._setup)
        self._numeric = {key for i, key in enumerate(self.keys) if i not in text}
        self._append(record, line)

    def _append(self, record: Record, line: int) -> None:
        numbers = {key: value for key, value in record.items() if not isinstance(value, str)}
        if not numbers.keys() & self._numeric:
            self._other(line)
            return
        for key in numbers.keys() - self.keys if len(numbers.keys() - self._numeric) else ():
            warning = f"line {line}: {key!r} is not in the first record, so it is not read"
            self._notes.warn(warning, kind="new key", limit=1)
        for key, labels in self._labels.items():
            numbers[key] = math.nan if labels.overflowed else labels[spelt(record.get(key, ""))]
        self._values.append([numbers.get(key, np.nan) for key in self.keys])
        self._lines.append(line)
        self._strangers = []

    def _other(self, line: int) -> None:
        self._notes.account.leave_out("a record with none of the columns", line)
        self._notes.account.doubt(line)
        self._strangers = self._strangers or [line, 0]
        self._strangers[1] += 1


def _readable(key: str, notes: Notes) -> str:
    try:
        return repair(key, notes)
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        return key.encode(errors="replace").decode()
