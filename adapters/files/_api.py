"""Reading a finished file from Python."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Literal

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files._opening import Pieces, open_reader
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._splitter import Block
from steadystream.adapters.files.continuity._restarts import Superseded
from steadystream.adapters.files.feeding._feeder import Columns, Feeder
from steadystream.adapters.files.formats._registry import FORMATS
from steadystream.adapters.files.table._notes import FileWarning, listing

Source = str | os.PathLike[str] | IO[bytes]


class Reading:
    """The blocks of a file, as `read` returns them. The attributes fill in as it is iterated.

    Attributes:
        format: The format that was given or detected.
        columns: Every column of the table, watched or not.
        notes: What was skipped or left out, in plain sentences.
    """

    def __init__(self, source: Source, settings: Settings) -> None:
        self.format: str | None = settings.format
        self.columns: tuple[str, ...] = ()
        self.notes: list[str] = []
        self._source, self._settings = source, settings

    def __iter__(self) -> Iterator[dict[str, Floats]]:
        source = self._source
        self.notes = []
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        prefix = f"{source}: " if path else ""
        with (
            open(source, "rb") if isinstance(source, str | os.PathLike) else nullcontext(source)
        ) as file:
            try:
                if not isinstance(file.read(0), bytes):
                    raise InputError("open the file in binary mode, or pass its path")
                yield from self._blocks(*open_reader(file, self._settings, path), prefix)
            except Superseded as where:
                raise InputError(f"{prefix}{where}; keep-last needs a file, not a pipe") from None
            except InputError as error:
                raise InputError(f"{prefix}{error}") from None

    def _blocks(self, reader: Reader, data: Pieces, prefix: str) -> Iterator[dict[str, Floats]]:
        def everything() -> Iterator[Block]:
            for piece in data:
                yield from reader.feed(piece or b"")
            yield from reader.finish()

        table, feeders = None, dict[tuple[int, int], Feeder]()
        reader.notes.account.source = prefix.removesuffix(": ")
        for block in everything():
            if table not in (None, block.table):
                raise InputError(
                    f"a second table starts at line {block.lines[0]}, and the rows of the first "
                    "cannot be taken back; pick one with table=N"
                )
            table = block.table
            self._catch_up(reader, prefix)
            yield Columns(block, reader, feeders)
        self._catch_up(reader, prefix)
        self.notes += reader.remarks().values()
        for feeder in feeders.values():
            feeder.pass_on_remarks()

    def _catch_up(self, reader: Reader, prefix: str) -> None:
        self.format = reader.format
        self.columns = reader.table.names if reader.table else ()
        for note in reader.notes.take():
            self.notes.append(note.text)
            if note.warning:
                warnings.warn(prefix + note.text, FileWarning, stacklevel=4)


def read(
    source: Source,
    columns: str | Iterable[str] = (),
    *,
    format: str | None = None,
    table: int | Literal["all"] | None = None,
    time: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    restart: Literal["keep-first", "keep-last", "keep-all"] | None = None,
    chain: str | None = None,
    sheet: str | int | None = None,
    skip_unreadable: bool = False,
    by: str | None = None,
) -> Reading:
    r"""Read a program's output in blocks of `{column: 1-D array}`, in bounded memory.

    Args:
        source: A path, or a file open in binary mode. It may be compressed.
        columns: The columns to read. By default, all but steps, times and sampler bookkeeping.
        format: One of `FORMATS`. By default it is detected from the content.
        table: Which of several tables to read, counting from 1, or "all". By default the last.
        time: A column of times, until the next of which each row holds. It is in each block too.
        encoding: The code page of a file that is not Unicode.
        decimal: The decimal mark, for a file in which 1,234 could be either.
        restart: What to keep of steps that come again. By default it is judged from the steps.
        chain: The column that tells chains apart, or "none". A block's own `chain` counts from 0.
        sheet: A workbook's sheet, by name or from 1. By default the longest.
        skip_unreadable: Let a run converge although many of its lines could not be read.
        by: The column whose labels are different quantities, or "none". A block then holds one
            label's rows, under names such as "wait[login]", and its `group` is that label.

    Where the format defines weights, their column is in each block too.
    A cell with no number in it is NaN. Rows that are repeated, damaged or missing bring a
    `FileWarning`, and a file that cannot be read an `InputError`.

    >>> import io
    >>> for block in read(io.BytesIO(b"step,energy\n0,1.5\n1,2.5\n")):
    ...     print(block)
    {'energy': array([1.5, 2.5])}
    """
    if format is not None and format not in FORMATS:
        raise InputError(f"there is no format {format!r}; choose from {listing(FORMATS)}")
    names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    sheet = None if sheet is None else str(sheet)
    return Reading(
        source,
        Settings(
            names,
            format,
            table,
            time,
            encoding,
            decimal,
            restart,
            chain,
            sheet,
            skip_unreadable,
            by,
        ),
    )
