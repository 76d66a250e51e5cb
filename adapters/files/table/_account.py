"""The one account of a file: what became of every line that did not become a row."""

from collections import Counter
from dataclasses import replace

from steadystream.engine import LeftOut

# A run is not converged if more than this share is lost, or this many lines together.
_MOST_LOST, STRETCH = 0.01, 10
_FEWEST_TO_OUTNUMBER = 20
_SWAMPING = 10  # lines of text with numbers in it, for each row
SKIP_FLAG = "--skip-unreadable"
_PROSE = "text with numbers in it, which outnumbers the rows"
MISFIT = "a row with too few or too many values"
# Beyond this share of such rows, the table that was found is not the layout of the file.
_MOST_MISFITS = 0.2
REPEATED = "a step repeated after a restart"
# A restart seldom loses as much as this share of a file. Another run, stacked below, does.
_MOST_REPEATED = 0.4
_ANOTHER_RUN = "steps that come again, perhaps of another run, which --restart keep-all would read"
RESTART_FLAG = "--restart keep-first"


class Account:
    """A loss counts against the table in which it falls; `used` is None if all are read."""

    def __init__(self) -> None:
        self.source, self.unit, self.forgiving = "", "line", False
        self.table = 1
        self.used: int | None = None
        self.rows: Counter[int] = Counter()
        self.in_blocks = False  # other lines of figures divide the rows, at even intervals
        self.parsed = 0  # rows of any table
        self._entries: dict[tuple[int, str], LeftOut] = {}
        self._stretches: set[int] = set()
        self._remedies = {_ANOTHER_RUN: RESTART_FLAG}
        self._run, self._latest = 0, -STRETCH
        self.failure: tuple[str, int] | None = None  # the program's own error, and its line

    def leave_out(self, why: str, line: int, lines: int = 1) -> None:
        """Lines that are known not to be wanted."""
        self._add(0, LeftOut(self.source, why, lines, int(line), explained=True))

    def lose(
        self,
        why: str,
        line: int,
        lines: int = 1,
        stretch: bool = False,
        table: int | None = None,
        remedy: str = SKIP_FLAG,
    ) -> None:
        """Lines that look like data, and could not be read."""
        table = table or self.table
        self._run = self._run + lines if 0 < line - self._latest <= 2 else lines
        self._latest = line
        if stretch or self._run >= STRETCH:
            self._stretches.add(table)
        self._add(table, LeftOut(self.source, why, lines, int(line), explained=False))
        self._remedies[why] = remedy

    def guess_repeated(self, line: int, lines: int, table: int) -> None:
        """Rows that are taken for a restart's, unless they come to be too many."""
        self._add(table, LeftOut(self.source, _ANOTHER_RUN, lines, int(line), explained=False))

    def doubt(self, line: int, lines: int = 1) -> None:
        """Lines that read as messages, unless there are more of them than rows."""
        self._add(self.table, LeftOut(self.source, _PROSE, lines, line, explained=False))

    def left_out(self) -> list[LeftOut]:
        """Each entry that bars a stop has a `remedy`."""
        tables = self.rows.keys() | {table for table, _ in self._entries}
        tables = tables if self.used is None else {0, self.used}
        rows = sum(self.rows[table] for table in tables)
        entries = [each for (table, _), each in self._entries.items() if table in tables]
        entries = [
            replace(each, source=self.source, unit=self.unit)
            for each in sorted(entries, key=lambda each: (each.first_line, each.why))
            if each.why != _PROSE or each.lines > max(rows, _FEWEST_TO_OUTNUMBER)
        ]
        repeated = sum(each.lines for each in entries if each.why == _ANOTHER_RUN)
        if repeated <= max(_MOST_REPEATED * rows, _FEWEST_TO_OUTNUMBER):
            entries = [
                replace(each, why=REPEATED, explained=True) if each.why == _ANOTHER_RUN else each
                for each in entries
            ]
        lost = sum(each.lines for each in entries if not each.explained)
        remedy = None if self.forgiving else SKIP_FLAG
        if remedy and (lost > _MOST_LOST * (rows + lost) or self._stretches & tables):
            flag = self._remedies.get
            entries = [
                e if e.explained else replace(e, remedy=flag(e.why, remedy)) for e in entries
            ]
        if self.failure is not None:
            error, line = self.failure
            entries.append(LeftOut(self.source, error, 1, line, True, remedy, fatal=True))
        return entries

    def first_loss(self) -> LeftOut | None:
        return next((each for each in self._entries.values() if not each.explained), None)

    def misfits(self, doubtful: bool) -> tuple[int, int] | None:
        """How many lines of figures are no rows, and the first, if the tables explain too little.

        Text with numbers in it may be a program's messages, so it counts only against a table
        that is `doubtful` already, or that it swamps.
        """
        found = [each for (_, why), each in self._entries.items() if why in (MISFIT, _PROSE)]
        misfits = sum(each.lines for each in found if each.why == MISFIT)
        prose = sum(each.lines for each in found) - misfits
        too_many = misfits > max(_FEWEST_TO_OUTNUMBER, _MOST_MISFITS * (self.parsed + misfits))
        swamped = prose > max(_FEWEST_TO_OUTNUMBER, self.parsed * (1 if doubtful else _SWAMPING))
        if not (too_many or swamped or self.in_blocks):
            return None
        return misfits + prose, min(each.first_line for each in found)

    def _add(self, table: int, entry: LeftOut) -> None:
        if entry.lines > 0:
            before = self._entries.get((table, entry.why))
            total = entry if before is None else replace(before, lines=before.lines + entry.lines)
            self._entries[table, entry.why] = total
