"""What a text format may add to a plain table. Each format is one small subclass."""

import re
from collections.abc import Sequence
from typing import ClassVar

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.source._decode import repair
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import Rows


class Dialect(Format):
    """A plain table, whose delimiter and header are found by looking at it."""

    name = "table"
    delimiters: tuple[str | None, ...] = ("\t", ";", ",", "|", None)
    signature: ClassVar[re.Pattern[str] | None] = None  # a line above the rows that gives it away
    comment: ClassVar[tuple[str, ...]] = ("#", "%", "//")
    own_headers: bool = False  # tables start where `see` says, and nowhere else
    ends_lines: ClassVar[bool] = True  # so a last line with no newline was cut short
    quotes_cells: ClassVar[bool] = False  # so a cell may have line breaks in it
    rereads_comments: ClassVar[bool] = False  # its signature comes after its header

    @classmethod
    def recognises(cls, line: str) -> bool:
        return cls.signature is not None and cls.signature.match(line) is not None

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        """For a format that no one line gives away."""
        return False

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self.header: list[str] | None = None  # the names of the rows to come, for `own_headers`
        self.boundary = False  # the rows to come are a new table, even with the same names
        self.adaptation = 0  # rows still to be left out
        self.minimising = False  # the table to come is an energy minimisation
        self.part = 0  # the chain of the rows to come, where whole files have been joined
        self.interlopers = False  # lines of numbers that are not set out as the rows are no rows
        self.continues = False  # the table to come goes on from the last, under the same settings

    def see(self, line: str) -> None:
        """Take note of a line that is not a row."""

    def records(self, line: str, number: int) -> list[Record] | None:
        """For output that is no table: the records that this line completes.

        None leaves the line to be read as part of a table.
        """
        return None

    def last_records(self) -> list[Record]:
        """Those that only the end of the file completes."""
        return []

    def words_among(self, names: Sequence[str], known: frozenset[int]) -> frozenset[int]:
        """More columns to read as text, whatever their first cells look like."""
        words = set(matches(self.settings.by, names)) if self.settings.by else set()
        words |= {i for i, name in enumerate(names) if self.text and re.fullmatch(self.text, name)}
        return frozenset(words if len(words | known) < len(names) else ())

    def gives_way(self) -> list[tuple[int, str]]:
        """The latest lines, with their numbers, if they begin a plain table after all."""
        return []

    def is_message(self, line: str) -> bool:
        """Whether a line that looks like a row is known to be none."""
        return False

    def paired(self, names: Sequence[str], cells: Sequence[str], number: int) -> list[Record]:
        if len(names) != len(cells):
            self.lose("a line with too few or too many values", number)
            return []
        return [dict(zip(names, map(_cells.number_or_nan, cells), strict=True))]

    def fail(self, error: str, number: int) -> None:
        self.notes.account.failure, self.finished = (repair(error[:200], Notes()), number), True

    def lose(self, why: str, number: int) -> None:
        self.notes.account.lose(why, number)
        self.notes.warn(f"line {number} is {why}, so it was skipped", kind="damaged")

    def usual_names(self, width: int) -> list[str]:
        """For a table that has no header."""
        return [""] * width

    def names(self, width: int) -> list[str] | None:
        return self.header if self.header and len(self.header) == width else None


class Headed(Dialect):
    """Its signature is its header, in which the names have no blanks."""

    own_headers = True

    def see(self, line: str) -> None:
        if self.recognises(line):
            unnamed = [""] if line.startswith((",", ";")) else []  # as pandas leaves its index
            self.header = unnamed + re.findall(r'[^\s#,;"]+', line)


class Plain(Dialect):
    plain = quotes_cells = True
    ends_lines = False


class Bulk(Dialect):
    """From its signature on, it reads all the lines itself, many at a time."""

    def feed(self, text: str, first: int) -> list[Rows]:
        """`text` is whole lines, and `first` the number of the first."""
        raise NotImplementedError

    def finish(self) -> list[Rows]:
        return []
