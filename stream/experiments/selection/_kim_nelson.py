"""Kim and Nelson's (2001) fully sequential selection, for terminating models."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.engine import FEWEST_REPLICATIONS, Monitor, Report, Status, notes_of
from steadystream.experiments._batches import Replicator
from steadystream.experiments._habits import in_words
from steadystream.experiments._results import quoted
from steadystream.experiments._workers import Study
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Alternative, Selection, State, ranked
from steadystream.experiments.selection._screening import promise

METHOD = "kim-nelson"
# The first stage doubles, up to this, while an output is too skewed or still to show its variance.
_LONGEST_FIRST = 160
_MOST_INVALID = 1000  # replications for each that is valid
_MOST_UNMATCHED = 0.01


class Boundary:
    """An alternative is dropped once its sum is further behind another's than their triangle."""

    def __init__(self, first: Floats, goal: Goal) -> None:
        """`first` is replications × alternatives."""
        df, risk = len(first) - 1, 2 * (1 - goal.confidence) / (goal.k - 1)
        squared_h = df * (risk ** (-2 / df) - 1)
        variances = np.array([(first - each[:, None]).var(axis=0, ddof=1) for each in first.T])
        self._heights = squared_h * variances / (2 * goal.indifference)
        self._slope = goal.indifference / 2

    def losers(self, alive: list[int], sums: Floats, stage: int) -> dict[int, int]:
        """{loser: one that beat it}. Of those that tie to the end, the first is kept."""
        room = np.maximum(self._heights[np.ix_(alive, alive)] - self._slope * stage, 0.0)
        behind = sums[None, :] - sums[:, None] - room
        beaten = (behind > 0) | np.tril((behind == 0) & (room == 0), -1)
        victors = np.where(beaten, sums, -np.inf).argmax(axis=1)
        return {alive[i]: alive[victors[i]] for i in np.flatnonzero(beaten.any(axis=1))}


class KimNelson:
    def __init__(
        self,
        replicator: Replicator,
        goal: Goal,
        options: Mapping[str, Any],
        afar: bool,
        paired: bool,
    ) -> None:
        self._paired, self._unmatched = paired, 0  # replications that only some have a value for
        self._replicator, self._goal, self._afar = replicator, goal, afar
        self._names = [each.name for each in replicator.recipes]
        self._monitors = [
            Monitor(confidence=goal.confidence, independent=True, auto_stop=False, **options)
            for _ in self._names
        ]
        self._fewest = max(FEWEST_REPLICATIONS, options.get("min_samples") or 0)
        self._alive, self._beaten = list(range(goal.k)), dict[int, int]()
        self._stage = 0  # replications of each survivor, bar those skipped
        self._used, self._sums, self._output = [0] * goal.k, np.zeros(goal.k), "x"
        self._reports: dict[int, Report] = {}
        for i in replicator.unseeded:
            notes_of(self._monitors[i]).unseeded = True

    def run(self, publish: Callable[[Selection], Selection]) -> Study[Selection]:
        boundary, shown = (yield from self._first_stage()), 0
        while boundary and len(self._alive) > 1 and not self._obstacle():
            if self._stage >= 1.25 * shown:
                shown = self._stage
                publish(self._result(done=False))
            # Workers would idle between single stages, so they draw ahead.
            ahead = max(self._stage // 8, min(self._replicator.cheap_count, self._stage))
            self._take((yield from self._draw(ahead if self._afar else 1)), boundary)
        return publish(self._result(done=True))

    def _first_stage(self) -> Study[Boundary | None]:
        first, size = np.empty((0, self._goal.k)), self._fewest
        while True:
            rows = yield from self._draw(size - self._stage)
            first = np.vstack([first, rows[~np.isnan(rows).any(axis=1)]])
            self._take(rows, None)
            if self._stage < size and not self._obstacle():
                continue
            if self._stage < size or self._replicator.unseeded:
                return None
            boundary = Boundary(self._goal.sign * first, self._goal)
            sound = all(each.report().trusted for each in self._monitors)
            same = (first[:, :, None] == first[:, None, :]).all(axis=0).sum() > self._goal.k
            if size >= _LONGEST_FIRST or (sound and not same and self._would_show_jumps(first)):
                self._eliminate(boundary)
                return boundary
            size *= 2

    def _would_show_jumps(self, first: Floats) -> bool:
        """Paired outputs may differ by a constant but for a rare event, which a variance misses.

        One of half their own sd, unseen in n, moves a difference by up to 1.5·sd/n.
        """
        scores = self._goal.sign * first.mean(axis=0)
        second, best = np.sort(scores)[-2:]
        margin = max(self._goal.indifference, best - second)
        return bool(1.5 * first[:, scores >= second].std(axis=0).max() / len(first) <= margin)

    def _draw(self, count: int) -> Study[Floats]:
        """Replications × survivors."""
        used, recipes = self._used[self._alive[0]], self._replicator.recipes
        count = min(count, (self._goal.max_samples or used + count) - used)
        parts = yield from self._replicator.draw(self._alive, count)
        columns = (each.only(recipes[i].label) for i, each in zip(self._alive, parts, strict=True))
        self._output = next(iter(parts[0].names), self._output)
        return np.transpose(list(columns))

    def _take(self, rows: Floats, boundary: Boundary | None) -> None:
        """One stage at a time. A replication that one survivor lacks counts for none."""
        columns = list(self._alive)
        for row in rows:
            values = row[[columns.index(i) for i in self._alive]]
            for i, value in zip(self._alive, values.tolist(), strict=True):
                self._monitors[i].update({self._output: value})
                self._used[i] += 1
            self._unmatched += self._paired and 0 < np.isnan(values).sum() < len(values)
            if not np.isnan(values).any():
                # Only the differences matter, and a large level would cost them digits.
                self._sums[self._alive] += self._goal.sign * (values - values[0])
                self._stage += 1
                if boundary and self._eliminate(boundary) == 1:
                    return

    def _eliminate(self, boundary: Boundary) -> int:
        self._beaten |= boundary.losers(self._alive, self._sums[self._alive], self._stage)
        self._alive = [i for i in self._alive if i not in self._beaten]
        return len(self._alive)

    def _obstacle(self) -> str | None:
        used, deadline = self._used[self._alive[0]], self._replicator.recipes[0].deadline
        if used == self._goal.max_samples:
            return f"the budget of {used:,} replications each is spent"
        if used > _MOST_INVALID * (self._stage + 1):
            return "nearly every replication has an invalid value"
        return f"the budget of {deadline.seconds:,.12g} s is spent" if deadline.passed else None

    def _result(self, done: bool) -> Selection:
        goal, alive, chosen = self._goal, self._alive, len(self._alive) == 1
        ranking = ranked([self._alternative(i, done) for i in range(goal.k)], goal.minimize)
        atypical = done and self._unmatched > _MOST_UNMATCHED * self._stage
        if atypical:
            reason = (
                f"There is no guarantee: {self._unmatched:,} replications have a value for only "
                "some alternatives, so the pairs that are left may not be typical. Leave out "
                "common_random_numbers."
            )
        elif chosen:
            reason = f"{promise(ranking[0].name, goal)}, if the replications are about normal."
        elif not done:
            reason = f"Waiting for {len(alive):,} of {goal.k:,} alternatives to part."
        elif unseeded := self._replicator.unseeded:
            why = self._monitors[unseeded[0]].report().reason
            reason = f"There is no guarantee, because of {quoted(self._names[unseeded[0]])}. {why}"
        else:
            reason = f"There is no guarantee: {self._obstacle()}, with {len(alive):,} still close."
        return Selection(
            best=ranking[0].name if ranking[0].report.mean is not None else None,
            done=done,
            guaranteed=chosen and not atypical,
            reason=reason,
            ranking=ranking,
            n=sum(each.report.n for each in ranking),
            indifference=float(goal.indifference),
            confidence=float(goal.confidence),
            minimize=goal.minimize,
            method=METHOD,
            repeated=sum(self._replicator.drawn) - sum(self._used),
            notes=in_words(self._replicator.habits),
        )

    def _alternative(self, i: int, done: bool) -> Alternative:
        if i not in self._reports or self._reports[i].n != self._monitors[i].n:
            self._reports[i] = self._monitors[i].report()
        state: State
        victor = self._names[self._beaten[i]] if i in self._beaten else None
        if i in self._beaten:
            state, status, reason = "dropped", Status.CONVERGED, f"It is behind {quoted(victor)}."
        elif len(self._alive) == 1:
            state, status, reason = "finished", Status.CONVERGED, "All its rivals are dropped."
        elif done:
            state, status, reason = "exhausted", Status.EXHAUSTED, "It ended before the choice."
        else:
            state, status, reason = "running", Status.SAMPLING, "It is close to the leader."
        report = replace(self._reports[i], status=status, reason=reason, remaining=None)
        return Alternative(self._names[i], state, report, victor)
