"""The one reader. Bytes go in, in pieces of any size, and blocks of watched columns come out.

It does no I/O, so finished files, growing files and pipes all read alike.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.files._chain_queue import ChainQueue
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._splitter import Block, Splitter
from steadystream.adapters.files.continuity._restarts import Policy
from steadystream.adapters.files.formats._detect import Parser
from steadystream.adapters.files.formats._format import WHAT_TO_TRY, Container, Format
from steadystream.adapters.files.layout._assign import assign_roles
from steadystream.adapters.files.layout._clocks import Trust
from steadystream.adapters.files.layout._data_sets import with_data_sets
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.layout._roles import Layout
from steadystream.adapters.files.table._line_kinds import LineKinds
from steadystream.adapters.files.table._notes import Notes, count
from steadystream.adapters.files.table._rows import Rows, Table, join

if TYPE_CHECKING:
    from steadystream.adapters.files.transport._recipe import Recipe

_OTHER_TABLE = "a row of another table (see --table)"


@dataclass(frozen=True)
class Preview:
    """What a quick look through a file shows, without parsing its rows."""

    tables: int = 1
    splits: bool = False  # the format's column of groups has several labels
    line_kinds: LineKinds | None = None


@dataclass(frozen=True)
class Survey:
    """What reading a file through shows."""

    chains: Counter[Group] = field(default_factory=Counter)
    last_steps: tuple[float, ...] = ()  # the last two of the first series


def preview(pieces: Iterable[bytes], settings: Settings, *, growing: bool = False) -> Preview:
    parser = Parser(settings, Notes(), skim=True)
    for piece in pieces:
        for _ in parser.feed(piece):
            if parser.has_one_table:
                return Preview()
    if not growing:
        list(parser.finish(whole=True))
    dialect = parser.dialect
    return Preview(parser.tables, dialect.group is not None and dialect.splits, dialect.line_kinds)


def _conditions(table: Table) -> object:
    setup = table.setup
    return setup and (setup.timestep, setup.volume, setup.temperature, setup.divisor)


class Reader:
    """Reads the table that the settings ask for, or else each from the last that was `seen` on."""

    def __init__(
        self,
        settings: Settings,
        seen: Preview = Preview(),
        policy: Policy | None = None,
        container: type[Container] | None = None,
    ) -> None:
        self.notes = Notes()
        self.notes.account.forgiving = settings.skip_unreadable
        if container is not None:  # what comes out of one is rows already, or a sheet as text
            settings = replace(settings, format="tsv", encoding=None)
        settings = replace(settings, line_kinds=seen.line_kinds)
        self.settings, self._seen = settings, seen
        self.container = container(self.notes, settings) if container else None
        self.table: Table | None = None
        self.layout: Layout | None = None
        self.recipe: Recipe | None = None  # for --transport
        self.survey: Callable[[], Survey] = Survey  # reads the file through, where that can be
        self.queue: ChainQueue | None = None  # where it cannot
        self._policy = policy or Policy(settings.restart)
        self._parser = Parser(settings, self.notes)
        self.notes.account.unit = self.dialect.unit
        self._splitter: Splitter | None = None
        self._held: list[Rows] = []
        self._refusal: InputError | None = None
        self._label = math.nan  # the latest in the first column, where cells may be merged
        self._passed = 0  # the table of the latest block
        self._ended = False

    @property
    def format(self) -> str:
        return self.container.name if self.container else self._parser.format

    @property
    def dialect(self) -> Format:
        return self.container or self._parser.dialect

    @property
    def tables(self) -> int:
        return self._parser.tables or int(self._parser.has_one_table or bool(self.container))

    @property
    def chains(self) -> Counter[Group]:
        """How many each group has had so far."""
        return self._splitter.chains if self._splitter else Counter()

    @property
    def may_have_several_series(self) -> bool:
        if (layout := self.layout) is None:
            return False
        stackable = (
            layout.step is not None and layout.trust is not Trust.IRREGULAR and self.dialect.plain
        )
        return stackable or layout.posterior or (layout.chain, layout.group) != (None, None)

    @property
    def counter(self) -> str | None:
        """The name of the column that counts steps or time."""
        if self.layout is None or self.layout.counter is None:
            return None
        return self.layout.columns[self.layout.counter].name

    @property
    def named_table(self) -> bool:
        return isinstance(self.settings.table, int)

    @property
    def stage(self) -> int | None:
        """The program's stage, from 1, if it is still in the one whose rows were passed on last."""
        dialect = self.dialect
        over = dialect.finished or dialect.between_stages or self._passed != self._parser.tables
        return None if over else dialect.stages

    @property
    def unit(self) -> str:
        """What `Block.lines` counts."""
        return self.notes.account.unit

    @property
    def finished(self) -> bool:
        """Whether the file says of itself that nothing more will come."""
        wanted = self.settings.table
        return self.dialect.finished or (isinstance(wanted, int) and self._parser.tables > wanted)

    def remarks(self) -> dict[str, str]:
        """The sentences that belong in a report on the rows so far, by their subject."""
        return self.notes.remarks | (self._splitter.remarks(self._ended) if self._splitter else {})

    def feed(self, data: bytes | Rows) -> Iterator[Block]:
        for parsed in [[data]] if isinstance(data, Rows) else self._parser.feed(data):
            yield from self._select(parsed)

    def finish(self, *, whole: bool = True) -> Iterator[Block]:
        """End the input. Unless it is `whole`, a last line with no newline is left out."""
        for parsed in self._parser.finish(whole=whole):
            yield from self._select(parsed)
        if unknown := self.unknown_layout():
            raise InputError(unknown)
        yield from self._release(final=True)
        self._ended = True
        if self._refusal is not None:
            raise self._refusal
        if self._splitter is not None:
            self._splitter.groups.check_patterns()
        if self.table is None and whole:
            raise InputError(self._why_empty())

    def unknown_layout(self) -> str | None:
        """A table can be found in almost any text, so one that explains little of it is none."""
        if self.settings.format or self.settings.skip_unreadable or not self.dialect.plain:
            return None
        unnamed = self.table is None or len(self.table.unnamed) == len(self.table.names)
        if not (misfits := self.notes.account.misfits(doubtful=unnamed or self.tables > 1)):
            return None
        return (
            f"this is a layout that steadystream does not know: {misfits[0]:,} lines of figures, "
            f"from line {misfits[1]}, fit no table that it can find. To read it, {WHAT_TO_TRY}. "
            "If it is a table with many broken rows, pass --skip-unreadable"
        )

    def _why_empty(self) -> str:
        wanted = self.settings.table
        if failure := self.notes.account.failure:
            return f"the program failed before its first row: {failure[0]}"
        if isinstance(wanted, int) and self._parser.tables < wanted:
            return f"there is no table {wanted}: found {count(self.tables, 'table')}"
        if self._parser.tables:
            return "there are no draws after the adaptation"
        if self.dialect.plain and self._parser.has_figures:
            unknown = f"so this is no layout that steadystream knows; {WHAT_TO_TRY}"
            return f"{self.dialect.no_rows}, {unknown}"
        if lost := self.notes.account.first_loss():
            return f"{self.dialect.no_rows}: from {self.unit} {lost.first_line}, only {lost.why}"
        return self.dialect.no_rows

    def _select(self, parsed: list[Rows]) -> Iterator[Block]:
        wanted, account = self.settings.table, self.notes.account
        for (number, _), group in groupby(parsed, lambda rows: (rows.table.number, rows.chain)):
            rows = with_data_sets(join(list(group)), self.settings)
            account.parsed += len(rows)
            if number < self._seen.tables or wanted not in (None, "all", number):
                account.leave_out(_OTHER_TABLE, rows.lines[0], len(rows))
                continue
            account.rows[number] += len(rows)
            if self.table is None or number != self.table.number:
                yield from self._enter(rows.table, int(rows.lines[0]))
            if self._refusal is None:
                self._held.append(self._unmerged(rows))
                yield from self._release(final=False)

    def _unmerged(self, rows: Rows) -> Rows:
        """A spreadsheet's merged cell has a chain's or a group's label in its first row alone."""
        container, table = self.container, rows.table
        if not (container and container.merges_cells and container.splits_by(table.names, 0)):
            return rows
        labels = np.append(self._label, rows.values[:, 0])
        if 0 in table.labels and "" in table.labels[0].names:
            labels[labels == table.labels[0][""]] = np.nan
        labels = labels[np.maximum.accumulate(~np.isnan(labels) * np.arange(len(labels)))]
        self._label = labels[-1]
        return replace(rows, values=np.column_stack([labels[1:], rows.values[:, 1:]]))

    def _enter(self, table: Table, line: int) -> Iterator[Block]:
        if self.settings.table == "all" and self.table is not None:
            if table.names != self.table.names:
                raise InputError(
                    f"table {table.number} (line {line}) has other columns than the one before, "
                    "so they cannot be joined; pick one with --table N"
                )
            if self.settings.transport and _conditions(table) != _conditions(self.table):
                raise InputError(
                    f"table {table.number} (line {line}) has another time step, volume or "
                    "thermostat than the one before, so --transport cannot join them"
                )
        else:
            yield from self._release(final=True)
            self.layout = self.recipe = self._splitter = self._refusal = None
            self.notes.account.used = None if self.settings.table == "all" else table.number
            if self.settings.table is None and table.number > 1:
                self.notes.warn(
                    f"using table {table.number} (from line {line}), the last"
                    f"{'' if table.number == self._seen.tables else ' so far'}, and none before "
                    "it; pick another with --table N, or join them with --table all",
                    kind="table",
                )
        self.table = table
        if table.minimisation:
            self._enter_minimisation(table.number)

    def _enter_minimisation(self, number: int) -> None:
        what = "is an energy minimisation, whose steps are no sample of any steady state"
        if self.settings.table is not None:
            self.notes.remarks["minimisation"] = f"Table {number} {what}."
        else:
            advice = f"to judge it all the same, pass --table {number}"
            self._pass_over(
                number, InputError(f"table {number} {what}; {advice}"), "a minimisation"
            )

    def _pass_over(self, number: int, refusal: InputError, why: str) -> None:
        """The refusal stands only if no other table follows."""
        self._held, self._refusal = [], refusal
        self.notes.warn(f"passing over table {number}: {why}", kind="refusal")

    def _release(self, *, final: bool) -> Iterator[Block]:
        if self._splitter is None and self._held and self._is_preamble(self._held[0].table):
            for rows in self._held:
                self.notes.account.leave_out(_OTHER_TABLE, rows.lines[0], len(rows))
            self._held = []
        if self._splitter is None and self._held:
            self._held = [
                join(list(part)) for _, part in groupby(self._held, lambda each: each.chain)
            ]
            self._lay_out(self._held[0], final)
        if self._splitter is not None:
            blocks = self._split(self._splitter, final)
            yield from self.queue.pass_on(blocks, final=final) if self.queue else blocks

    def _is_preamble(self, table: Table) -> bool:
        """Its format is gone, and with it what its columns mean."""
        return self.settings.table is None and table.number <= self._parser.preamble

    def _split(self, splitter: Splitter, final: bool) -> Iterator[Block]:
        held, self._held = self._held, []
        for rows in held:
            self._passed = rows.table.number
            yield from map(self._evenly_spaced, splitter.feed(rows))
        if final:
            yield from map(self._evenly_spaced, splitter.finish())

    def _evenly_spaced(self, block: Block) -> Block:
        if self.recipe and self.recipe.spacing:
            self.recipe.spacing.check(block.chain, block.rows.values, block.lines, self.unit)
        return block

    def _lay_out(self, rows: Rows, final: bool) -> None:
        dialect = self.dialect
        splits = dialect.splits or self._seen.splits
        try:
            if self.settings.transport and not self._find_recipe(rows, final):
                return
            needed = self.recipe.columns if self.recipe else ()
            self.layout = assign_roles(rows, dialect, final=final, splits=splits, needed=needed)
        except InputError as error:
            if self.settings.table is not None or not dialect.staged:
                raise InputError(self.unknown_layout() or str(error)) from None
            # An equilibration often comes first, with columns of its own.
            self._pass_over(rows.table.number, error, str(error))
        if self.layout is not None:
            self._splitter = Splitter(rows.table, self.layout, dialect, self._policy)

    def _find_recipe(self, rows: Rows, final: bool) -> bool:
        """False if more rows are needed."""
        from steadystream.adapters.files.transport._recipe import recipe_for

        settings = self.settings
        self.recipe = recipe_for(
            rows, str(settings.transport), settings.columns, settings.given, final
        )
        if self.recipe:
            self.notes.remarks["transport"] = self.recipe.remark
        return self.recipe is not None
