"""JSON Lines, with an object or an array of numbers on each line; and one array of such records."""

import json
import math
import re
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Document, unknown_json
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Bulk
from steadystream.adapters.files.formats.text._records import Record, Records
from steadystream.adapters.files.source._decode import LONGEST_LINE
from steadystream.adapters.files.table._notes import Notes, excerpt
from steadystream.adapters.files.table._rows import Rows, Table

_FEW_NESTED = 5  # values; a lone object with more is a document, and no record
_GAP = re.compile(r"\s*")
_UNDECODED = re.compile("[\udc80-\udcff]")


def _value(line: str) -> Any:
    try:
        return json.loads(line.strip().removesuffix(","), parse_int=float)
    except (ValueError, RecursionError):
        return None


def _record(value: Any) -> Record:
    """Its values by dotted path; nothing if there is no number among them."""
    try:
        record = {} if value is None else dict(_flatten(value, ""))
    except RecursionError:
        return {}
    return {} if all(isinstance(each, str) for each in record.values()) else record


def _flatten(value: Any, path: str) -> Iterator[tuple[str, float | str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _flatten(inner, f"{path}.{index}" if path else f"x{index}")
    elif isinstance(value, str):
        number = math.nan if value and _cells.is_missing(value) else _cells.number(value)
        yield path or "x", value if number is None else number
    else:
        yield path or "x", math.nan if value is None else float(value)


class JsonLines(Bulk):
    name = "jsonl"
    plain = has_free_names = True
    ends_lines = False

    @classmethod
    def recognises(cls, line: str) -> bool:
        """Whether a line is a JSON record with numbers in it, or a damaged one."""
        if line.startswith('{"') and _value(line) is None:
            return True
        return line.startswith(("{", "[")) and bool(_record(_value(line)))

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._records = Records(1, self)
        self._lone_array: tuple[list[Any], int] | None = None  # if the first line is all there is
        self._seen = 0
        self._nested = False  # the latest record is mostly lists or objects

    def feed(self, text: str, first: int) -> list[Rows]:
        lines, table = text.split("\n")[:-1], self._records.table
        if table is not None and (values := self._block(lines, table)) is not None:
            return [Rows(table, values, np.arange(first, first + len(lines)))]
        for number, line in enumerate(lines, first):
            if record := _record(value := _value(line)):
                self._seen += 1
                self._nested = isinstance(value, dict) and len(record) > len(value) + _FEW_NESTED
                self._lone_array = (value, number) if isinstance(value, list) else None
                self._records.add(record, number, unnamed=isinstance(value, list))
            elif value is None and line.lstrip().startswith(("{", '"')) and line.strip() != "{":
                self._damaged(line, number)
            elif line.strip():
                self.notes.account.leave_out("a message", number)
                self.notes.account.doubt(number, _cells.has_number(line))
        return self._records.take()

    def finish(self) -> list[Rows]:
        if self._seen == 1 and self._nested:
            raise unknown_json("this")
        if self._seen == 1 and self._lone_array and len(self._lone_array[0]) > 1:
            self.notes.tell("the file is one JSON array, so each of its values is an observation")
            self._records = Records(1, self)
            for value in self._lone_array[0]:
                self._records.add(_record(value) or {"x": math.nan}, self._lone_array[1])
        return self._records.take(final=True)

    def _damaged(self, line: str, number: int) -> None:
        if _UNDECODED.search(line):
            raise InputError(
                f"line {number} is not UTF-8, and is no JSON as it stands; name its code page with "
                "--encoding, such as cp932"
            )
        self.notes.account.lose("not valid JSON", number)
        warning = f"line {number} is not valid JSON, so it was skipped: {excerpt(line)}"
        self.notes.warn(warning, kind="damaged")

    def _block(self, lines: list[str], table: Table) -> Floats | None:
        """Flat objects with the same keys, parsed in one call."""
        keys = self._records.keys
        numeric = [i for i in range(len(keys)) if i not in table.text]
        try:
            records = json.loads(f"[{','.join(lines)}]")
            if len(records) != len(lines) or set(map(len, records)) != {len(keys)}:
                return None
            cells = np.array(list(map(itemgetter(*(keys[i] for i in numeric)), records)))
        except (ValueError, TypeError, KeyError, RecursionError):
            return None
        if cells.dtype.kind not in "fib" or cells.ndim != min(len(numeric), 2):
            return None
        values = np.full((len(lines), len(keys)), math.nan)
        values[:, numeric] = cells.reshape(len(lines), -1)
        for i, labels in table.labels.items():
            if not labels.overflowed:
                words = [record.get(keys[i]) for record in records]
                if set(map(type, words)) != {str}:
                    return None
                values[:, i] = [labels[word] for word in words]
        return values


class JsonArray(Document):
    """Takes text in pieces of any size, and reads each record as soon as it is whole."""

    name = "json"
    has_free_names = True
    # The start of an array that holds the records, and is not itself one line's record.
    opening = re.compile(r"\s*\[(\s*[{\[]|[ \t]*\n\s*[-\dN]|[-+.\deE, ]{65536})")
    unit = "record"
    plain = True

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._records = Records(1, self)
        self._decoder = json.JSONDecoder(parse_int=float)
        self._text, self._count, self._opened = "", 0, False

    def feed(self, text: str) -> list[Rows]:
        text, at = self._text + text, 0
        if not self._opened and text.strip():
            if not text.lstrip().startswith("["):
                raise InputError("this is not a JSON array of records")
            at, self._opened = text.index("[") + 1, True
        while not self.finished and (end := self._next(text, at)) is not None:
            at = end
        self._text = text[at:]
        if self.finished and self._text.strip():
            raise InputError(f"the JSON array ends at record {self._count:,}, but the file goes on")
        if len(self._text) > LONGEST_LINE:
            raise self._unreadable()
        return self._records.take()

    def finish(self, whole: bool) -> list[Rows]:
        if whole and not self.finished:
            raise self._unreadable()
        return self._records.take(final=True)

    def _next(self, text: str, at: int) -> int | None:
        """Read a record and the mark after it; None if they have not both come."""
        try:
            value, end = self._decoder.raw_decode(text, _past_gap(text, at))
        except (ValueError, RecursionError):
            return None
        end = _past_gap(text, end)
        if text[end : end + 1] not in (",", "]"):
            return None
        self._count, self.finished = self._count + 1, text[end] == "]"
        if record := _record(value):
            self._records.add(record, self._count, unnamed=isinstance(value, list))
        else:
            self.notes.account.lose("a record with no number in it", self._count)
        return end + 1

    def _unreadable(self) -> InputError:
        hint = "; name its code page with --encoding" * bool(_UNDECODED.search(self._text[:999]))
        return InputError(
            f"the JSON array is damaged or cut short at record {self._count + 1:,}: "
            f"{excerpt(self._text)}{hint}"
        )


def _past_gap(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at
