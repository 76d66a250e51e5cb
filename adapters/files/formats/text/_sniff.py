"""Where a plain table starts, under whatever titles and banners stand above it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from steadystream._errors import InputError
from steadystream.adapters.files.formats._format import WHAT_TO_TRY, unknown_json
from steadystream.adapters.files.formats.text import _cells

_ALIKE = 3  # lines of one shape that make a table where no header vouches for the first
_REMEMBERED = 200
_PATIENCE = 50_000  # lines that may stand above a table
_MESSAGE = re.compile(r"\W*(warn(ing)?|error|note|info|debug)\s*[:!\]]|.*(\.\.\.|:)$", re.I)
_SHOUT = re.compile(r"\W*(WARN(ING)?|Warning|ERROR|NOTE|INFO|DEBUG) ")
_BASE_UNIT = (
    r"[fpnuµmckMG]?(?:[smgJNWVALl]|Pa|Hz|eV|mol|cal|Wh|bar|i?B)|K|°[CF]?|Å|atm|rad|deg|h|hrs?|d"
    r"|(?:sec|second|min|minute|hour|day|week|year|byte|item|unit|job|count|dollar|euro)s?"
    r"|USD|EUR|GBP|JPY|CHF|[$€£¥%]|1"
)
_UNIT = re.compile(
    rf"[(\[].*[)\]]|(?:{_BASE_UNIT})(?:\^?-?[23²³]|[/*·](?:{_BASE_UNIT}))*|[-–#]?|n/a"
)
_NO_NAME = re.compile(r"[-–$€£¥%]")
# Words that a list of columns would not have, or not in that place.
_PROSE = re.compile(
    r"^\W*(?=[^,;\t|]*$)((generated|created|written|produced|saved|results?|this|the) +\w.*"
    r"|\w.* (the|of|by|for|from|with|is|are|was|and|using|on|at) \w.*|\w+( \w+)+[.!])\s*$",
    re.I,
)
_JSON_MEMBER = re.compile(r'\s*"[^"]*"\s*:([\s\[{]|$)')
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Shape:
    delimiter: str | None
    width: int  # without the blanks of trailing separators
    text: frozenset[int]


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    comment: bool = False
    shape: Shape | None = None


@dataclass(frozen=True)
class Start:
    delimiter: str | None
    header: list[str]  # blank where a column has no name
    text: frozenset[int]
    lines: list[Line]  # from the first row on
    samples: list[list[str]]  # the cells of the first rows
    doubt: str | None = None


def shape_of(line: str, delimiters: Iterable[str | None]) -> Shape | None:
    """How a line splits into cells, at least one of them a number; None if it does not."""
    if _JSON_MEMBER.match(line):
        return None
    best, most = None, 0.0
    for delimiter in delimiters:
        cells = _trim(_cells.split(line, delimiter))
        others = [i for i, cell in enumerate(cells) if _cells.number(cell) is None]
        if len(others) == len(cells):
            continue
        if delimiter is not None and delimiter not in line:
            if None in delimiters:
                continue
            delimiter = None if len(line.split()) == 1 else delimiter
        text = frozenset(i for i in others if not _cells.is_missing(cells[i]))
        if delimiter == "," and _DECIMAL_COMMA.fullmatch((line.split() or [""])[-1]):
            words = line.split()  # as in "1,5 2,5", which commas would cut at the wrong places
            if len(words) > 1 and all(_cells.number(w) is not None and w[-1] != "," for w in words):
                continue
        # A delimiter that is there is believed before blanks, which text cells contain too.
        share = (1 - len(text) / len(cells)) * (0.01 if delimiter is None and text else 1)
        if share > most:
            best, most = Shape(delimiter, len(cells), text), share
    return best


def _trim(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def header_in(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """The names in a line, if it can be the header of rows this wide."""
    line = re.sub(r"^\s*(#+|%|//)(?![,;\t]) *", "", line)
    if _MESSAGE.match(line) or _SHOUT.match(line) or not re.search(r"[^-=+|_*:,;\s]", line):
        return None
    readings = [_cells.split(line, delimiter)]
    if delimiter is None:  # names with blanks in them: "Time (ps)", or set off by wider gaps
        readings += [
            re.split(gap, line.strip()) for gap in (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"\s*,\s*")
        ]
        if width == 1 and re.fullmatch(r"(\S+ ){0,3}\S*[^\s.:!]", line.strip()) is None:
            return None
    elif line.startswith("#") or delimiter == "\t":
        readings.append(_cells.split(line, None) if '"' in line else line.split())
    if delimiter is None:  # a date and its time are one cell
        readings.append(re.sub(r"(?i)\b(date) +(?=time\b)", "", line).split())
    for names in map(_trim, readings):
        numbers = sum(_cells.number(name) is not None for name in names)
        fits = len(names) == width or (len(names) > width and delimiter and len(names) > 1)
        if fits and numbers < sum(map(bool, names)):
            return names
    return None


class Sniffer:
    """Is shown lines one at a time, until they add up to the start of a table."""

    def __init__(self) -> None:
        self._lines: list[Line] = []
        self._shapes: Counter[Shape] = Counter()
        self._prose = 0
        self._object: list[Line] = []  # the first lines of a JSON object that is still open
        self._members: list[Line] = []  # the first line that looks like part of one

    def add(self, line: Line) -> Start | None:
        if len(self._lines) > 2 * _REMEMBERED:
            self._forget()
        self._lines.append(line)
        if line.text.rstrip() == "{" or line.text.startswith("}"):
            self._object = [line] * line.text.startswith("{")
        elif len(self._object) == 1:
            self._object.append(line)
        if not self._members and _JSON_MEMBER.match(line.text):
            self._members.append(line)
        self._prose += not line.comment
        if self._prose > _PATIENCE:
            _refuse_json(self._members)
            raise InputError(
                f"found no rows of numbers in the first {_PATIENCE:,} lines, so this is no layout "
                f"that steadystream knows; {WHAT_TO_TRY}"
            )
        shape = line.shape
        if shape is None:
            return None
        self._shapes[shape] += 1
        seen = self._shapes[shape]
        # Without a header, "seed, 42" is more likely a banner than a row, until it goes on and on.
        needed = _REMEMBERED // 2 if shape.text else _ALIKE
        if seen > needed or (shape.text and seen not in (_ALIKE, needed)):
            return None
        start = self._start(shape)
        if any(start.header) and not start.doubt:
            return start
        return start if seen == needed and (shape.delimiter or not shape.text) else None

    def finish(self) -> Start | None:
        """The best that can be made of a file that ended before any table was certain."""
        for shape in sorted(self._shapes, key=lambda s: (-self._shapes[s], len(s.text))):
            start = self._start(shape)
            if self._shapes[shape] and (
                not shape.text or (any(start.header) and shape.delimiter is not None)
            ):
                return start
        _refuse_json(self._members)
        return None

    def _forget(self) -> None:
        # Comments go first: a dense mass matrix can stand between a header and its rows.
        old, recent = self._lines[:-10], self._lines[-10:]
        self._lines = [line for line in old if not line.comment][-_REMEMBERED:] + recent
        self._shapes = Counter(line.shape for line in self._lines if line.shape is not None)

    def _start(self, shape: Shape) -> Start:
        lines = self._lines
        rows = [line for line in lines if line.shape == shape]
        samples = [_cells.split(line.text, shape.delimiter) for line in rows]
        first = lines.index(rows[0])
        above = lines[:first]
        in_a_list = any(line.text.rstrip().endswith("[") for line in above[-1:])
        _refuse_json([*above[-1:], *self._object, *self._members * in_a_list])
        if found := _find_header(above, shape, rows[0].text):
            header, line = found
            # Rows with a blank or damaged cell may stand between the header and the first good one.
            below = range(lines.index(line) + 1, first + 1)
            first = next(i for i in below if lines[i].shape is not None)
            return Start(shape.delimiter, header, shape.text, lines[first:], samples)

        while above and _is_fuller_row(above[-1], shape, samples[0]):
            above, first = above[:-1], first - 1
        header, doubt = [""] * shape.width, None
        if all(_DECIMAL_COMMA.fullmatch(row.text.strip()) for row in rows):
            doubt = f"line {rows[0].number}: {rows[0].text.strip()!r} was read as "
            if found := _find_header(above, Shape(None, 1, frozenset()), ""):
                samples = [[row.text.strip()] for row in rows]
                doubt += "one number with a decimal comma, since the header has one name"
                return Start(None, found[0], frozenset(), lines[first:], samples, doubt)
            doubt += "two columns; if the comma is a decimal mark, pass --decimal ,"
        elif _is_pandas_header(samples):
            header, first, samples = samples[0], first + 1, samples[1:]
        elif above and not above[-1].comment and (shape.delimiter or "\n") in above[-1].text:
            doubt = (
                f"line {above[-1].number} was not used: it is neither a row nor a header "
                f"of the {shape.width} columns below it"
            )
        return Start(shape.delimiter, header, shape.text, lines[first:], samples, doubt)


def _refuse_json(lines: list[Line]) -> None:
    if member := next((line for line in lines if _JSON_MEMBER.match(line.text)), None):
        raise unknown_json(f"line {member.number}")


def _find_header(above: list[Line], shape: Shape, row: str) -> tuple[list[str], Line] | None:
    """The nearest line that names the columns: words first, then comments, then part numbers."""
    nearest = above[::-1]
    words = [line for line in nearest if not line.comment and line.shape is None]
    comments = [line for line in nearest if line.comment]
    cells = _cells.split(row, shape.delimiter)
    mixed = [line for line in nearest if line.shape and line.shape.text > shape.text]
    mixed = [line for line in mixed if not _is_fuller_row(line, shape, cells)]
    widest = max(len(cells), shape.width)
    # R's write.table leaves the column of row names out of the header.
    row_names = re.match(r'"[^"]*"[\s,;]+[^"]*$', row) is not None
    units = None
    for line in words[:5] + comments[:3] + (mixed[:1] if shape.delimiter else []):
        names = header_in(line.text, shape.delimiter, shape.width)
        if names is None and row_names:
            short = header_in(line.text, shape.delimiter, shape.width - 1)
            names = short and ["", *short]
        prose = (
            line.comment and names == line.text.lstrip("#%/ ").split() and _PROSE.search(line.text)
        )
        if not names or len(names) > widest or prose:
            continue
        if units and line.comment and not units[1].comment and "".join(units[0]).isalpha():
            continue  # words such as "count" and "h" are likelier names than a comment's are
        if units is None and are_units(names):
            units = names, line  # the header after all, unless there is a better one above
            continue
        return names, line
    return units


def _is_fuller_row(line: Line, shape: Shape, cells: list[str]) -> bool:
    """Whether a line differs from a row only in having words where the row has empty cells."""
    own = line.shape
    if own is None or shape.delimiter is None or replace(own, text=shape.text) != shape:
        return False
    return all(_cells.is_missing(cells[i]) for i in own.text - shape.text)


def are_units(names: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, names)) or any(map(_NO_NAME.fullmatch, names))


def _is_pandas_header(samples: list[list[str]]) -> bool:
    """Whether the first row is 0,1,2,...: the names that pandas gives to unnamed columns."""
    names = samples[0][1:] if samples[0][0] == "" else samples[0]
    return (
        len(samples) > 1
        and names == [str(i) for i in range(len(names))]
        and (samples[0][0] == "" or _unlike_counts(names, samples[1]))
    )


def _unlike_counts(names: list[str], row: list[str]) -> bool:
    """Whether a row shows that the whole numbers above it were no row of the same table."""
    return len(names) > 1 and (
        all("." in cell for cell in row) or (len(names) > 3 and row[0] != "1")
    )
