"""How the lines of one table turn into numbers: a block at a time where possible."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files import _cells
from steadystream.adapters.files._rows import Table

_NOT_DATA = re.compile(r".*:\s|(grand )?(total|sum|mean|average|avg|std|min|max)\b", re.I)


class Layout:
    """`parse_block` is only a short cut: where it succeeds, it agrees with `parse_line`."""

    def __init__(
        self, table: Table, delimiter: str | None, samples: list[list[str]], decimal: str | None
    ) -> None:
        self.table = table
        self.delimiter = delimiter
        self.width = len(table.names)
        self._numeric = [i for i in range(self.width) if i not in table.text]
        first = samples[0]
        # The first column with a number in it tells rows from the messages between them.
        self._anchor = next(
            (i for i in self._numeric if i < len(first) and _cells.number(first[i]) is not None),
            self._numeric[0],
        )
        self._padding = range(self.width, len(first))  # empty cells after trailing separators
        self._awkward: set[int] = set()  # columns in which NumPy has met a cell it cannot read
        self._fortran = any(re.fullmatch(r"[-+.\d]+[dD][-+]\d+", cell) for cell in first)
        self._declared = decimal is not None
        self._decimal = decimal or self._infer_decimal(samples)

        gap = r"[ \t]" if delimiter is None else re.escape(delimiter)
        cell = r"[ \t]*+\S++[ \t]" if delimiter is None else rf"[^{gap}\n]*+{gap}"
        before = f"(?:{cell}){{{self._anchor}}}" if self._anchor else ""
        blank = r"[ \t\"]" if delimiter is None else r"[ \"]"
        self._before_prose = re.compile(rf"\n(?!{before}{blank}*+[-+]?[.,]?\d)")

    def _infer_decimal(self, samples: list[list[str]]) -> str | None:
        cells = [row[i] for row in samples for i in self._numeric if i < len(row)]
        marks = {_cells.decimal_mark(cell) for cell in cells}
        return "," if "," in marks else "." if "." in marks else None

    def end_of_rows(self, text: str, start: int) -> int:
        """Where the next line begins that does not start as a row does. `start` follows a \\n."""
        found = self._before_prose.search(text, start - 1)
        return found.end() if found else len(text)

    def parse_block(self, text: str) -> Floats | None:
        """One row for each line, or None if any line needs a closer look."""
        if self._decimal == ",":
            if "." in text or self.delimiter == ",":
                return None
            text = text.replace(",", ".")
        elif self._decimal is None and self._awkward and self._has_commas(text):
            return None
        if self._fortran:
            text = text.replace("D", "E").replace("d", "e")
        if text.isspace():
            return None
        if self.width == 1 and not (self._awkward or self._padding or '"' in text):
            return _single_column(text)
        lines = text.split("\n")
        del lines[-1]
        converters: dict[int | str, Callable[[str], float]] = {
            i: partial(self._convert, strict=i == self._anchor) for i in self._awkward
        }
        converters |= dict.fromkeys([*self.table.text, *self._padding], len)
        try:
            values: Floats = np.loadtxt(
                lines,
                delimiter=self.delimiter,
                comments=None,
                quotechar='"' if '"' in text else None,
                converters=converters or None,
                ndmin=2,
            )
        except ValueError:
            return None
        if values.shape != (len(lines), self.width + len(self._padding)):
            return None
        if values[:, self.width :].any():
            return None
        values[:, list(self.table.text)] = math.nan
        return values[:, : self.width]

    def _has_commas(self, text: str) -> bool:
        return '"' in text if self.delimiter == "," else "," in text

    @staticmethod
    def _convert(cell: str, *, strict: bool) -> float:
        value = _cells.number(cell)
        if value is None and (strict or "#" in cell):
            raise ValueError(cell)
        return math.nan if value is None else value

    def cells(self, line: str) -> list[str]:
        """The cells of a line, less a trailing comment and the blanks of trailing separators."""
        cells = _cells.split(line, self.delimiter)
        if "#" in line and not self.table.text:
            cells = _cells.split(re.sub(r"\s#(\s.*)?$", "", line), self.delimiter)
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        return cells

    def starts_like_row(self, cells: list[str]) -> bool:
        if len(cells) <= self._anchor:
            return False
        cell = cells[self._anchor]
        return _cells.number(cell) is not None or (bool(cell) and _cells.is_missing(cell))

    def parse_line(self, cells: list[str], line: int) -> list[float] | None:
        """The row in these cells, with NaN where a number is wanting; None if they are no row."""
        if not self._numeric[-1] < len(cells) <= self.width:
            return None
        if not self.starts_like_row(cells) and (
            self.delimiter is None
            or _NOT_DATA.match(cells[0])
            or all(_cells.number(cells[i]) is None for i in self._numeric)
        ):
            return None
        self._settle_decimal([cells[i] for i in self._numeric], line)
        row = [math.nan] * self.width
        for i in self._numeric:
            row[i] = _cells.number_or_nan(cells[i], self._decimal or ".")
            if not self._is_plain(cells[i]):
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
