"""Reads what a step column says when it falls: a restart, another chain, or only disorder."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.adapters.files.continuity._step_jumps import TOLERANCE, StepJumps
from steadystream.adapters.files.layout._clocks import Trust
from steadystream.adapters.files.table._account import REPEATED, RESTART_FLAG
from steadystream.adapters.files.table._clock_names import is_clock
from steadystream.adapters.files.table._notes import Notes, count
from steadystream.adapters.files.table._rows import Rows, join

_AHEAD = 8  # rows after a fall by which it is judged
_REMEMBERED = 2**16  # steps
_SHORTEST_CHAIN = 16
_LONG_RISE = 32  # rows
_LEAST_REACH = 1024  # rows
_FAR = 8  # gaps


class Superseded(Exception):
    """Rows that have been passed on are to give way to later ones."""


@dataclass
class Policy:
    """`rewinds` has the line and step of each chain's known restarts. A `survey` adds to it."""

    choice: str | None = None
    survey: bool = False
    rewinds: dict[Hashable, list[tuple[int, float]]] = field(default_factory=dict)


class Restarts:
    """A restart is a rewind that then goes over the same steps. Any other fall loses no row.

    Where rows may be `stacked`, a rewind to the very first step begins another chain. A column that
    is `shared` with other groups skips the steps that were theirs.
    """

    def __init__(
        self,
        column: int,
        name: str,
        notes: Notes,
        policy: Policy,
        *,
        series: Hashable,
        trust: Trust,
        stacked: bool,
        shared: bool,
    ) -> None:
        self._rewinds = policy.rewinds.setdefault(series, [])
        self._column, self._name, self._notes, self._policy = column, name, notes, policy
        self._trust, self._stacked = trust, stacked
        self._sure, self._events = trust is Trust.COUNT, trust is Trust.IRREGULAR
        self._held: Rows | None = None
        self._part = self._dropped = self._line = 0
        self._guessing = False  # that the rows being skipped are a restart's
        self._jumps = None if shared or self._events else StepJumps(name, notes)
        self._begin()

    def _begin(self) -> None:
        self._history: Floats = np.empty(0)  # the latest steps; sorted while they are in order
        self._opening: Floats | None = None  # the first rows
        self._previous: Floats | None = None
        self._length, self._ordered, self._skipping = 0, True, False

    def sort(self, rows: Rows | None, final: bool) -> Iterator[tuple[int, Rows]]:
        """The rows to keep, each with the number of its chain."""
        parts = [each for each in (self._held, rows and self._unsuperseded(rows)) if each]
        rest, self._held = join(parts) if parts else None, None
        while rest:
            # Each of many short chains must not search through the rows of all that follow.
            reach = max(_LEAST_REACH, 4 * self._length) if self._part else None
            steps = rest.values[:reach, self._column]
            if self._skipping:
                repeats = _first(~(steps <= self._history[-1]))
                self._skip(rest[:repeats])
                rest, self._skipping = rest[repeats:], repeats == len(steps)
            elif plain := _first(self._falls(steps)):
                yield from self._keep(rest[:plain])
                rest = rest[plain:]
            elif len(rest) < _AHEAD and not final:
                self._held = rest
                return
            elif not self._judge(rest[:_AHEAD]):
                yield from self._keep(rest[:1])
                rest = rest[1:]
        if final and self._dropped:
            self._notes.warn(
                f"skipped {count(self._dropped, 'row')} with a repeated {self._name!r}"
            )

    def _unsuperseded(self, rows: Rows) -> Rows:
        for line, step in () if self._policy.survey else self._rewinds:
            old = (rows.lines < line) & (rows.values[:, self._column] >= step)
            if old.any():
                self._drop(rows.lines[old], "a step that a restart wrote again")
                rows = rows[~old]
        return rows

    def _falls(self, steps: Floats) -> np.ndarray:
        """The rows that need judging."""
        if self._policy.choice == "keep-all":
            return np.zeros(len(steps), dtype=bool)
        before = np.append(self._history[-1] if len(self._history) else -math.inf, steps[:-1])
        if not (known := np.isfinite(before)).all():  # the latest step that is a number
            before = before[np.maximum.accumulate(np.where(known, np.arange(len(before)), 0))]
        if not self._ordered:
            assert self._opening is not None
            return np.asarray((steps == self._opening[0, self._column]) & (steps < before))
        return steps <= before if self._sure else steps < before

    def _keep(self, rows: Rows) -> Iterator[tuple[int, Rows]]:
        values, column = rows.values, self._column
        whole = self._events or self._policy.choice == "keep-all"
        if not whole and (twins := self._twins(values)).size:
            self._drop(rows.lines[twins], "a copy of the row before it")
            rows = rows[np.delete(np.arange(len(rows)), twins)]
        self._previous, steps = values[-1].copy(), rows.values[:, column]
        if self._opening is None or len(self._opening) < _AHEAD:
            earlier = [] if self._opening is None else [self._opening]
            self._opening = np.concatenate([*earlier, rows.values[:_AHEAD]])[:_AHEAD]
        if self._ordered and self._jumps:
            self._jumps.look(steps, self._history[-1:], rows.lines)
        self._history = np.append(self._history, steps[np.isfinite(steps)])[-_REMEMBERED:]
        self._length += len(rows)
        if rows:
            self._line = int(rows.lines[-1])
            yield self._part, rows

    def _twins(self, values: Floats) -> Ints:
        """A restart may print its first step again. Counts repeat by chance; decimals do not."""
        previous = np.full(values.shape[1], np.nan) if self._previous is None else self._previous
        steps = values[:, self._column]
        tied = np.flatnonzero(steps == np.append(previous[self._column], steps[:-1]))
        if not len(tied):
            return tied
        rows, before = values[tied], np.where(tied[:, None] > 0, values[tied - 1], previous)
        same = ((rows == before) | (np.isnan(rows) & np.isnan(before))).all(axis=1)
        decimals = np.delete(np.nan_to_num(rows * 100) % 1 > 1e-6, self._column, axis=1).any(axis=1)
        twins: Ints = tied[same & decimals]
        return twins

    def _judge(self, ahead: Rows) -> bool:
        """Act on a fall at the first of these rows. False if it is only disorder."""
        assert self._opening is not None
        steps, choice = ahead.values[:, self._column], self._policy.choice
        if self._ordered and self._is_spike(steps):
            self._history = self._history[:-1]
            return True
        where = (
            f"{self._notes.account.unit} {ahead.lines[0]}: {self._name!r} goes from "
            f"{self._history[-1]:.12g} back to {steps[0]:.12g}"
        )
        shared = min(len(ahead), len(self._opening))
        from_start = shared > 1 and (steps[:shared] == self._opening[:shared, self._column]).all()
        rerun = np.array_equal(ahead.values[:shared], self._opening[:shared], equal_nan=True)
        if from_start and choice is None and not self._events and (self._stacked or not rerun):
            if self._stacked and self._length < _SHORTEST_CHAIN:
                self._ordered = self._stacked = False
                self._policy = Policy("keep-all")
                return False
            self._part += self._stacked
            what = "another chain begins" if self._stacked else "the rows on both sides are read"
            self._notes.warn(f"{where}, so {what}; --restart says otherwise", kind="afresh")
            self._begin()
        elif not (self._ordered and self._is_restart(steps)):
            if self._ordered:
                self._notes.tell(f"{where} but repeats no run of steps, so every row is read")
            self._ordered = False
            return False
        elif choice == "keep-last":
            if not self._policy.survey:
                raise Superseded(where)
            self._rewinds.append((int(ahead.lines[0]), float(steps[0])))
            self._history = self._history[self._history < steps[0]]
        else:
            self._skipping, self._guessing = True, choice is None and not rerun
            self._notes.warn(
                f"{where}, as after a restart; rows are skipped until it passes "
                f"{self._history[-1]:.12g}, so that none counts twice (see --restart)",
                kind="restart",
            )
        return True

    def _is_spike(self, ahead: Floats) -> bool:
        """Whether the last step is damaged, as when a restart writes on after half a line."""
        gaps = np.diff(self._history[-_AHEAD:])
        leapt = len(gaps) > 2 and gaps[-1] > _FAR * gaps[0] and _are_regular(gaps[:-1])
        return bool(leapt and ahead[0] < self._history[-1])

    def _skip(self, rows: Rows) -> None:
        """Only the steps that have been there before are repeats."""
        if not (self._guessing and rows):
            self._drop(rows.lines, REPEATED)
            return
        steps, history, account = rows.values[:, self._column], self._history, self._notes.account
        reach = _FAR * np.median(np.diff(history)) if len(history) > 1 else math.inf
        seen = history.searchsorted(steps + reach, "right") > history.searchsorted(steps - reach)
        seen |= (steps < history[0]) & (len(history) == _REMEMBERED)
        # No restart comes between two lines, and writes the same step with other values.
        if self._sure and steps[0] == history[-1] and rows.lines[0] == self._line + 1:
            seen[0] = np.array_equal(rows.values[0], np.asarray(self._previous), equal_nan=True)
        if len(again := rows.lines[seen]):
            account.guess_repeated(again[0], len(again), rows.table.number)
        if len(new := rows.lines[~seen]):
            why = (
                "a step out of order that no restart explains, which --restart keep-all would read"
            )
            account.lose(why, new[0], len(new), table=rows.table.number, remedy=RESTART_FLAG)
        self._dropped += len(rows)

    def _is_restart(self, steps: Floats) -> bool:
        if self._trust in (Trust.COUNT, Trust.FORWARD):
            return True
        return self._retraces(steps) or (not self._events and self._repeats(steps))

    def _retraces(self, steps: Floats) -> bool:
        """Whether times that have risen smoothly go far back, and rise through the same span again.

        Rows that are merely late are followed at once by ones that are not. A fall to the very
        start is another run's, or that of a clock which wraps around.
        """
        history = self._history
        if len(steps) < _AHEAD or len(history) < _LONG_RISE or steps[0] <= history[_AHEAD]:
            return False
        gaps = np.diff(history[-_LONG_RISE:])
        rising = (np.diff(steps) > 0).all() and gaps.max() < _FAR * gaps.min()
        return bool(rising and steps[-1] <= history[-1] and is_clock(self._name))

    def _repeats(self, steps: Floats) -> bool:
        history, gaps = self._history, np.diff(self._history[-_AHEAD:])
        regular = _are_regular(gaps)
        if not (np.diff(steps) >= 0).all():
            steps = steps[: _first(~(np.diff(steps) >= 0)) + 1]
        if steps[0] < history[0] and len(history) == _REMEMBERED:
            return bool(regular and np.allclose(np.diff(steps), gaps[0], rtol=TOLERANCE, atol=0))
        again, before = np.unique(steps), np.unique(history[history.searchsorted(steps[0]) :])
        shared = min(len(again), len(before))
        # A few events can come in the same order twice by chance.
        return shared >= (2 if regular else 5) and bool((again[:shared] == before[:shared]).all())

    def _drop(self, lines: Ints, why: str) -> None:
        if len(lines):
            self._dropped += len(lines)
            self._notes.account.leave_out(why, int(lines[0]), len(lines))


def _are_regular(gaps: Floats) -> bool:
    return bool(len(gaps) and gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=TOLERANCE, atol=0))


def _first(flags: np.ndarray) -> int:
    """The index of the first that is set; the length if none is."""
    return int(flags.argmax()) if flags.any() else len(flags)
