"""JSON Lines: an object or an array of numbers on each line."""

import json
import math
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files import _cells
from steadystream.adapters.files._decode import repair
from steadystream.adapters.files._notes import Notes, count, excerpt
from steadystream.adapters.files._rows import Rows, Table, make_table

Record = dict[str, float | None]  # None stands for text


def is_record(line: str) -> bool:
    """Whether a line is a JSON record with numbers in it, or a damaged one."""
    line = line.lstrip()
    if line.startswith('{"') and not _is_json(line):
        return True
    return line.startswith(("{", "[")) and bool(_record(line))


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _record(line: str) -> Record:
    """The values on a line, by dotted path; nothing if there is no number among them."""
    try:
        record = dict(_flatten(json.loads(line.strip().removesuffix(","), parse_int=float), ""))
    except (ValueError, RecursionError):
        return {}
    return record if any(value is not None for value in record.values()) else {}


def _flatten(value: Any, path: str) -> Iterator[tuple[str, float | None]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _flatten(inner, f"{path}.{index}" if path else f"x{index}")
    elif isinstance(value, str):
        yield path or "x", math.nan if value and _cells.is_missing(value) else _cells.number(value)
    else:
        yield path or "x", math.nan if value is None else float(value)


class JsonLines:
    """The columns are the keys of the first record that the next one resembles."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._table: Table | None = None
        self._keys: list[str] = []
        self._numeric: list[str] = []
        self._first: tuple[Record, int, bool] | None = None  # may yet prove a banner of settings
        self._skipped = 0

    def feed(self, text: str, first: int) -> list[Rows]:
        lines = text.split("\n")[:-1]
        if self._table is not None and (values := self._block(lines, self._table)) is not None:
            return [Rows(self._table, values, np.arange(first, first + len(lines)))]
        found: list[tuple[Record, int]] = []
        for number, line in enumerate(lines, first):
            record = _record(line)
            if record and self._table is None:
                if self._first is None or 2 * len(record.keys() & self._first[0]) <= min(
                    len(record), len(self._first[0])
                ):
                    self._skipped += self._first is not None
                    self._first = record, number, line.lstrip().startswith("[")
                    continue
                found.append(self._begin(*self._first))
            if any(record.get(key) is not None for key in self._numeric):
                found.append((record, number))
            elif not record and line.lstrip().startswith("{") and not _is_json(line):
                warning = f"line {number} is not valid JSON, so it was skipped: {excerpt(line)}"
                self._notes.warn(warning, kind="damaged")
            elif line.strip():
                self._skipped += 1
        return self._rows(found)

    def finish(self) -> list[Rows]:
        if self._skipped:
            self._notes.tell(f"skipped {count(self._skipped, 'line')} with none of the columns")
        if self._table is not None or self._first is None:
            return []
        if self._first[2]:
            raise InputError("this is one JSON array; JSON Lines has one observation on each line")
        return self._rows([self._begin(*self._first)])

    def _begin(self, record: Record, line: int, is_array: bool) -> tuple[Record, int]:
        self._keys = list(record)
        self._numeric = [key for key in record if record[key] is not None]
        text = frozenset(i for i, value in enumerate(record.values()) if value is None)
        names = ["" if is_array else _readable(key, self._notes) for key in record]
        self._table = make_table(1, names, text)
        return record, line

    def _block(self, lines: list[str], table: Table) -> Floats | None:
        """Flat objects with the same keys, parsed in one call."""
        try:
            records = json.loads(f"[{','.join(lines)}]")
            if len(records) != len(lines) or set(map(len, records)) != {len(self._keys)}:
                return None
            cells = np.array(list(map(itemgetter(*self._numeric), records)))
        except (ValueError, TypeError, KeyError, RecursionError):
            return None
        if cells.dtype.kind not in "fib" or cells.ndim != min(len(self._numeric), 2):
            return None
        values = np.full((len(lines), len(self._keys)), math.nan)
        numeric = [i for i in range(len(self._keys)) if i not in table.text]
        values[:, numeric] = cells.reshape(len(lines), -1)
        return values

    def _rows(self, found: list[tuple[Record, int]]) -> list[Rows]:
        if self._table is None or not found:
            return []
        known = set(self._keys)
        for record, line in found:
            for key in record:
                if key not in known and record[key] is not None:
                    warning = f"line {line}: {key!r} is not in the first record, so it is not read"
                    self._notes.warn(warning, kind="new key", limit=1)
        values = np.array([[record.get(key) for key in self._keys] for record, _ in found], float)
        return [Rows(self._table, values, np.array([line for _, line in found]))]


def _readable(key: str, notes: Notes) -> str:
    try:
        return repair(key, notes)
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        return key.encode(errors="replace").decode()
