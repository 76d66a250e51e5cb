"""Kim and Nelson's (2001) fully sequential selection, for terminating models."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.engine import RULE, Monitor, Report, Status, give_luck, notes_of
from steadystream.experiments._batches import Replicator
from steadystream.experiments._habits import in_words
from steadystream.experiments._luck import FixedControls
from steadystream.experiments._raw import Raw
from steadystream.experiments._results import quoted
from steadystream.experiments._workers import Study
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Alternative, Selection, State, ranked
from steadystream.experiments.selection._screening import promise
from steadystream.luck._tap import LuckRows

METHOD = "kim-nelson"
# The first stage doubles, up to this, while an output is too skewed or still to show its variance.
_LONGEST_FIRST = 160
_PILOT_SHARE = 0.1  # of the replications that a choice without controls looks like taking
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

    def forecast(self, first: Floats) -> float:
        """About how many stages it will take to part the leader from its last rival."""
        means = first.mean(axis=0)
        return float((self._heights[means.argmax()] / (means.max() - means + self._slope)).max())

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
        self._fewest = max(RULE.fewest_replications, options.get("min_samples") or 0)
        self._alive, self._beaten = list(range(goal.k)), dict[int, int]()
        self._stage = 0  # replications of each survivor, bar those skipped
        self._used, self._sums, self._output = [0] * goal.k, np.zeros(goal.k), "x"
        self._values: list[list[float]] = [[] for _ in self._names]
        self._reports: dict[int, tuple[int, Report]] = {}  # each with the replications in it
        self._luck: list[list[LuckRows]] = [[] for _ in self._names]
        self._controls: dict[int, FixedControls] = {}
        self._pilot = 0  # replications that served only to fit those
        for i in replicator.unseeded:
            notes_of(self._monitors[i]).unseeded = True

    def run(self, publish: Callable[[Selection], Selection]) -> Study[Selection]:
        if self._replicator.recipes[0].watched:
            yield from self._fit_controls()
        boundary, shown = (yield from self._first_stage()), 0
        while boundary and len(self._alive) > 1 and not self._obstacle():
            if self._stage >= 1.25 * shown:
                shown = self._stage
                publish(self._result(done=False))
            yield from self._advance(self._step(), boundary)
        return publish(self._result(done=True))

    def _step(self) -> int:
        """Workers would idle between single stages, so they draw ahead."""
        ahead = max(self._stage // 8, min(self._replicator.cheap_count, self._stage))
        return ahead if self._afar else 1

    def _fit_controls(self) -> Study[None]:
        """Nelson and Staum's way: the pilot is set aside, so the guarantee is as it was."""
        yield from self._advance(self._fewest, None)
        if self._stage < self._fewest:
            return
        first = self._goal.sign * self._by_day()
        wanted = min(Boundary(first, self._goal).forecast(first) * _PILOT_SHARE, _LONGEST_FIRST)
        if (count := min(int(wanted), self._allowed(_LONGEST_FIRST) // 4) - self._stage) > 0:
            yield from self._advance(count, None)
        for i in self._alive:
            self._controls[i] = FixedControls(self._plain(i), LuckRows.stacked(self._luck[i]))
        self._pilot, self._stage, self._unmatched = self._used[0], 0, 0
        self._sums[:] = 0

    def _first_stage(self) -> Study[Boundary | None]:
        size = self._fewest
        while True:
            yield from self._advance(size - self._stage, None)
            if self._stage < size and not self._obstacle():
                continue
            if self._stage < size or self._replicator.unseeded:
                return None
            first = self._by_day()
            boundary = Boundary(self._goal.sign * first, self._goal)
            sound = all(self._report(i).trusted for i in self._alive)
            same = (first[:, :, None] == first[:, None, :]).all(axis=0).sum() > self._goal.k
            if size >= _LONGEST_FIRST or (sound and not same and self._would_show_jumps(first)):
                self._eliminate(boundary)
                return boundary
            size *= 2

    def _by_day(self) -> Floats:
        """Replications × survivors, less their luck; bar those that some lack."""
        values = np.transpose([self._controlled(i)[self._pilot :] for i in self._alive])
        return values.compress(~np.isnan(values).any(axis=1), axis=0)

    def _plain(self, i: int) -> Floats:
        return np.array(self._values[i])

    def _controlled(self, i: int) -> Floats:
        if i not in self._controls:
            return self._plain(i)
        return self._plain(i) - self._controls[i].effect_of(LuckRows.stacked(self._luck[i]))

    def _report(self, i: int) -> Report:
        return self._monitors[i].report()

    def _raw(self, i: int) -> Raw:
        return {self._output: np.array(self._values[i])}

    def _would_show_jumps(self, first: Floats) -> bool:
        """Paired outputs may differ by a constant but for a rare event, which a variance misses.

        One of half their own sd, unseen in n, moves a difference by up to 1.5·sd/n.
        """
        scores = self._goal.sign * first.mean(axis=0)
        second, best = np.sort(scores)[-2:]
        margin = max(self._goal.indifference, best - second)
        # Controls may leave nothing of an output, so its plain spread is the measure of a jump.
        plain = [np.nanstd(self._plain(i)) for i in self._alive]
        spreads = np.array(plain) if self._controls else first.std(axis=0)
        return bool(1.5 * spreads[scores >= second].max() / len(first) <= margin)

    def _allowed(self, count: int) -> int:
        used = self._used[self._alive[0]]
        return min(count, (self._goal.max_samples or used + count) - used)

    def _advance(self, count: int, boundary: Boundary | None) -> Study[None]:
        recipes = self._replicator.recipes
        parts = yield from self._replicator.draw(self._alive, self._allowed(count))
        for i, each in zip(self._alive, parts, strict=True):
            each.refuse_arrays(recipes[i])
        columns = (each.only(recipes[i].label) for i, each in zip(self._alive, parts, strict=True))
        self._output = next(iter(parts[0].names), self._output)
        rows = np.transpose(list(columns))
        effects = np.zeros(rows.shape)
        for column, (i, each) in enumerate(zip(self._alive, parts, strict=True)):
            if each.luck:
                give_luck(self._monitors[i], each.luck)
                if not boundary:
                    self._luck[i].append(each.luck)
                if i in self._controls:
                    effects[:, column] = self._controls[i].effect_of(each.luck)
        self._take(rows, effects, boundary)

    def _take(self, rows: Floats, effects: Floats, boundary: Boundary | None) -> None:
        """One stage at a time. A replication that one survivor lacks counts for none."""
        columns = list(self._alive)
        for row, effect in zip(rows, effects, strict=True):
            alive = [columns.index(i) for i in self._alive]
            values = row[alive]
            for i, value in zip(self._alive, values.tolist(), strict=True):
                self._monitors[i].update({self._output: value})
                self._values[i].append(value)
                self._used[i] += 1
            self._unmatched += self._paired and 0 < np.isnan(values).sum() < len(values)
            if not np.isnan(values).any():
                # Only the differences matter, and a large level would cost them digits.
                self._sums[self._alive] += self._goal.sign * (values - values[0] - effect[alive])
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
            why = self._report(unseeded[0]).reason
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
            _raw={name: self._raw(i) for i, name in enumerate(self._names)},
        )

    def _alternative(self, i: int, done: bool) -> Alternative:
        if i not in self._reports or self._reports[i][0] != self._used[i]:
            self._reports[i] = self._used[i], self._report(i)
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
        report = replace(self._reports[i][1], status=status, reason=reason, remaining=None)
        return Alternative(self._names[i], state, report, victor)
