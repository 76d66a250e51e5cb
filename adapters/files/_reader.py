"""The one reader. Bytes go in, in pieces of any size, and blocks of watched columns come out.

It does no I/O, so finished files, growing files and pipes all read alike.
"""

import codecs
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files._columns import Choice, choose
from steadystream.adapters.files._decode import MAGIC, LineDecoder, Unpacker
from steadystream.adapters.files._dialects import DIALECTS, Lammps
from steadystream.adapters.files._notes import Notes, count, listing
from steadystream.adapters.files._npy import NPY_MAGIC, NpyParser
from steadystream.adapters.files._rows import Rows, Table
from steadystream.adapters.files._steps import Restarts
from steadystream.adapters.files._text import TextParser

FORMATS = (*DIALECTS, "jsonl", "npy")


@dataclass(frozen=True)
class Settings:
    columns: tuple[str, ...] = ()
    format: str | None = None
    table: int | Literal["all"] | None = None
    time: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise InputError(f"there is no format {self.format!r}; choose from {listing(FORMATS)}")
        if self.table not in (None, "all") and not (isinstance(self.table, int) and self.table > 0):
            raise InputError(f"table must be a number from 1, or 'all', not {self.table!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")  # refuses codecs that are not for text
        except LookupError:
            raise InputError(f"there is no text encoding {self.encoding!r}") from None


@dataclass(frozen=True)
class Block:
    names: tuple[str, ...]
    values: Floats  # rows x names
    times: Floats | None
    lines: Ints
    table: int  # rows of a later table replace those of an earlier one
    steps: Floats | None = None  # of the column that counts steps or time

    def __getitem__(self, rows: slice) -> "Block":
        times = None if self.times is None else self.times[rows]
        steps = None if self.steps is None else self.steps[rows]
        return Block(self.names, self.values[rows], times, self.lines[rows], self.table, steps)


class Parser:
    """From bytes to the rows of every table."""

    def __init__(self, settings: Settings, notes: Notes, *, skim: bool = False) -> None:
        self.text = TextParser(settings.format, settings.decimal, notes, skim=skim)
        self.npy: NpyParser | None = None
        self._settings, self._notes = settings, notes
        self._unpacker = Unpacker(notes)
        self._decoder: LineDecoder | None = None
        self._head = b""

    def feed(self, data: bytes) -> Iterator[list[Rows]]:
        return map(self._parse, self._unpacker.feed(data))

    def finish(self, *, whole: bool) -> Iterator[list[Rows]]:
        yield from map(self._parse, self._unpacker.feed(b"", final=True))
        yield self._parse(b"", final=True)
        if self.npy is not None:
            self.npy.finish()
        elif self._decoder is not None:
            trust = whole and not self._unpacker.cut_short
            yield self.text.finish(self._decoder.rest, trust_rest=trust)

    def _parse(self, data: bytes, *, final: bool = False) -> list[Rows]:
        if self.npy is None and self._decoder is None:
            data = self._head = self._head + data
            if len(data) < MAGIC and not final:
                return []
            format = self._settings.format
            if format == "npy" or (format is None and data.startswith(NPY_MAGIC)):
                self.npy = NpyParser(self._notes)
            else:
                self._decoder = LineDecoder(data, self._settings.encoding)
        if self.npy is not None:
            return self.npy.feed(data)
        assert self._decoder is not None
        return self.text.feed(self._decoder.feed(data, final=final))


def count_tables(pieces: Iterable[bytes], settings: Settings, *, growing: bool = False) -> int:
    """How many tables there are, found without parsing their rows."""
    parser = Parser(settings, Notes(), skim=True)
    for piece in pieces:
        for _ in parser.feed(piece):
            if parser.npy is not None or parser.text.json is not None:
                return 1
    if not growing:
        list(parser.finish(whole=True))
    return parser.text.tables


class Reader:
    """Reads the table that the settings ask for, or else each table from number `latest` on."""

    def __init__(self, settings: Settings, latest: int = 1) -> None:
        self.notes = Notes()
        self.table: Table | None = None
        self.time: str | None = None  # the name of the time column, as the file spells it
        self.counter: str | None = None  # likewise the column that counts steps or time
        self._settings = settings
        self._latest = latest
        self._parser = Parser(settings, self.notes)
        self._held: Rows | None = None
        self._choice: Choice | None = None
        self._refusal: InputError | None = None
        self._restarts: Restarts | None = None
        self._rising: dict[int, float] = {}

    @property
    def format(self) -> str:
        return "npy" if self._parser.npy else self._parser.text.format

    @property
    def unit(self) -> str:
        """What `Block.lines` counts."""
        return "row" if self._parser.npy else "line"

    @property
    def finished(self) -> bool:
        """Whether the file says of itself that nothing more will come."""
        text, wanted = self._parser.text, self._settings.table
        if isinstance(wanted, int) and text.tables > wanted:
            return True
        return (self._parser.npy or text.dialect).finished

    def feed(self, data: bytes) -> Iterator[Block]:
        for parsed in self._parser.feed(data):
            yield from self._select(parsed)

    def finish(self, *, whole: bool = True) -> Iterator[Block]:
        """End the input. Unless it is `whole`, a last line with no newline is left out."""
        for parsed in self._parser.finish(whole=whole):
            yield from self._select(parsed)
        yield from self._release(final=True)
        if self._restarts is not None:
            self._restarts.finish()
        if self._refusal is not None:
            raise self._refusal
        if self.table is None and whole:
            raise InputError(self._why_empty())

    def _why_empty(self) -> str:
        text = self._parser.text
        if isinstance(self._settings.table, int) and text.tables < self._settings.table:
            found = count(text.tables or (self.format in ("jsonl", "npy")), "table")
            return f"there is no table {self._settings.table}: found {found}"
        if text.tables:
            return "there are no draws after the adaptation"
        if isinstance(text.dialect, Lammps):
            return "found no thermo table (the multi and yaml thermo styles are not supported)"
        return "found no rows of numbers: expected a table, one JSON record a line, or .npy"

    def _select(self, parsed: list[Rows]) -> Iterator[Block]:
        wanted = self._settings.table
        for number, group in groupby(parsed, lambda rows: rows.table.number):
            if number < self._latest or wanted not in (None, "all", number):
                continue
            rows = _join(list(group))
            if self.table is None or number != self.table.number:
                yield from self._enter(rows.table, int(rows.lines[0]))
            if self._refusal is None:
                self._held = _join([self._held, rows]) if self._held else rows
                yield from self._release(final=False)

    def _enter(self, table: Table, line: int) -> Iterator[Block]:
        if self._settings.table == "all" and self.table is not None:
            if table.names != self.table.names:
                raise InputError(
                    f"table {table.number} (line {line}) has other columns than the one before, "
                    "so they cannot be joined; pick one with --table N"
                )
        else:
            yield from self._release(final=True)
            self._choice = self._refusal = self._restarts = None
            if self._settings.table is None and table.number > 1:
                self.notes.warn(
                    f"using table {table.number} (from line {line}), the last"
                    f"{'' if table.number == self._latest else ' so far'}, and none before it; "
                    "pick another with --table N, or join them with --table all",
                    kind="table",
                )
        self.table = table

    def _release(self, *, final: bool) -> Iterator[Block]:
        rows = self._held
        if rows is None or (choice := self._choice or self._choose(rows, final)) is None:
            return
        self._held = None
        values, lines = rows.values, rows.lines
        if self._restarts is not None and choice.step is not None:
            keep = self._restarts.keep(values[:, choice.step], lines)
            if not keep.all():
                values, lines = values[keep], lines[keep]
        if len(lines):
            self._check_rising(rows.table, values, lines)
            yield Block(
                choice.names,
                values[:, choice.watched],
                None if choice.time is None else values[:, choice.time],
                lines,
                1 if self._settings.table == "all" else rows.table.number,
                None if choice.counter is None else values[:, choice.counter],
            )

    def _choose(self, rows: Rows, final: bool) -> Choice | None:
        settings, dialect, names = self._settings, self._parser.text.dialect, rows.table.names
        try:
            choice = choose(
                rows.table, rows.values, dialect, settings.columns, settings.time, self.notes,
                final=final,
            )  # fmt: skip
        except InputError as error:
            if settings.table is not None or not isinstance(dialect, Lammps):
                raise
            # A minimisation or an equilibration often comes first, with columns of its own.
            self._held, self._refusal = None, error
            self.notes.warn(f"passing over table {rows.table.number}: {error}", kind="refusal")
            return None
        if choice is not None:
            self._choice = choice
            self._rising = dict.fromkeys(choice.rising, -math.inf)
            self.time = None if choice.time is None else names[choice.time]
            self.counter = None if choice.counter is None else names[choice.counter]
            if choice.step is not None:
                ties = choice.step == choice.time
                self._restarts = Restarts(names[choice.step], self.notes, self.unit, ties=ties)
        return choice

    def _check_rising(self, table: Table, values: Floats, lines: Ints) -> None:
        for i, last in list(self._rising.items()):
            column = values[:, i]
            falls = np.flatnonzero(column < np.concatenate([[last], column[:-1]]))
            self._rising[i] = column[-1]
            if len(falls):
                del self._rising[i]
                self.notes.warn(
                    f"{self.unit} {lines[falls[0]]}: {table.names[i]!r} was taken for a step or "
                    "time column, but it falls here. No row is skipped; if it is a metric, "
                    "name it with --column"
                )


def _join(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values for part in parts])
    return Rows(parts[-1].table, values, np.concatenate([part.lines for part in parts]))
