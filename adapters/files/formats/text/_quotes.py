"""Puts a record whose quoted cells have line breaks in them on one line."""

import re
from collections.abc import Callable, Iterator

from steadystream.adapters.files.formats.text._cells import looks_like_data, number

MOST_LINES = 100
_OTHERS = bytes(byte for byte in range(256) if byte not in b'"\n')


def _patterns(gap: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """A whole record, and the start of one whose last cell is still open."""
    opened = r' *+"(?:[^"]|"")*+'
    cell = rf'(?:{opened}" *+|(?! *")[^{gap}\n]*+)'
    cells = rf"(?:{cell}[{gap}])*+"
    return re.compile(rf"{cells}{cell}\n"), re.compile(rf"{cells}{opened}\Z")


_PATTERNS = {gap: _patterns(gap) for gap in ",;\t|"}
_ODD_LINE = re.compile(r'^[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+"', re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')


class Unfolder:
    """Takes and gives whole lines. Empty ones replace those it joins, to keep the numbering."""

    def __init__(self) -> None:
        self._held = ""  # from a line whose quote may yet be closed

    def feed(
        self, text: str, quoting: Callable[[], bool], final: bool
    ) -> Iterator[tuple[str, int]]:
        """Pieces of text, each with the number of lines that were joined to its first.

        `quoting` says whether, for all that has been given so far, the format quotes cells.
        """
        text, self._held, given = self._held + text, "", 0
        suspect = '"' in text and quoting() and b'"' in _unpaired(text)
        for line in _ODD_LINE.finditer(text) if suspect else ():
            if (at := line.start()) < given:
                continue
            yield text[given:at], 0
            given = at
            if not quoting():
                break
            joined = _joined(text, at)
            if joined is None and not final:
                text, self._held = text[:at], text[at:]
                break
            if joined:
                lines = joined.count("\n")
                yield joined.replace("\n", " ")[:-1] + "\n" * lines, lines - 1
                given += len(joined)
        yield text[given:], 0


def _unpaired(text: str) -> bytes:
    return text.encode("ascii", "replace").translate(None, _OTHERS).replace(b'""', b"")


def _joined(text: str, start: int) -> str | None:
    """The record that starts there. Empty if its quote is a stray; None if that is yet to show."""
    end, gaps = start, list(_PATTERNS)
    for breaks in range(MOST_LINES):
        if not (end := text.find("\n", end) + 1):
            return None
        record = text[start:end]
        if breaks and '"' not in record[record.rfind("\n", 0, -1) :]:
            continue
        bare = _QUOTED.sub("", record)
        for gap in sorted(gaps, key=bare.count, reverse=True):
            if breaks and _PATTERNS[gap][0].fullmatch(record):
                return "" if _has_rows(record, gap, bare.count(gap)) else record
        if not (gaps := [gap for gap in gaps if _PATTERNS[gap][1].match(record)]):
            break
    return ""


def _has_rows(record: str, gap: str, gaps: int) -> bool:
    """Two stray quotes must not swallow the rows between them."""

    def is_row(line: str) -> bool:
        figures = any(number(cell.strip('"')) is not None for cell in line.split(gap))
        return line.count(gap) == gaps and (figures or (not gaps and looks_like_data(line)))

    rows = [is_row(line) for line in record.split("\n") if line]
    return all(rows) or (any(rows[1:-1]) and (rows[0] or not gaps))
