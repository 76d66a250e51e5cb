"""Gives each column of a table its role, and a reason.

The user's flags come first, then what the format defines, then guesses from names and first rows.
"""

import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.adapters.files._settings import EACH_FILE
from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.layout._clocks import Pace, Trust, pace_of
from steadystream.adapters.files.layout._roles import Column, Layout, Role
from steadystream.adapters.files.layout._turns import rows_at_each_step, telling_apart
from steadystream.adapters.files.layout._weights import Weight, named_weight
from steadystream.adapters.files.table._clock_names import is_clock, is_counter, is_step, is_time
from steadystream.adapters.files.table._names import find, find_one, matches
from steadystream.adapters.files.table._notes import listing
from steadystream.adapters.files.table._rows import CHAIN, MOST_CHAINS, Rows
from steadystream.engine import columns_named

HEAD = 8  # rows on which a column's role is judged, where its name leaves doubt
PATIENCE = 1000  # rows in which an empty column may yet fill, or chains come round again
_FIRST_TURNS = 100  # rows in which a second label may come, or the first come round again
_DIVERGING = r"divergent__|(.*sample_stats\W*)?diverging\W*"
_WATCH = "--column {}"


class _TooFewRows(Exception):
    """A role cannot be told until more rows have come."""


def assign_roles(
    rows: Rows, format: Format, *, final: bool, splits: bool, needed: Sequence[int] = ()
) -> Layout | None:
    """Decide from a table's first rows; None if more of them are needed.

    `splits` says that the format's `group` has been seen to hold several labels. The columns that
    are `needed` for --transport stand in place of any that the user names.
    """
    try:
        return _Assignment(rows, format, final).layout(splits, needed)
    except _TooFewRows:
        return None


class _Assignment:
    def __init__(self, rows: Rows, format: Format, final: bool) -> None:
        self._table, self._names, self._rows = rows.table, rows.table.names, rows.values[:PATIENCE]
        self._format, self._settings, self._notes = format, format.settings, format.notes
        self._more_will_come = len(self._rows) < PATIENCE and not final
        self._all_rows, self._final = rows.values, final
        self._guess = format.guess_steps and not rows.table.only_metrics
        self._defined = f"the {format.name} format defines it so"
        self._numeric = [i for i in range(len(self._names)) if i not in rows.table.text]
        self._columns: dict[int, Column] = {}

    def layout(self, splits: bool, needed: Sequence[int]) -> Layout:
        group, time, weight = self._group(splits), self._time(), self._weight()
        self._give(needed, Role.METRIC, "--transport needs it", "")
        asked, patterns = (list(needed), ()) if needed else self._asked(group)
        chain = self._chain(asked, group)
        diverging = next(iter(self._called(_DIVERGING)), None)
        own = self._called(self._format.step)
        self._give_what_is_defined(own, diverging)
        empty = [] if asked or (group is not None and self._format.sparse) else self._empty()
        paces = self._paces(chain, group)
        clocks = [*paces, *self._called(self._format.clocks)]
        step, trust = self._step(own, paces, time)
        watched = self._with_curves(self._watched(asked, patterns))
        layout = Layout(
            columns=tuple(self._columns[i] for i in range(len(self._names))),
            watched=watched,
            asked=asked,
            patterns=patterns,
            empty=empty,
            rising=[] if asked else [i for i in paces if paces[i] is Pace.RISING],
            time=time,
            step=step,
            trust=trust,
            counter=min(clocks, default=None) if step is None or trust is Trust.IRREGULAR else step,
            weight=weight,
            chain=chain,
            group=group,
            diverging=diverging,
            posterior=self._format.posterior or self._table.posterior or diverging is not None,
        )
        self._tell(layout)
        return layout

    def _give(self, columns: Iterable[int], role: Role, reason: str, flag: str = _WATCH) -> None:
        """A column keeps the first role that it is given. In `flag`, {} stands for its name."""
        for i in columns:
            if i not in self._columns:
                name = self._names[i]
                self._columns[i] = Column(name, role, reason, flag.replace("{}", shlex.quote(name)))

    def _wait_if(self, condition: object) -> None:
        if condition and self._more_will_come:
            raise _TooFewRows

    def _free(self) -> list[int]:
        return [i for i in self._numeric if i not in self._columns]

    def _called(self, pattern: str | None, among: Iterable[int] | None = None) -> list[int]:
        if pattern is None:
            return []
        match = re.compile(pattern).fullmatch
        return [i for i in (self._numeric if among is None else among) if match(self._names[i])]

    def _numbers(self, found: list[int]) -> list[int]:
        if numeric := [i for i in found if i not in self._table.text]:
            return numeric
        raise InputError(f"the column {self._names[found[0]]!r} holds text, not numbers")

    def _splitter(self, wanted: str) -> int | None:
        """The column of labels or numbers that the user names; None for "none"."""
        if wanted == "none" and wanted not in self._names:
            return None
        column = find_one(wanted, self._names, self._format.label)
        return column if column in self._table.labels else self._numbers([column])[0]

    def _group(self, splits: bool) -> int | None:
        settings = self._settings
        if settings.by is not None:
            if (column := self._splitter(settings.by)) is not None:
                self._give([column], Role.GROUP, "it was named with --by", "")
            return column
        for column in self._called(self._format.group, self._table.labels):
            if settings.chain and column in matches(settings.chain, self._names):
                name = self._names[column]
                self._notes.remarks["groups as chains"] = (
                    f"Each {name!r} is pooled as a chain of one quantity, though in this format "
                    f"they are different quantities. For a row for each, pass --by "
                    f"{shlex.quote(name)} in place of --chain."
                )
            elif splits:
                reason = f"in the {self._format.name} format, its labels are different quantities"
                self._give([column], Role.GROUP, reason, "--by none")
                return column
            else:
                labelled = any(self._table.labels[column].names)
                self._wait_if(labelled and len(self._rows) < _FIRST_TURNS)
        return None

    def _time(self) -> int | None:
        if (wanted := self._settings.time) is None:
            return None
        time = self._numbers([find_one(wanted, self._names, self._format.label)])
        self._give(time, Role.CLOCK, "it was named with --time, so it weights the rows", "")
        return time[0]

    def _weight(self) -> Weight | None:
        settings, own = self._settings, self._called(self._format.weight)
        weight = None
        if wanted := settings.log_weights or settings.weights:
            if weight := named_weight(wanted, bool(settings.log_weights), self._table):
                flag = "--log-weights" if weight.log else "--weights"
                self._give([weight.column], Role.WEIGHT, f"it was named with {flag}", "")
        elif own and [matches(each, self._names) for each in settings.columns] != [own[:1]]:
            weight = Weight(own[0], self._names[own[0]])
            self._give(own[:1], Role.WEIGHT, self._defined, "--weights none")
        return weight

    def _asked(self, group: int | None) -> tuple[list[int], tuple[str, ...]]:
        """The columns that the user names, and the names that can only be those of groups' rows."""
        asked: list[int] = []
        patterns: list[str] = []
        for wanted in self._settings.columns:
            if group is not None and not matches(wanted, self._names, self._format.label):
                patterns.append(wanted)
            elif entries := self._entries(wanted):
                asked += entries
            else:
                asked += self._numbers(find(wanted, self._names, self._format.label))
        self._give(asked, Role.METRIC, "it was named with --column", "")
        return list(dict.fromkeys(asked)), tuple(patterns)

    def _chain(self, asked: list[int], group: int | None) -> int | None:
        wanted = self._settings.chain
        wanted = None if wanted == EACH_FILE and wanted not in self._names else wanted
        unassigned = [i for i in (*self._numeric, *self._table.labels) if i not in self._columns]
        named = [i for i in sorted(unassigned) if self._guess and CHAIN.fullmatch(self._names[i])]
        if wanted is not None:
            column, reason = self._splitter(wanted), "it was named with --chain"
        elif self._format.chain is not None:
            column, reason = self._splitter(self._format.chain), self._defined
        elif named and self._repeats_its_labels(named[0]):
            column, reason = named[0], "it is named like a chain, and its labels repeat"
        else:
            column = self._taking_turns(asked) if group is None else None
            reason = "it takes the same numbers at every step"
        if column is not None:
            if column == group:
                raise InputError(
                    f"{self._names[column]!r} cannot tell both chains and groups apart"
                )
            self._give([column], Role.CHAIN, reason, "--chain none")
        reason = "it is named like a chain, but does not split the rows"
        self._give(named, Role.BOOKKEEPING, reason, "--chain {}")
        return column

    def _repeats_its_labels(self, column: int) -> bool:
        """A table of replications has a row for each, and is one series."""
        labels = self._rows[:, column]
        if len(labels) >= HEAD and (labels[:HEAD] == labels[0]).all():
            return True
        self._wait_if(True)
        if _mostly_repeats(labels):
            return True
        # So many chains may take turns that the first rows are all of one step.
        steps = [i for i in self._numeric if i != column and is_counter(self._names[i])]
        if len(labels) == PATIENCE and any(np.ptp(self._rows[:, i]) <= 1 for i in steps):
            return True
        if "replica" in self._names[column].lower():
            return False
        labels = self._all_rows[: 2 * (MOST_CHAINS + 1), column]
        if len(labels) < 2 * (MOST_CHAINS + 1) and not self._final:
            raise _TooFewRows
        return _mostly_repeats(labels)

    def _taking_turns(self, asked: list[int]) -> int | None:
        step = next((i for i in self._numeric[:2] if is_clock(self._names[i])), None)
        if not self._guess or len(self._names) <= 2 or step is None:
            return None
        steps = self._rows[:, step]
        self._wait_if(len(steps) < 2 or steps[0] == steps[1])
        width, count = rows_at_each_step(steps, PATIENCE)
        if not width:
            return None
        column = telling_apart(self._rows[: count * width], width, set(self._numeric) - set(asked))
        if column is None and self._table.text and self._settings.by is None:
            words = telling_apart(self._rows[: count * width], width, self._table.text)
            name = "COLUMN" if words is None else shlex.quote(self._names[words])
            why = (
                f"each step has {width} rows, perhaps of quantities that --by {name} would tell "
                f"apart, or of chains for --chain {name}"
            )
            number = self._table.number
            self._notes.account.lose(why, 1, stretch=True, table=number, remedy="--chain none")
        return column

    def _give_what_is_defined(self, own: list[int], diverging: int | None) -> None:
        format = self._format
        if diverging is not None:
            self._give([diverging], Role.BOOKKEEPING, "it marks divergences, which are counted")
        if len(self._numeric) > 1:
            self._give([*own, *self._called(format.clocks)], Role.CLOCK, self._defined)
        self._give(self._called(format.axis), Role.AXIS, self._defined)
        self._give(self._called(format.weight), Role.BOOKKEEPING, "it is a weight", "--weights {}")
        reason = "a program writes it about its own workings"
        self._give(self._called(format.bookkeeping), Role.BOOKKEEPING, reason)

    def _empty(self) -> list[int]:
        empty = [i for i in self._free() if np.isnan(self._rows[:, i]).all()]
        self._wait_if(empty)
        self._give(empty, Role.BOOKKEEPING, "it has no values in its first rows")
        return empty

    def _paces(self, chain: int | None, group: int | None) -> dict[int, Pace]:
        """The columns that are guessed to be clocks."""
        free, rows = self._free(), self._rows
        if chain is not None:
            rows = rows[rows[:, chain] == rows[0, chain]]
        paces = dict.fromkeys((i for i in free if i in self._table.dates), Pace.RISING)
        if self._guess and len(self._numeric) > 1:
            # A clock may run through all the groups, or for each by itself.
            paces |= self._paces_in(rows, free, self._more_will_come)
            if group is not None:
                first = rows[:_FIRST_TURNS][rows[:_FIRST_TURNS, group] == rows[0, group]]
                may_wait = self._more_will_come and len(rows) < _FIRST_TURNS
                paces |= self._paces_in(first, free, may_wait)
        for i in paces if len(self._numeric) > 1 else ():
            name = self._names[i]
            reason = "its name and first values are those of steps or times"
            if i in self._table.dates:
                reason = "it holds dates"
            elif paces[i] is Pace.RISING and not (is_clock(name) or is_time(name)):
                reason = "it rises as steps or times do"
            self._give(
                [i], Role.CLOCK, reason, f"{_WATCH}, --time {{}}" if is_time(name) else _WATCH
            )
        return paces

    def _paces_in(self, rows: Floats, columns: list[int], may_wait: bool) -> dict[int, Pace]:
        paces: dict[int, Pace] = {}
        patient = may_wait and len(rows) < HEAD
        # Only a column that names the chain or the group may stand before the first.
        leader = self._columns.get(0)
        led = CHAIN.fullmatch(self._names[0]) or (leader and leader.role is Role.GROUP)
        for i in columns:
            name = "" if i in self._table.unnamed else self._names[i]
            first = i == 0 or (i == 1 and bool(led))
            if (pace := pace_of(name, first, rows[:HEAD, i], patient=patient)) is None:
                raise _TooFewRows
            if pace is not Pace.METRIC:
                paces[i] = pace
        return paces

    def _step(
        self, own: list[int], paces: dict[int, Pace], time: int | None
    ) -> tuple[int | None, Trust]:
        """The column by which restarts are seen."""
        steps = own or [i for i, pace in paces.items() if pace is Pace.STEP]
        step = min(steps, key=lambda i: not is_step(self._names[i]), default=time)
        trust = Trust.COUNT if own else Trust.REGULAR
        if step is None:
            times = (i for i in paces if is_clock(self._names[i]) and i not in self._table.dates)
            step, trust = next(times, None), Trust.IRREGULAR
        return step, Trust.FORWARD if self._format.forward_only else trust

    def _watched(self, asked: list[int], patterns: tuple[str, ...]) -> list[int]:
        rest = self._free()
        self._give(self._table.text, Role.TEXT, "it holds no numbers", "--by {}, --chain {}")
        if asked and not patterns:
            reason = "other columns were named with --column"
            if self._settings.transport:
                reason = "--transport has no use for it"
            self._give(rest, Role.BOOKKEEPING, reason)
            return asked
        if not (rest or asked or patterns):
            raise InputError(
                f"no column looks like a metric; name one with --column: {listing(self._names)}"
            )
        reason = "it is a side quantity, which need only settle"
        self._give(self._called(self._format.minor, rest), Role.METRIC, reason)
        self._give(rest, Role.METRIC, "it holds numbers, and has no other role", "")
        return asked + rest

    def _entries(self, vector: str) -> list[int]:
        """The columns of an array's elements, unless a column has that very name."""
        if vector in self._names:
            return []
        return self._called(re.escape(vector) + r"\[\d+(, ?\d+)*\]")

    def _with_curves(self, watched: list[int]) -> list[int]:
        """A curve may use a column of any role, such as a clock for its key."""
        if (used := self._settings.for_curves) is None:
            return watched
        more = [i for name in used for i in columns_named(name, self._names) if i in self._numeric]
        axis, columns = self._called(self._format.axis), self._settings.columns
        # Slabs have one coordinate, but the cells of a grid have several.
        if len({self._names[i].partition("[")[0] for i in axis}) == 1:
            more += axis * (not columns or any(map(self._entries, columns)))
        return list(dict.fromkeys(watched + more))

    def _tell(self, layout: Layout) -> None:
        used = {*layout.watched, layout.time, layout.chain, layout.group}
        used |= {layout.weight.column} if layout.weight else set()
        for pattern in self._format.group, self._format.added:
            used |= set(self._called(pattern, self._table.labels))
        left = [name for i, name in enumerate(self._names) if i not in used]
        if left and not (self._settings.columns or self._settings.transport):
            self._notes.tell(f"not watching {listing(left, 12)}")
        for column, parts in (layout.chain, "chains"), (layout.group, "groups"):
            if column is not None:
                self._notes.tell(f"the column {self._names[column]!r} splits the rows into {parts}")


def _mostly_repeats(labels: Floats) -> bool:
    return len(labels) > 1 and len(np.unique(labels)) <= (len(labels) + 1) // 2
