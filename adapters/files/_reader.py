"""The one reader. Bytes go in, in pieces of any size, and blocks of watched columns come out.

It does no I/O, so finished files, growing files and pipes all read alike.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.adapters.files._columns import Choice, choose
from steadystream.adapters.files._gaps import Gaps
from steadystream.adapters.files._notes import Notes, count
from steadystream.adapters.files._parser import Parser
from steadystream.adapters.files._restarts import Policy, Restarts
from steadystream.adapters.files._rows import CHAIN, MOST_CHAINS, Rows, Table, join
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.containers import SHEETS
from steadystream.adapters.files.formats._lammps import Lammps
from steadystream.adapters.files.text._dialect import Dialect, Plain


@dataclass(frozen=True)
class Block:
    names: tuple[str, ...]
    values: Floats  # rows x names
    times: Floats | None
    lines: Ints
    table: int  # rows of a later table replace those of an earlier one
    steps: Floats | None = None  # of the column that counts steps or time
    chain: int = 0  # counting from 0 within the table
    diverging: Floats | None = None

    def __getitem__(self, rows: slice) -> "Block":
        names = "values", "times", "lines", "steps", "diverging"
        whole = {name: getattr(self, name) for name in names}
        return replace(self, **{name: x[rows] for name, x in whole.items() if x is not None})


def count_tables(pieces: Iterable[bytes], settings: Settings, *, growing: bool = False) -> int:
    """How many tables there are, found without parsing their rows."""
    parser = Parser(settings, Notes(), skim=True)
    for piece in pieces:
        for _ in parser.feed(piece):
            if parser.has_one_table:
                return 1
    if not growing:
        list(parser.finish(whole=True))
    return parser.text.tables


class Reader:
    """Reads the table that the settings ask for, or else each table from number `latest` on."""

    def __init__(self, settings: Settings, latest: int = 1, policy: Policy | None = None) -> None:
        self.notes = Notes()
        self.notes.account.forgiving = settings.skip_unreadable
        self.table: Table | None = None
        self.choice: Choice | None = None
        self.time: str | None = None  # the name of the time column, as the file spells it
        self.counter: str | None = None  # likewise the column that counts steps or time
        self.container: str | None = None
        self.chains_in_file: Callable[[], int] = lambda: 1  # reads it through, where that can be
        self._settings, self._latest = settings, latest
        self._policy = policy or Policy(settings.restart)
        self._parser = Parser(settings, self.notes)
        self._held: list[Rows] = []
        self._refusal: InputError | None = None
        self._restarts: dict[float, Restarts] = {}
        self._chains: dict[tuple[float, int], int] = {}
        self._rising: dict[int, float] = {}
        self._label = math.nan  # in the first column, if that names chains
        self._passed = 0  # the table of the latest block

    @property
    def format(self) -> str:
        return self.container or self._parser.format

    @property
    def dialect(self) -> Dialect:
        return self._parser.dialect

    @property
    def chains(self) -> int:
        return len(self._chains)

    @property
    def may_have_chains(self) -> bool:
        if (choice := self.choice) is None:
            return False
        stackable = choice.step is not None and isinstance(self.dialect, Plain)
        return stackable or choice.posterior or choice.chain is not None

    @property
    def named_table(self) -> bool:
        return isinstance(self._settings.table, int)

    @property
    def stage(self) -> int | None:
        """The program's stage, from 1, if it is still in the one whose rows were passed on last."""
        dialect = self.dialect
        over = (
            dialect.finished or dialect.between_stages or self._passed != self._parser.text.tables
        )
        return None if over else dialect.stages

    @property
    def unit(self) -> str:
        """What `Block.lines` counts."""
        return self.notes.account.unit

    @property
    def finished(self) -> bool:
        """Whether the file says of itself that nothing more will come."""
        wanted = self._settings.table
        return self._parser.finished or (
            isinstance(wanted, int) and self._parser.text.tables > wanted
        )

    def feed(self, data: bytes | Rows) -> Iterator[Block]:
        for parsed in [[data]] if isinstance(data, Rows) else self._parser.feed(data):
            yield from self._select(parsed)

    def finish(self, *, whole: bool = True) -> Iterator[Block]:
        """End the input. Unless it is `whole`, a last line with no newline is left out."""
        for parsed in self._parser.finish(whole=whole):
            yield from self._select(parsed)
        yield from self._release(final=True)
        if self._refusal is not None:
            raise self._refusal
        if self.table is None and whole:
            raise InputError(self._why_empty())

    def _why_empty(self) -> str:
        parser, wanted = self._parser, self._settings.table
        if failure := self.notes.account.failure:
            return f"the program failed before its first row: {failure[0]}"
        if isinstance(wanted, int) and parser.text.tables < wanted:
            found = count(
                parser.text.tables or parser.has_one_table or bool(self.container), "table"
            )
            return f"there is no table {wanted}: found {found}"
        if parser.text.tables:
            return "there are no draws after the adaptation"
        if isinstance(parser.dialect, Lammps):
            return "found no thermo table"
        return "found no rows of numbers: expected a table, JSON records, or a known format"

    def _select(self, parsed: list[Rows]) -> Iterator[Block]:
        wanted, account = self._settings.table, self.notes.account
        for (number, _), group in groupby(parsed, lambda rows: (rows.table.number, rows.chain)):
            rows = join(list(group))
            if number < self._latest or wanted not in (None, "all", number):
                account.leave_out("a row of another table (see --table)", rows.lines[0], len(rows))
                continue
            account.rows[number] += len(rows)
            if self.table is None or number != self.table.number:
                yield from self._enter(rows.table, int(rows.lines[0]))
            if self._refusal is None:
                self._held.append(self._unmerged(rows))
                yield from self._release(final=False)

    def _unmerged(self, rows: Rows) -> Rows:
        """A spreadsheet's merged cell has a chain's number in its first row alone."""
        if not (self.container in SHEETS and CHAIN.fullmatch(rows.table.names[0])):
            return rows
        labels = np.append(self._label, rows.values[:, 0])
        labels = labels[np.maximum.accumulate(~np.isnan(labels) * np.arange(len(labels)))]
        self._label = labels[-1]
        return replace(rows, values=np.column_stack([labels[1:], rows.values[:, 1:]]))

    def _enter(self, table: Table, line: int) -> Iterator[Block]:
        if self._settings.table == "all" and self.table is not None:
            if table.names != self.table.names:
                raise InputError(
                    f"table {table.number} (line {line}) has other columns than the one before, "
                    "so they cannot be joined; pick one with --table N"
                )
        else:
            yield from self._release(final=True)
            self.choice = self._refusal = None
            self._restarts, self._chains = {}, {}
            self.notes.account.used = None if self._settings.table == "all" else table.number
            if self._settings.table is None and table.number > 1:
                self.notes.warn(
                    f"using table {table.number} (from line {line}), the last"
                    f"{'' if table.number == self._latest else ' so far'}, and none before it; "
                    "pick another with --table N, or join them with --table all",
                    kind="table",
                )
        self.table = table

    def _release(self, *, final: bool) -> Iterator[Block]:
        if self.choice is None and self._held:
            self._held = [
                join(list(part)) for _, part in groupby(self._held, lambda each: each.chain)
            ]
            self._choose(self._held[0], final)
        if (choice := self.choice) is None:
            return
        held, self._held = self._held, []
        for rows in held:
            self._gaps.look(rows)
            for label, own in _by_chain(rows, choice.chain):
                for part, kept in self._sorted(choice, label, own):
                    yield self._block(choice, kept, label, part)
        for label, restarts in self._restarts.items() if final else ():
            for part, kept in restarts.sort(None, final=True):
                yield self._block(choice, kept, label, part)

    def _sorted(self, choice: Choice, label: float, rows: Rows) -> Iterable[tuple[int, Rows]]:
        if choice.step is None:
            return [(0, rows)]
        if label not in self._restarts:
            stacked = choice.chain is None and isinstance(self._parser.dialect, Plain)
            name = rows.table.names[choice.step]
            self._restarts[label] = Restarts(
                choice.step,
                name,
                self.notes,
                self._policy,
                chain=label,
                sure=choice.sure,
                stacked=stacked,
            )
        return self._restarts[label].sort(rows, final=False)

    def _block(self, choice: Choice, rows: Rows, label: float, part: int) -> Block:
        chain = self._chains.setdefault((label, part), len(self._chains))
        if chain >= MOST_CHAINS:
            raise InputError(
                f"{self.unit} {rows.lines[0]}: there are over {MOST_CHAINS:,} chains; to read the "
                "rows as one series, pass --chain none --restart keep-all"
            )
        if chain == 0:
            self._check_rising(rows)
        values, self._passed = rows.values, rows.table.number
        return Block(
            choice.names,
            values[:, choice.picker],
            None if choice.time is None else values[:, choice.time],
            rows.lines,
            1 if self._settings.table == "all" else rows.table.number,
            None if choice.counter is None else values[:, choice.counter],
            chain,
            None if choice.diverging is None else values[:, choice.diverging],
        )

    def _choose(self, rows: Rows, final: bool) -> None:
        settings, dialect, names = self._settings, self._parser.dialect, rows.table.names
        try:
            choice = choose(rows.table, rows.values, dialect, settings, self.notes, final=final)
        except InputError as error:
            if settings.table is not None or not isinstance(dialect, Lammps):
                raise
            # A minimisation or an equilibration often comes first, with columns of its own.
            self._held, self._refusal = [], error
            self.notes.warn(f"passing over table {rows.table.number}: {error}", kind="refusal")
            return
        if choice is not None:
            self.choice, self._gaps = choice, Gaps(choice, self.notes.account)
            self._rising = dict.fromkeys(choice.rising, -math.inf)
            self.time = None if choice.time is None else names[choice.time]
            self.counter = None if choice.counter is None else names[choice.counter]

    def _check_rising(self, rows: Rows) -> None:
        for i, last in list(self._rising.items()):
            column = rows.values[:, i]
            falls = np.flatnonzero(column < np.concatenate([[last], column[:-1]]))
            self._rising[i] = column[-1]
            if len(falls):
                del self._rising[i]
                self.notes.warn(
                    f"{self.unit} {rows.lines[falls[0]]}: {rows.table.names[i]!r} was taken for a "
                    "step or time column, but it falls here. No row is skipped; if it is a metric, "
                    "name it with --column"
                )


def _by_chain(rows: Rows, column: int | None) -> Iterator[tuple[float, Rows]]:
    """In the order in which the chains first appear."""
    if column is None:
        yield rows.chain, rows
        return
    labels = np.nan_to_num(rows.values[:, column], nan=-np.inf)
    order = labels.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(labels[order][1:] != labels[order][:-1]) + 1)
    for group in sorted(groups, key=lambda each: each[0]):
        yield float(labels[group[0]]), rows[group]
