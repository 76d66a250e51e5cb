"""How the lines of one table turn into numbers: a block at a time where possible."""

import math
import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.formats.text import _arrow, _cells
from steadystream.adapters.files.table._rows import Table

_NOT_DATA = re.compile(r".*:\s|(grand )?(total|sum|mean|average|avg|std|min|max)\b", re.I)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+\b)")
_STRAY_QUOTE = re.compile(r'^(?:[^"\n]*+(?<!\S)"[^"\n]*+"(?!\S))*+[^"\n]*+"', re.M)
_COMMA_IN_WORDS = re.compile(r",(?!\d)")


class RowParser:
    """`parse_block` is only a short cut: where it succeeds, it agrees with `parse_line`."""

    def __init__(
        self,
        table: Table,
        delimiter: str | None,
        samples: list[list[str]],
        decimal: str | None,
        first_line: str,
    ) -> None:
        self.table = table
        self.delimiter = delimiter
        self.width = len(table.names)
        self._labels = dict(table.labels)
        self._numeric = [i for i in range(self.width) if i not in table.text]
        # Where each field ends, in case the table has fixed widths.
        self._ends = [word.end() for word in re.finditer(r"\S+", first_line)]
        padded = first_line.startswith(" ")
        self._unpadded = re.compile(rf"\n\S{{1,{self._ends[0] - 1}}}\s") if padded else None
        self._quick = not table.dates  # pyarrow is worth trying
        self._seen = 0
        first = samples[0]
        # The first column with a number in it tells rows from the messages between them.
        self._anchor = next(
            (i for i in self._numeric if i < len(first) and _cells.number(first[i]) is not None),
            self._numeric[0],
        )
        self._padding = range(self.width, len(first))  # empty cells after trailing separators
        self.has_blanks = False  # empty lines have been met, so they are worth counting
        self._awkward: set[int] = set()  # columns in which NumPy has met a cell it cannot read
        self._fortran = any(re.fullmatch(r"[-+.\d]+[dD][-+]\d+", cell) for cell in first)
        self._declared = decimal is not None
        self._decimal = decimal or self._infer_decimal(samples)

        gap = r"[ \t]" if delimiter is None else re.escape(delimiter)
        cell = r"[ \t]*+\S++[ \t]" if delimiter is None else rf"[^{gap}\n]*+{gap}"
        before = f"(?:{cell}){{{self._anchor}}}" if self._anchor else ""
        blank = r"[ \t\"]" if delimiter is None else r"[ \"]"
        self._before_prose = re.compile(rf"\n(?!\n|{before}{blank}*+[-+]?[.,]?\d)")

    def _infer_decimal(self, samples: list[list[str]]) -> str | None:
        cells = [row[i] for row in samples for i in self._numeric if i < len(row)]
        marks = {_cells.decimal_mark(cell) for cell in cells}
        return "," if "," in marks else "." if "." in marks else None

    def is_out_of_line(self, text: str) -> bool:
        """Whether any of these lines begins further left than a first field can."""
        return self._unpadded is not None and self._unpadded.search("\n" + text) is not None

    def end_of_rows(self, text: str, start: int) -> int:
        """Where the next line begins that does not start as a row does. `start` follows a \\n."""
        found = self._before_prose.search(text, start - 1)
        return found.end() if found else len(text)

    def all_begin_as_rows(self, codes: np.ndarray) -> bool:
        """A quick test of whole lines, as ASCII. It passes only where rows begin with a digit."""
        firsts = codes[np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)]
        return self._anchor == 0 and bool(((firsts >= ord("0")) & (firsts <= ord("9"))).all())

    def parse_block(self, text: str) -> Floats | None:
        """One row for each line that is not empty, or None if any needs a closer look."""
        self._labels = {i: each for i, each in self._labels.items() if not each.overflowed}
        if self._decimal == ",":
            if "." in text or self.delimiter == ",":
                return None
            if self._labels and _COMMA_IN_WORDS.search(text):
                return None
            text = text.replace(",", ".")
        elif self._decimal is None and self._awkward and self._has_commas(text):
            return None
        if self._fortran:
            text = (
                _FORTRAN_EXPONENT.sub("e", text)
                if self._labels
                else text.replace("D", "E").replace("d", "e")
            )
        if text.isspace() or (self.width == 1 and '""' in text):
            return None
        if self.delimiter is None and '"' in text and _STRAY_QUOTE.search(text):
            return None
        if (values := self._by_arrow(text)) is not None:
            return values
        if self.table.dates and self.delimiter is None:
            text = _cells.DATE_GAP.sub("T", text)
        if self.width == 1 and not (
            self._awkward or self._padding or self.has_blanks or '"' in text
        ):
            return _single_column(text)
        lines = text.split("\n")
        del lines[-1]
        rows = len(lines) - lines.count("") if self.has_blanks else len(lines)
        converters: dict[int | str, Callable[[str], float]] = {
            i: self._convert_anchor if i == self._anchor else self._convert for i in self._awkward
        }
        converters |= dict.fromkeys(self.table.dates, _cells.seconds)
        if self._awkward and _cells.BOOKKEEPING.search(text):
            return None
        unread = [i for i in self.table.text if i not in self._labels]
        converters |= dict.fromkeys([*unread, *self._padding], len)
        converters.update((i, labels.__getitem__) for i, labels in self._labels.items())
        try:
            values = np.loadtxt(
                lines,
                delimiter=self.delimiter,
                comments=None,
                quotechar='"' if '"' in text else None,
                converters=converters or None,
                ndmin=2,
            )
        except ValueError:
            return None
        if values.shape != (rows, self.width + len(self._padding)):
            return None
        if values[:, self.width :].any():
            return None
        values[:, unread] = math.nan
        if self._anchor in self._awkward and np.isnan(values[:, self._numeric]).all(axis=1).any():
            return None  # perhaps only separators, which make no row
        return values[:, : self.width]

    def _by_arrow(self, text: str) -> Floats | None:
        tidy = self._quick and not (self._awkward or self._padding or self.has_blanks)
        self._seen += len(text)
        large = self._seen >= _arrow.LEAST_TABLE and len(text) >= _arrow.LEAST_BLOCK
        if not (tidy and large and _arrow.is_installed()) or '"' in text:
            return None
        if self.table.text and (self.delimiter is None or "#" in text):
            return None
        values = _arrow.parse(text, self.delimiter or " ", self.width, self._numeric, self._labels)
        # Columns that are set out with runs of blanks will never suit it.
        self._quick = values is not None or self.delimiter is not None or "  " not in text[:999]
        return values

    def _has_commas(self, text: str) -> bool:
        return '"' in text if self.delimiter == "," else "," in text

    def _convert(self, cell: str) -> float:
        if "#" in cell:  # a comment, perhaps
            raise ValueError(cell)
        value = _cells.number(cell)
        if value is None and self.delimiter is None and len(_cells.apart(cell)) > 1:
            raise ValueError(cell)  # fields that touch
        return math.nan if value is None else value

    @staticmethod
    def _convert_anchor(cell: str) -> float:
        value = _cells.number(cell)
        if value is None and not _cells.is_missing(cell.strip()):
            raise ValueError(cell)
        return math.nan if value is None else value

    def cells(self, line: str) -> list[str]:
        """The cells of a line, less a trailing comment and the blanks of trailing separators."""
        cells = _cells.split(line, self.delimiter)
        if "#" in line and not self.table.text:
            cells = _cells.split(re.sub(r"\s#(\s.*)?$", "", line), self.delimiter)
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        if self.delimiter is None and len(cells) != self.width and not self.table.text:
            return self._fixed_fields(line.rstrip(), cells) or cells
        return cells

    def _fixed_fields(self, line: str, cells: list[str]) -> list[str] | None:
        """Numbers that have grown to touch, split by the first row's widths or by their signs."""
        readings = [[part for cell in cells for part in _cells.apart(cell, surely=True)]]
        if self._ends[-1:] == [len(line)] and len(cells) < self.width:
            fields = [line[start:end] for start, end in pairwise([0, *self._ends])]
            if all(field == field.rstrip() and len(field.split()) == 1 for field in fields):
                readings.insert(0, [field.strip() for field in fields])
        for reading in readings:
            known = (_cells.number(cell) is not None or "***" in cell for cell in reading)
            if len(reading) == self.width and all(known):
                return reading
        return None

    def starts_like_row(self, cells: list[str]) -> bool:
        if len(cells) <= self._anchor:
            return False
        cell = cells[self._anchor]
        return _cells.number(cell) is not None or (bool(cell) and _cells.is_missing(cell))

    def parse_line(self, cells: list[str], line: int) -> list[float] | None:
        """The row in these cells, with NaN where a number is wanting; None if they are no row."""
        if not self._numeric[-1] < len(cells) <= self.width:
            return None
        if cells == [""]:
            return [math.nan]
        if not self.starts_like_row(cells) and (
            self.delimiter is None
            or _NOT_DATA.match(cells[0])
            or all(_cells.number(cells[i]) is None for i in self._numeric)
        ):
            return None
        self._settle_decimal([cells[i] for i in self._numeric], line)
        row = [math.nan] * self.width
        for i, labels in self._labels.items():
            row[i] = labels[cells[i] if i < len(cells) else ""]
        for i in self._numeric:
            row[i] = _cells.number_or_nan(cells[i], self._decimal or ".")
            if not (i in self.table.dates or self._is_plain(cells[i])):
                self._awkward.add(i)
        return row

    def _is_plain(self, cell: str) -> bool:
        if self._fortran:
            cell = cell.lower().replace("d", "e")
        try:
            float(cell.replace(",", ".") if self._decimal == "," else cell)
        except ValueError:
            return False
        return True

    def _settle_decimal(self, cells: list[str], line: int) -> None:
        if self._declared or self._decimal == ".":
            return
        if self._decimal is None:
            commas = [cell for cell in cells if "," in cell and _cells.number(cell) is not None]
            if not commas:
                return
            self._decimal = next(filter(None, map(_cells.decimal_mark, commas)), None)
            if self._decimal is None:
                if self.delimiter != ";":  # semicolons are what goes with decimal commas
                    raise _cells.ambiguous(commas[0], line)
                self._decimal = ","
        for cell in cells:
            if self._decimal == "," and "." in cell and _cells.is_ambiguous(cell):
                raise _cells.ambiguous(cell, line)


def _single_column(text: str) -> Floats | None:
    """Parsed as one long row, since a string for each short line costs as much as its number."""
    if "," in text:
        return None
    try:
        row: Floats = np.loadtxt(
            [text[:-1].replace("\n", ",")], delimiter=",", comments=None, ndmin=2
        )
    except ValueError:
        return None
    return row.T
