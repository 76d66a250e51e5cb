"""Tells the header of another table from a message between the rows of this one."""

import re

from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._row_parser import RowParser
from steadystream.adapters.files.formats.text._sniff import Line, Shape, Start, header_in, shape_of

Delimiters = list[str | None]
_ONE_ROW = 2  # lines, with a blank one below it


def under_own_header(
    row: Line, dialect: Dialect, old: RowParser | None, delimiters: Delimiters
) -> Start | None:
    """The table that `row` begins, in a format that announces its tables."""
    shape = _shape(row.text, old, delimiters)
    return _start(row, shape, dialect.names(shape.width)) if shape else None


def under_prose(
    row: Line, prose: Line, old: RowParser, known: list[str], delimiters: Delimiters
) -> Start | None:
    """The table that `row` begins, if the `prose` above it is a header other than the `known`."""
    if not re.match(r'[\s"]*[-+.\d]', row.text):
        return None
    if len(old.cells(row.text)) == old.width > 1:
        # Most interruptions are messages, which this shows without the cost of a shape.
        names = header_in(prose.text, old.delimiter, old.width)
        if not (names and _is_another(names, known, frozenset(), old, prose)):
            return None
    shape = _shape(row.text, old, delimiters)
    if shape is None or (shape.text and shape.delimiter is None):
        return None
    header = header_in(prose.text, shape.delimiter, shape.width)
    if header and not _is_another(header, known, shape.text, old, prose):
        return None
    return _start(row, shape, header)


def under_box(
    row: Line, prose: Line, old: RowParser, known: list[str], box_lines: int
) -> Start | None:
    """The table that `row` begins below a sheet's box of settings or summaries.

    Less evidence will do than for `under_prose`, since the few rows of a box are little to lose.
    """
    shape = shape_of(row.text, [old.delimiter])
    if old.delimiter is None or prose.comment or shape is None:
        return None
    header = header_in(prose.text, shape.delimiter, shape.width)
    if header is None or header == known or any(_cells.number(x) is not None for x in header):
        return None
    # A message with commas in it may stand between two rows of the same table. But it is not
    # quoted cell by cell, and seldom comes just after the first.
    alike = (shape.width, shape.text) == (old.width, old.table.text)
    alike &= box_lines > _ONE_ROW and prose.text.count('"') < 2 * shape.width
    if alike and not {name for name in header if name} & set(known):
        return None
    return _start(row, shape, header)


def _shape(line: str, old: RowParser | None, delimiters: Delimiters) -> Shape | None:
    shape = shape_of(line, [old.delimiter] if old and old.width > 1 else delimiters)
    if old and (shape is None or shape.width == 1):
        shape = shape_of(line, delimiters)
    return None if shape is None or 0 in shape.text else shape


def _start(row: Line, shape: Shape, header: list[str] | None) -> Start | None:
    cells = _cells.split(row.text, shape.delimiter)
    if header is None or len(header) > len(cells):
        return None
    return Start(shape.delimiter, header, shape.text, [row], [cells])


def _is_another(
    names: list[str], header: list[str], text: frozenset[int], old: RowParser, line: Line
) -> bool:
    """Whether words above a row are a new header, and not a message or the old header."""
    new, known = [n.casefold() for n in names], [n.casefold() for n in header]
    if new == known or any(_cells.number(name) is not None for name in names):
        return False
    related = new[0] == known[0] or sorted(new) == sorted(known)
    if len(new) != len(known):
        # A row cut short under a message of as many words must not end the table.
        return related or len(new) > len(known) or (len(new) > 1 and not line.comment)
    if related and old.delimiter is None:
        return len(new) > 1
    tidy = old.delimiter is not None and not line.comment and " " not in "".join(names)
    return related or tidy or bool(old.table.text - text)
