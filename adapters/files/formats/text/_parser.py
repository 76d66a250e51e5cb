"""The parser of every text table: NumPy reads the rows, and a dialect reads what is between."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._blank_lines import BlankLines
from steadystream.adapters.files.formats.text._dialect import Bulk, Dialect, Plain
from steadystream.adapters.files.formats.text._new_table import (
    under_box,
    under_own_header,
    under_prose,
)
from steadystream.adapters.files.formats.text._quotes import Unfolder
from steadystream.adapters.files.formats.text._records import AtLine, Record, Records
from steadystream.adapters.files.formats.text._row_parser import RowParser
from steadystream.adapters.files.formats.text._sniff import (
    Line,
    Sniffer,
    Start,
    are_units,
    shape_of,
)
from steadystream.adapters.files.source._decode import repair
from steadystream.adapters.files.table._account import MISFIT
from steadystream.adapters.files.table._notes import Notes, count, excerpt
from steadystream.adapters.files.table._rows import MOST_COLUMNS, Rows, check_width, make_table

_BLANK = re.compile(r'[\s,;"\x1a]*')
_IS_FOREIGN = bytes(byte not in b"0123456789+-.eE,; \t\n" for byte in range(256))
_RECENT = 40  # lines above a table that are kept, for a format that shows itself late
_BOX = 30  # lines
_EVEN_MISFITS = 5
_FEW_LINES = 400  # characters below which a run is not worth dividing further


class TextParser:
    """Turns whole lines into `Rows`. With `skim` it only counts the tables, and quickly."""

    def __init__(
        self, dialects: Sequence[type[Dialect]], settings: Settings, notes: Notes, *, skim: bool
    ) -> None:
        self._dialects, self._settings = dialects, settings
        named = [each for each in dialects if each.name == settings.format]
        if settings.format is None and settings.path is not None:
            named = [each for each in dialects if each.recognises_path(settings.path)]
        self.dialect: Dialect = (named[0] if named else Plain)(notes, settings)
        self.tables = 0  # the number of the latest, or of the first that it continues
        self.preamble = 0  # the tables of a dialect that has given way to a plain table
        self._begun = 0
        self._repeat = False  # the next row is the last one again
        self._detect = self._guessed = settings.format is None and not named
        self._decimal = settings.decimal
        self._records: Records | None = None
        self._recent: deque[Line] = deque(maxlen=_RECENT)
        self._numbers_above: list[int] = []  # lines above the table that have numbers in them
        self._notes = notes
        self._skim = skim
        self._sniffer, self._unfolder = Sniffer(), Unfolder()
        self._layout: RowParser | None = None
        self._header: list[str] = []
        self._blank_lines = BlankLines()
        self._prose: Line | None = None  # the latest line that was no row: a header, perhaps
        self._interrupted = False  # there has been such a line since the last row
        self._noisy = False  # the last text had such lines, so the next probably has too
        self.lines = 0  # a skim counts them only as far as `_box_ends`
        self._box_ends = 0  # the line up to which the table may be a box above the real one
        self._out: list[Rows] = []
        self._misfits: deque[int] = deque(maxlen=_EVEN_MISFITS)  # the lines of the latest
        self._between = 0  # lines skipped since the last row, which count once another row comes
        self._skipped = self._damaged = self._adaptation = 0

    @property
    def format(self) -> str:
        if type(self.dialect) is Plain and self._layout and self._layout.delimiter:
            return "tsv" if self._layout.delimiter == "\t" else "csv"
        return self.dialect.name

    @property
    def has_figures(self) -> bool:
        return bool(self._numbers_above)

    def feed(self, text: str, *, final: bool = False) -> list[Rows]:
        for piece, joined in self._unfolder.feed(text, self._quotes_cells, final):
            if joined and not self._skim:
                self._blank_lines.continue_line(self.lines + 1, joined)
            if piece and not self._all_rows(piece):
                self._noisy = False
                self._walk("\n" + piece)
        self._out += self._records.take() if self._records else []
        out, self._out = self._out, []
        return out

    def finish(self, rest: str, *, trust_rest: bool) -> list[Rows]:
        """End the file. `rest` is a last line with no newline."""
        trusted = trust_rest and not self.dialect.ends_lines
        out = self.feed(rest + "\n" if trusted else "", final=True)
        may_be_a_record = self._records is not None and _cells.has_number(rest)
        if not trusted and (may_be_a_record or re.match(r"\s*[-+.\d{]", rest)):
            self._notes.warn(f"line {self.lines + 1} has no end, so it was left out")
            self._notes.account.leave_out("an unfinished last line", self.lines + 1)
        if isinstance(self.dialect, Bulk):
            return out + self.dialect.finish()
        # Figures in a title are no table, if records came below it.
        if self._layout is None and self._records is None and (start := self._sniffer.finish()):
            self._begin(start)
        self._add_records(self.dialect.last_records(), self.lines)
        self._end_records()
        if self._adaptation:
            self._notes.tell(f"left out {count(self._adaptation, 'adaptation draw')}")
        if self._skipped:
            what = "comments, messages or repeated headers"
            self._notes.tell(f"skipped {count(self._skipped, 'line')} between rows ({what})")
        if self._damaged > 1:
            self._notes.warn(
                f"skipped {count(self._damaged, 'line')} in all that do not fit the table"
            )
        return out + self.feed("")

    def _quotes_cells(self) -> bool:
        return self.dialect.quotes_cells

    def _all_rows(self, text: str) -> bool:
        """The usual case, taken without looking at any line in Python."""
        if self._layout is None or self._interrupted or self._noisy:
            return False
        if self._skim and self.lines < self._box_ends:
            return False
        if not self._skim:
            return self._block(self._layout, text)
        # A table begins only under a word, and an exponent's letter makes none.
        codes = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
        letters = np.count_nonzero(codes > ord(";"))
        if not letters or letters == np.count_nonzero(codes | 32 == ord("e")):
            return True
        return self._layout.all_begin_as_rows(codes)

    def _walk(self, text: str) -> None:
        # Many times quicker than a pattern at passing over the lines that hold only numbers.
        foreign = text.encode("ascii", "replace").translate(_IS_FOREIGN)
        at = 1
        while at < len(text):
            if isinstance(self.dialect, Bulk):
                self._out += self.dialect.feed(text[at:], self.lines + 1)
                self.lines += text.count("\n", at)
                return
            end = at
            if self._layout is not None and not self._interrupted:
                end = len(text)
                if (suspect := foreign.find(1, at)) > 0:
                    end = self._layout.end_of_rows(text, text.rfind("\n", 0, suspect) + 1)
                self._run(self._layout, text[at:end])
            if end == at:
                end = text.index("\n", at) + 1
                self.lines += 1
                self._line(text[at : end - 1], self.lines)
                self._noisy = True
            at = end

    def _run(self, layout: RowParser, text: str) -> None:
        """Lines that all start as rows do. Halving finds the few that NumPy turns down."""
        if self._skim and self.lines < self._box_ends:
            self.lines += text.count("\n")
        if text and not self._skim and not self._block(layout, text):
            middle = text.find("\n", len(text) // 2) + 1
            if len(text) > _FEW_LINES and middle < len(text):
                self._run(layout, text[:middle])
                self._run(layout, text[middle:])
                return
            for line in text.split("\n")[:-1]:
                self.lines += 1
                layout.has_blanks |= not line
                if not self._is_blank(line):
                    self._row(layout, line, self.lines)

    def _block(self, layout: RowParser, text: str) -> bool:
        if self.dialect.interlopers and layout.is_out_of_line(text):
            return False
        if (values := layout.parse_block(text)) is None:
            return False
        if layout.has_blanks:
            lengths = np.fromiter(map(len, text.split("\n")), np.int64)
            offsets, size = np.flatnonzero(lengths), len(lengths) - 1
            layout.has_blanks = len(offsets) < size
        else:
            offsets, size = np.arange(len(values)), len(values)
        self._emit(layout, values, offsets + (self.lines + 1))
        self.lines += size
        return True

    def _is_blank(self, line: str) -> bool:
        """A lone empty cell is quoted, to tell it from an empty line."""
        lone = line == '""' and self._layout is not None and self._layout.width == 1
        return not lone and _BLANK.fullmatch(line) is not None

    def _line(self, line: str, number: int) -> None:
        blank = self._is_blank(line)
        if not blank and self._layout is None and self._detect and self._recognise(line, number):
            return
        if (records := self.dialect.records(line, number)) is not None:
            self._add_records(records, number)
            if not records and self._guessed and (table := self.dialect.gives_way()):
                self.dialect, self.preamble = Plain(self._notes, self._settings), self.tables
                for earlier, text in table:
                    self._line(text, earlier)
        if blank or records is not None:
            return
        if self._layout is None and len(line) > MOST_COLUMNS:
            check_width(_cells.count(line))
        stripped = line.strip()
        comment = self.dialect.is_message(stripped) or (
            stripped.startswith(self.dialect.comment)
            and not _cells.is_missing(re.split(r"[\s,;]", stripped)[0])
        )
        if not comment and (start := self._new_table(Line(number, line))):
            self._begin(start)
        elif self._layout is not None and not comment and self._in_table():
            if not self._row(self._layout, line, number):
                self._interrupt(Line(number, line))
        elif self._layout is not None:
            if comment and self._in_table():
                self._skip(number)
            self._lose_if_homeless(line, number, comment)
            self._interrupt(Line(number, line, comment))
        else:
            self._lose_if_homeless(line, number, comment)
            self.dialect.see(stripped)
            if not self.dialect.own_headers:
                if not comment and _cells.has_number(line):
                    self._numbers_above.append(number)
                shape = None if comment else shape_of(line, self._delimiters())
                if start := self._sniffer.add(Line(number, line, comment, shape)):
                    self._begin(start)

    def _lose_if_homeless(self, line: str, number: int, comment: bool) -> None:
        """Figures under a header that they do not fit."""
        if self.dialect.header and not comment and _cells.looks_like_data(line):
            self._notes.account.lose(
                "figures that do not fit their header", number, table=self._begun + 1
            )

    def _add_records(self, records: list[Record], number: int) -> None:
        for record in records:
            line = record.line if isinstance(record, AtLine) else number
            if self._records is None or self.dialect.boundary:
                self._end_records()
                self._next_table(list(record))
                self._layout, self._records = (
                    None,
                    Records(self.tables, self.dialect, self.dialect.minimising),
                )
            if not (self._repeats(line) or self._skim):
                self._records.add(record, line)

    def _end_records(self) -> None:
        self._out += self._records.take(final=True) if self._records else []
        self._records = None

    def _next_table(self, header: list[str]) -> None:
        dialect = self.dialect
        dialect.continues &= header == self._header
        self._header = header
        self._begun, dialect.stages = self._begun + 1, dialect.stages + 1
        self._repeat = self._settings.table is None and dialect.continues and self.tables > 0
        self.tables = self.tables if self._repeat else self._begun
        self._notes.account.table = self.tables
        dialect.boundary = dialect.between_stages = dialect.continues = False

    def _repeats(self, number: int) -> bool:
        repeat, self._repeat = self._repeat, False
        self._notes.account.leave_out("the step at which a run was continued", number, int(repeat))
        return repeat

    def _skip(self, number: int) -> None:
        self._between += 1
        self._blank_lines.pass_over_line()
        self._notes.account.leave_out("a comment, message or repeated header", number)

    def _interrupt(self, line: Line) -> None:
        self.dialect.see(line.text.strip())
        above, self._interrupted = self._prose, True
        # A row of units belongs to the header above it.
        if above is None or above.number != line.number - 1 or not self._holds_units(line):
            self._prose = line

    def _holds_units(self, line: Line) -> bool:
        delimiter = self._layout.delimiter if self._layout else None
        return delimiter is not None and are_units(_cells.split(line.text, delimiter))

    def _in_table(self) -> bool:
        if not self.dialect.own_headers:
            return True
        return not self.dialect.boundary and self.dialect.names(len(self._header)) == self._header

    def _delimiters(self) -> list[str | None]:
        return [d for d in self.dialect.delimiters if d != "," or self._decimal != ","] or [None]

    def _recognise(self, line: str, number: int) -> bool:
        """Look for a format's signature. True if the line has been dealt with."""
        self._recent.append(Line(number, line, line.lstrip().startswith(self.dialect.comment)))
        prose = [each.text for each in self._recent if not each.comment]
        for dialect in self._dialects:
            by_run = not self._recent[-1].comment and dialect.recognises_run(prose)
            if by_run or dialect.recognises(line.lstrip()):
                self.dialect, self._detect = dialect(self._notes, self._settings), False
                if isinstance(self.dialect, Bulk):
                    self._out += self.dialect.feed(line + "\n", number)
                    return True
                for each in list(self._recent)[:-1]:
                    if by_run or (each.comment and dialect.rereads_comments):
                        self._line(each.text, each.number)
                self._sniffer = Sniffer() if by_run or dialect.rereads_comments else self._sniffer
                return False
        return False

    def _new_table(self, row: Line) -> Start | None:
        old, delimiters = self._layout, self._delimiters()
        if self.dialect.own_headers:
            within = old is not None and self._in_table()
            return None if within else under_own_header(row, self.dialect, old, delimiters)
        if self._prose is None or old is None:
            return None
        start = under_prose(row, self._prose, old, self._header, delimiters)
        if start is None and self.dialect.plain and row.number < self._box_ends:
            box_lines = self._prose.number - (self._box_ends - _BOX)
            return under_box(row, self._prose, old, self._header, box_lines)
        return start

    def _begin(self, start: Start) -> None:
        self._end_records()
        self._next_table(start.header)
        self._box_ends = start.lines[0].number + _BOX
        header = start.header if any(start.header) else self.dialect.usual_names(len(start.header))
        names = [repair(name, self._notes) for name in header]
        text = start.text | self.dialect.words_among(names, start.text)
        dates = frozenset(i for i, cell in enumerate(start.samples[0]) if _cells.is_date(cell))
        labels = self.dialect.labels(names, text, _cells.label)
        table = make_table(self.tables, names, text, dates - text, labels)
        table = replace(table, minimisation=self.dialect.minimising, setup=self.dialect.setup())
        above = [number for number in self._numbers_above if number < start.lines[0].number]
        self._numbers_above = []
        self._notes.account.doubt(min(above, default=0), len(above))
        decimal = "." if self._skim else self._decimal  # a skim has no values to be in doubt about
        self._layout = layout = RowParser(
            table, start.delimiter, start.samples, decimal, start.lines[0].text
        )
        self._between = 0
        self._blank_lines.begin_table(start.lines[0].number)
        if start.doubt:
            self._notes.warn(start.doubt)
        self._row(layout, start.lines[0].text, start.lines[0].number)
        for line in start.lines[1:]:
            self._line(line.text, line.number)

    def _row(self, layout: RowParser, line: str, number: int) -> bool:
        if self.dialect.interlopers and layout.is_out_of_line(line):
            self._skip(number)
            return True
        cells = layout.cells(line)
        row = layout.parse_line(cells, number)
        if row is not None:
            self._emit(layout, np.array([row]), np.array([number]))
        elif self._is_damaged(layout, line, cells):
            self._notes.account.lose(MISFIT, number, stretch=self._divides_blocks(layout, number))
            self._damaged += 1
            self._blank_lines.pass_over_line()
            self._prose, self._interrupted = None, False
            fault = f"has {count(len(cells), 'value')} where the table has {layout.width}"
            fault = "starts with no number" if len(cells) == layout.width else fault
            warning = f"line {number} {fault}, so it was skipped: {excerpt(line)}"
            self._notes.warn(warning, kind="damaged")
        else:
            self._skip(number)
            if isinstance(self.dialect, Plain) and _cells.has_number(line):
                self._notes.account.doubt(number)
            return False
        return True

    def _divides_blocks(self, layout: RowParser, number: int) -> bool:
        """Damage does not come at even intervals, but the frames of a trajectory do."""
        self._misfits.append(number)
        gaps = {later - earlier for earlier, later in pairwise(self._misfits)}
        even = len(self._misfits) == _EVEN_MISFITS and len(gaps) == 1 and gaps != {1}
        if even and self.dialect.plain and len(layout.table.unnamed) == layout.width:
            self._notes.account.in_blocks = True
        return self._notes.account.in_blocks

    @staticmethod
    def _is_damaged(layout: RowParser, line: str, cells: list[str]) -> bool:
        numbers = sum(_cells.number(cell) is not None for cell in cells)
        like_a_row = 2 * numbers >= len(cells) or (
            (layout.delimiter or "\n") in line and layout.table.text
        )
        return bool(layout.starts_like_row(cells) and like_a_row) or _cells.looks_like_data(line)

    def _emit(self, layout: RowParser, values: Floats, lines: Ints) -> None:
        self._skipped += self._between
        self._between, self._prose, self._interrupted = 0, None, False
        drop = min(self.dialect.adaptation, len(values))
        self.dialect.adaptation -= drop
        self._adaptation += drop
        self._notes.account.leave_out("an adaptation draw", lines[0], drop)
        drop += self._repeats(lines[0])
        if drop < len(values) and not self._skim:
            values, lines = values[drop:], lines[drop:]
            sets = self._blank_lines.data_sets(lines) if self.dialect.plain else None
            self._out.append(Rows(layout.table, values, lines, self.dialect.part, sets))
