"""Gathers records of named values into the rows of a table."""

from collections.abc import Mapping

import numpy as np

from steadystream.adapters.files._account import STRETCH
from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files._rows import Labels, Rows, Table, Wishes, make_table
from steadystream.adapters.files.text._decode import repair

Record = Mapping[str, float | str]


class Records:
    """The columns are the keys of the first record that the next one resembles."""

    def __init__(self, number: int, notes: Notes, wishes: Wishes) -> None:
        self.table: Table | None = None
        self.keys: list[str] = []
        self._number, self._notes, self._wishes = number, notes, wishes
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
        words = {i for i, value in enumerate(record.values()) if isinstance(value, str)}
        self._labels = {self.keys[i]: Labels() for i in self._wishes.labelled(names, words)}
        text = frozenset(i for i in words if self.keys[i] not in self._labels)
        self.table = make_table(self._number, names, text)
        self._numeric = {key for i, key in enumerate(self.keys) if i not in text}
        self._append(record, line)

    def _append(self, record: Record, line: int) -> None:
        if self._labels:
            coded = {
                key: code(str(record[key])) for key, code in self._labels.items() if key in record
            }
            record = {**record, **coded}
        numbers = {key: value for key, value in record.items() if not isinstance(value, str)}
        if not numbers.keys() & self._numeric:
            self._other(line)
            return
        for key in numbers.keys() - self.keys if len(numbers.keys() - self._numeric) else ():
            warning = f"line {line}: {key!r} is not in the first record, so it is not read"
            self._notes.warn(warning, kind="new key", limit=1)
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
