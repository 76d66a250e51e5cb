"""Gathers records of named values into the rows of a table."""

import math
import re
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.source._decode import repair
from steadystream.adapters.files.table._account import STRETCH
from steadystream.adapters.files.table._clock_names import is_counter, is_time
from steadystream.adapters.files.table._labels import Labels, spelt
from steadystream.adapters.files.table._line_kinds import ENOUGH, resemble
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows, Table, make_table

Record = Mapping[str, float | str]
_MOST_KINDS = 8  # of records that may take turns
_MOST_UNREAD = 1000  # keys that are counted


class AtLine(dict[str, float | str]):
    """A record that belongs to an earlier line than the one that shows it to be complete."""

    def __init__(self, line: int, values: Record) -> None:
        super().__init__(values)
        self.line = line


class Records:
    """The columns are the keys of the first record that one of the next few resembles."""

    def __init__(self, number: int, format: Format, minimisation: bool = False) -> None:
        self.table: Table | None = None
        self.keys: list[str] = []
        self._number, self._format, self._notes = number, format, format.notes
        self._minimisation, self._setup = minimisation, format.setup()
        self._firsts: deque[tuple[Record, int, bool]] = deque()  # each may prove a banner
        self._labels: dict[str, Labels] = {}
        self._values: list[list[float]] = []
        self._lines: list[int] = []
        self._strangers: list[int] = []  # the first line and the count of those since the last row
        self._unread: Counter[str] = Counter()  # the records that have had each key with no column

    def add(self, record: Record, line: int, unnamed: bool = False) -> None:
        if self.table is None:
            measured = measured_in(record)
            alike = [each for each in self._firsts if resemble(measured, measured_in(each[0]))]
            if not alike:
                self._firsts.append((record, line, unnamed))
                if len(self._firsts) > _MOST_KINDS:
                    self._other(self._firsts.popleft()[1])
                return
            self._begin(*alike[-1])
        self._append(record, line)

    def take(self, final: bool = False) -> list[Rows]:
        if final and self.table is None and self._firsts:
            self._begin(*self._firsts[-1])
        if final and self._strangers and self._strangers[1] >= 2 * STRETCH:
            why = "the records from here on have other names, so are not read"
            self._notes.account.lose(why, self._strangers[0], stretch=True, table=self._number)
        if self.table is None or not self._lines:
            return []
        rows = Rows(self.table, np.array(self._values), np.array(self._lines))
        self._values, self._lines = [], []
        return [rows]

    def _begin(self, record: Record, line: int, unnamed: bool) -> None:
        for other, other_line, _ in self._firsts:
            if other is not record:
                self._other(other_line)
        self._firsts.clear()
        self.keys = list(record)
        names = ["" if unnamed else _readable(key, self._notes) for key in record]
        text = frozenset(i for i, value in enumerate(record.values()) if isinstance(value, str))
        labels = self._format.labels(names, text, lambda label: _readable(label, Notes()))
        self._labels = {self.keys[i]: each for i, each in labels.items()}
        table = make_table(self._number, names, text, labels=labels)
        self.table = replace(table, minimisation=self._minimisation, setup=self._setup)
        self._numeric = {key for i, key in enumerate(self.keys) if i not in text}
        asked = (i for each in self._format.settings.columns for i in matches(each, names))
        self._measured = measured_in(record) | {self.keys[i] for i in asked}
        self._append(record, line)

    def _append(self, record: Record, line: int) -> None:
        numbers = {key: value for key, value in record.items() if not isinstance(value, str)}
        if not numbers.keys() <= self._numeric:
            self._count_unread(measured_in(record) - self._numeric)
        if not numbers.keys() & self._numeric:
            self._other(line)
            return
        if not numbers.keys() <= self._numeric:
            self._warn_of_new_keys(record, line)
            if self._measured.isdisjoint(numbers) and measured_in(record) - self._numeric:
                self._other(line)  # it shares only the step
                return
        for key, labels in self._labels.items():
            numbers[key] = math.nan if labels.overflowed else labels[spelt(record.get(key, ""))]
        self._values.append([numbers.get(key, np.nan) for key in self.keys])
        self._lines.append(line)
        self._strangers = []

    def _warn_of_new_keys(self, record: Record, line: int) -> None:
        known = set(self.keys)
        for key, value in record.items():
            if not (key in known or isinstance(value, str) or self._is_bookkeeping(key)):
                warning = f"line {line}: {key!r} is not in the first record, so it is not read"
                self._notes.warn(warning, kind="new key", limit=1)
                return

    def _count_unread(self, keys: set[str]) -> None:
        """Where no format says which names matter, the report must not pass for the whole run's."""
        format = self._format
        if format.settings.columns or not format.has_free_names or len(self._unread) > _MOST_UNREAD:
            return
        for key in sorted(keys.difference(self.keys)):
            self._unread[key] += 1
            if self._unread[key] == ENOUGH and not self._is_bookkeeping(key):
                self._notes.remarks.setdefault(
                    "unread key",
                    f"{_readable(key, Notes())!r} was not read, since the first records do not "
                    "have it. To judge it, pick out its records with grep or jq, and pipe them "
                    "to `analyze -`.",
                )

    def _is_bookkeeping(self, key: str) -> bool:
        return re.fullmatch(self._format.bookkeeping, key) is not None

    def _other(self, line: int) -> None:
        self._notes.account.leave_out("a record with none of the columns", line)
        self._notes.account.doubt(line)
        self._strangers = self._strangers or [line, 0]
        self._strangers[1] += 1


def measured_in(record: Record) -> set[str]:
    """The keys of its numbers, less any that count steps, unless there are no others."""
    numeric = {key for key, value in record.items() if not isinstance(value, str)}
    # A time may as well be a measurement.
    return {key for key in numeric if is_time(key) or not is_counter(key)} or numeric


def _readable(key: str, notes: Notes) -> str:
    try:
        return repair(key, notes)
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        return key.encode(errors="replace").decode()
