"""What a text format may add to a plain table. Each format is one small subclass."""

import re
from collections.abc import Sequence
from typing import ClassVar

from steadystream.adapters.files._notes import Notes
from steadystream.adapters.files.text import _cells
from steadystream.adapters.files.text._decode import repair
from steadystream.adapters.files.text._records import Record


class Dialect:
    """A plain table, whose delimiter and header are found by looking at it."""

    name = "table"
    delimiters: tuple[str | None, ...] = ("\t", ";", ",", "|", None)
    signature: ClassVar[re.Pattern[str] | None] = None  # a line above the rows that gives it away
    comment: ClassVar[tuple[str, ...]] = ("#", "%", "//")
    own_headers: ClassVar[bool] = False  # tables start where `see` says, and nowhere else
    ends_lines: ClassVar[bool] = True  # so a last line with no newline was cut short
    step: ClassVar[str | None] = None  # pattern of the name of the column that counts steps
    guess_steps: ClassVar[bool] = True
    # Names not watched by default. Stan's and OpenMM's are known even in a table saved again.
    bookkeeping: ClassVar[str] = (
        r"(?!lp__$).*__|Progress \(%\)|Speed \(ns/day\)|Elapsed Time \(s\)|Time Remaining"
    )

    minor: ClassVar[str] = "lp__"  # watched by default, but not what the run is for
    chain: ClassVar[str | None] = None  # the column that numbers the chains
    posterior: ClassVar[bool] = False  # its rows are a sampler's draws
    rereads_comments: ClassVar[bool] = False  # its signature comes after its header

    staged: ClassVar[bool] = False  # each table is a stage of one job, and more may follow
    stop_signal: ClassVar[str | None] = "SIGTERM"  # on which the program saves its state
    stop_advice: ClassVar[str | None] = None  # what the user's script needs for that
    buffer_advice: ClassVar[str] = "the program may be holding its output in a buffer"

    @classmethod
    def recognises(cls, line: str) -> bool:
        return cls.signature is not None and cls.signature.match(line) is not None

    @classmethod
    def recognises_run(cls, lines: list[str]) -> bool:
        """For a format that no one line gives away."""
        return False

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.header: list[str] | None = None  # the names of the rows to come, for `own_headers`
        self.boundary = False  # the rows to come are a new table, even with the same names
        self.adaptation = 0  # rows still to be left out
        self.finished = False  # the program has written its last line
        self.stages = 0  # tables begun since the program started
        self.between_stages = False
        self.part = 0  # the chain of the rows to come, where whole files have been joined
        self.interlopers = False  # lines of numbers that are not set out as the rows are no rows
        self.decimal: str | None = None  # the mark, if the user has named it
        self.continues = False  # the table to come goes on from the last, under the same settings

    def see(self, line: str) -> None:
        """Take note of a line that is not a row."""

    def records(self, line: str, number: int) -> list[Record] | None:
        """For output that is no table: the records that this line completes.

        None leaves the line to be read as part of a table.
        """
        return None

    def gives_way(self) -> list[tuple[int, str]]:
        """The latest lines, with their numbers, if they begin a plain table after all."""
        return []

    def is_message(self, line: str) -> bool:
        """Whether a line that looks like a row is known to be none."""
        return False

    def label(self, name: str) -> str:
        return name

    def angles(self) -> dict[str, tuple[float, float]]:
        """The columns whose values wrap around, and their ranges."""
        return {}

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

    def names(self, width: int) -> list[str] | None:
        return self.header if self.header and len(self.header) == width else None


class Plain(Dialect):
    ends_lines = False
