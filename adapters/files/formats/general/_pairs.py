"""Logs whose lines hold name=value pairs."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._line_sorter import LineSorter
from steadystream.adapters.files.formats.text._records import AtLine, Record, measured_in
from steadystream.adapters.files.table._line_kinds import ENOUGH, MOST_KINDS
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import Notes

_WORD = r"[^\s,;|)\]=]*+"
_SIZES = {f"{p}B": 1000.0**i for i, p in enumerate(["", "k", "M", "G", "T"])}
_SIZES |= {f"{p}iB": 1024.0**i for i, p in enumerate("KMGT", 1)} | {"KB": 1000.0}
_TIMES = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0}
_TIMES |= {f"{unit}ec": size for unit, size in _TIMES.items()} | {"min": 60.0, "h": 3600.0}
_RATES = {f"{unit}/s": size for unit, size in _SIZES.items()}
_PAIR = re.compile(
    rf"""(?<![\w./-])([^\W\d][\w./-]*)\s*=\s*("[^"]*"|'[^']*'|{_WORD}(?:,\d{_WORD}(?!=))*)"""
    rf"(?: ({'|'.join([*_TIMES, *_SIZES, *_RATES])})(?![\w./-]|\s*=))?"
)
_MEASURE = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)([a-zA-Zµμ/]{1,6})")
_LABEL = "line label"  # with a blank, so that it is no pair's name
_WORDS = "line words"
_KIND = re.compile(r"[^\W\d]+([./-][^\W\d]+)*|(/[^\W\d]+)+")
# Levels and dates say nothing of what was measured.
_NO_KIND = re.compile(
    r"(?i:trace|debug|info|notice|warn(ing)?|error|critical|fatal)|[A-Z]|[AP]M|UTC|GMT"
    r"|Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
)
_MOST_NAMES = 1000
_FEW_CELLS = 2  # of bare figures, such as a time and a step, that may stand beside the pairs
_TABLE = 20  # lines of figures together that show the pairs to have been a preamble


class Pairs(Dialect):
    name = "pairs"
    ends_lines = False
    has_free_names = True
    group = _LABEL
    added = _WORDS

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._first: dict[str, tuple[str, str]] = {}  # each name's column and unit
        self._others: deque[tuple[int, str]] = deque(maxlen=2 * _TABLE)  # since the last pair
        self._labels: Counter[str] = Counter()
        self.splits = False
        self._met_wanted = False  # a line has had a name that the user gave
        self._unwanted: Counter[str] = Counter()  # the names of the lines before it
        self._sorter = LineSorter(notes, settings, _LABEL)
        self.line_kinds = self._sorter.kinds

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        """Whether the last of these lines has numbers under the same names as several before it."""
        if "=" not in lines[-1] or not (names := _numeric_names(lines[-1])):
            return False
        if _figures_in_cells(lines[-1]) > max(_FEW_CELLS, len(names)):
            return False  # a table's row, with an address or the like in one of its cells
        return sum(_numeric_names(line) == names for line in lines) >= ENOUGH

    def records(self, line: str, number: int) -> list[Record] | None:
        if line.lstrip().startswith(self.comment) or "=" not in line:
            self._others.append((number, line))
            return self.last_records() if self.gives_way() else []
        self._others.clear()
        record: dict[str, float | str] = {}
        for name, column, cell, unit in _pairs(line):
            if self.settings.decimal is None and "," in cell and _cells.is_ambiguous(cell):
                raise _cells.ambiguous(cell, number)
            value = _value(cell, (self.settings.decimal or ".") if "," in cell else ".")
            if isinstance(value, str) or math.isnan(value):
                if name in self._first:
                    column, value = self._first[name][0], math.nan
            elif name in self._first or len(self._first) < _MOST_NAMES:
                column, first = self._first.setdefault(name, (column, unit))
                value *= _factor(unit, first)
            record[column] = value
        if all(isinstance(each, str) for each in record.values()):
            return []
        if not self._is_wanted(record, number):
            return []
        record[_LABEL], record[_WORDS] = self._label(line), _all_words(line)
        if self.settings.columns and not self._met_wanted:
            return [record]
        return self._noting_groups(self._sorter.add(AtLine(number, record)))

    def last_records(self) -> list[Record]:
        return self._noting_groups(self._sorter.release())

    def is_in_group(self, column: str, label: str) -> bool:
        return self._sorter.table is None or self._sorter.table.has(label, column)

    def name_in_group(self, column: str, label: str) -> str:
        table = self._sorter.table
        return super().name_in_group(column, table.suffix(column, label) if table else label)

    def _noting_groups(self, records: list[Record]) -> list[Record]:
        if self._sorter.table is not None:
            self.sparse = self.splits = True
        return records

    def _is_wanted(self, record: Record, number: int) -> bool:
        """Each kind of line may have names of its own, so those that are asked for pick a kind."""
        if not self.settings.columns:
            return True
        wanted = (each.partition("[")[0] for each in self.settings.columns)
        if any(matches(each, list(record)) for each in wanted):
            # Lines that came twice before have begun a table, without these columns.
            self.boundary |= not self._met_wanted and max(self._unwanted.values(), default=0) > 1
            self._met_wanted = True
        elif not self._met_wanted and len(self._unwanted) < _MOST_NAMES:
            self._unwanted.update(measured_in(record))
        elif self._met_wanted and measured_in(record) <= self._unwanted.keys():
            self.notes.account.leave_out("a line with other names", number)
            return False
        return True

    def _label(self, line: str) -> str:
        """The words that say what kind of line it is, as "train" and "valid" do."""
        before = _PAIR.sub("\n", line).rpartition("\n")[0]
        label = " ".join(filter(_KIND.fullmatch, _words(before)))
        if label in self._labels or len(self._labels) < _MOST_NAMES:
            self._labels[label] += 1
            if self._labels[label] == ENOUGH:
                labels = sum(lines >= ENOUGH for lines in self._labels.values())
                self.splits = self.sparse or 1 < labels <= MOST_KINDS
        return label

    def gives_way(self) -> list[tuple[int, str]]:
        latest = list(self._others)[-_TABLE:]
        is_table = len(latest) == _TABLE and all(_cells.looks_like_data(x) for _, x in latest)
        return list(self._others) * is_table


def _words(text: str) -> Iterator[str]:
    words = (word.strip("[]():,;|<>") for word in text.split())
    return (word for word in words if not _NO_KIND.fullmatch(word))


def _all_words(line: str) -> str:
    """Those too that may or may not mark a kind of line, such as "gpu1" or a closing "(best)"."""
    return " ".join(word for word in _words(_PAIR.sub(" ", line)) if word[:1].isalpha())


def _pairs(line: str) -> Iterator[tuple[str, str, str, str]]:
    """Name, column, cell and unit. A unit with no blank before it, as in "12ms", joins the name."""
    for name, cell, unit in _told_apart(line):
        if measure := _MEASURE.fullmatch(cell):
            yield name, f"{name} ({measure[2]})", measure[1], measure[2]
        else:
            yield name, name, cell, unit


def _told_apart(line: str) -> list[tuple[str, str, str]]:
    """A name that comes twice takes the word before it, as in "train loss=1 valid loss=2"."""
    pairs: list[tuple[str, str, str]] = _PAIR.findall(line)
    copies = Counter(name for name, _, _ in pairs)
    if len(copies) == len(pairs):
        return pairs
    told: dict[str, tuple[str, str, str]] = {}
    word = ""
    for gap, (name, cell, unit) in zip(_PAIR.split(line)[::4], pairs, strict=False):
        word = [word, *filter(_KIND.fullmatch, _words(gap))][-1]
        name = f"{word} {name}".lstrip() if copies[name] > 1 else name
        name = f"{name} #{len(told) + 1}" if name in told else name
        told[name] = name, cell, unit
    return list(told.values())


def _value(cell: str, decimal: str = ".") -> float | str:
    value = _cells.number(cell, decimal)
    return math.nan if _cells.is_missing(cell) else cell if value is None else value


def _factor(unit: str, wanted: str) -> float:
    """NaN for a unit of another kind, which must not be averaged in."""
    if unit == wanted:
        return 1.0
    for scales in _TIMES, _SIZES, _RATES:
        if unit in scales and wanted in scales:
            return scales[unit] / scales[wanted]
    return math.nan


def _figures_in_cells(line: str) -> int:
    cells = re.split(r"[,;\t]", _PAIR.sub("=", line))
    return sum(_cells.number(cell) is not None for cell in cells)


def _numeric_names(line: str) -> list[str]:
    return [name for name, _, cell, _ in _pairs(line) if not isinstance(_value(cell), str)]
