"""Settles which kinds of line in a log are read."""

import math

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._kinds_table import KindsTable, quantities_in
from steadystream.adapters.files.formats.text._records import AtLine, Record
from steadystream.adapters.files.table._line_kinds import (
    MOST_KINDS,
    LineKind,
    LineKinds,
)
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import Notes

_FIRST_LINES = 30  # that must show the kinds, where the file cannot be looked through first


class LineSorter:
    """A record has its line's words under the key `label`, and is given its group's label there."""

    def __init__(self, notes: Notes, settings: Settings, label: str) -> None:
        self.kinds = LineKinds()
        self.table: KindsTable | None = None  # if several kinds are read
        self._notes, self._settings, self._label = notes, settings, label
        self._held: list[AtLine] | None = []  # None once the kinds are settled
        self._has_rows = False

    def add(self, record: AtLine) -> list[Record]:
        """Gives the records that are ready."""
        self._count(record)
        if self._held is None:
            return self._sorted([record])
        self._held.append(record)
        return self.release() if self._known_kinds().lines >= _FIRST_LINES else []

    def release(self) -> list[Record]:
        """Make do with the kinds that are known by now."""
        if not self._held:
            return []
        held, self._held = self._held, None
        kinds = self._known_kinds().recurring()
        if self._settings.columns:
            kinds = self._asked_for(kinds)
        else:
            # A kind that only follows the first is another stage, and no series beside it.
            kinds = [kind for kind in kinds if kind.first_line < kinds[0].last_line]
        if 1 < len(kinds) <= MOST_KINDS and self._settings.by is None:
            self.table = KindsTable(kinds, self._is_asked)
        return self._sorted(held)

    def _known_kinds(self) -> LineKinds:
        seen = self._settings.line_kinds
        return seen if seen and seen.lines > self.kinds.lines else self.kinds

    def _asked_for(self, kinds: list[LineKind]) -> list[LineKind]:
        """None need be told apart if each has all the columns that the user names."""
        asked = {kind: frozenset(filter(self._is_asked, kind.blank)) for kind in kinds}
        kinds = [kind for kind in kinds if asked[kind]]
        by_label = any("[" in each for each in self._settings.columns)
        return kinds if by_label or len({asked[kind] for kind in kinds}) > 1 else []

    def _is_asked(self, column: str) -> bool:
        return any(matches(each.partition("[")[0], [column]) for each in self._settings.columns)

    def _count(self, record: AtLine) -> None:
        blank = {key: "" if isinstance(x, str) else math.nan for key, x in record.items()}
        own = LineKind(blank, quantities_in(record), record.line)
        self.kinds.count(own, str(record[self._label]))

    def _sorted(self, records: list[AtLine]) -> list[Record]:
        if (table := self.table) is None:
            return list(records)
        rows: list[Record] = []
        for record in records:
            if found := table.row(record, str(record[self._label])):
                rows.append(AtLine(record.line, found[0] | {self._label: found[1]}))
                self._has_rows = True
            elif self._has_rows:  # so it cannot set the columns, and is accounted for as a stranger
                rows.append(AtLine(record.line, table.stranger(record)))
            else:
                self._notes.account.leave_out("a line with other names", record.line)
        return rows
