"""One alternative's model and monitor."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from steadystream.accumulators import BatchMeans
from steadystream.engine import Estimate, Monitor, Report, configure, give_luck, settings_of
from steadystream.experiments._habits import Habit
from steadystream.experiments._raw import Raw, extended, raw_of
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._streams import PIECE, Stream
from steadystream.experiments.selection._bounds import approach, first_look, next_look
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._screening import Entry

# A run this close to a round's level has reached it.
_SLACK = 1.5
# A run this close to the end goes straight on: a pause would cost more than it could save.
_HOME_STRETCH = 2


def has_reached(shortfall: float, level: float) -> bool:
    """A level is the factor by which the runs must still grow."""
    return _HOME_STRETCH < shortfall <= _SLACK * level


class Turn(NamedTuple):
    entry: Entry
    repeated: int
    faithful: bool  # if it was started again, it gave the same values
    habits: frozenset[Habit]
    raw: Raw


class Runner:
    """If `options` has a statistic, that is what it reports. A `paired` one keeps `batches`."""

    def __init__(
        self, recipe: Recipe, goal: Goal, options: Mapping[str, Any], paired: bool = False
    ) -> None:
        self.stream, self.goal = Stream(recipe), goal
        self.monitor = Monitor(confidence=goal.confidence, auto_stop=False, **options)
        self.batches = BatchMeans() if paired else None
        self._statistic = next(iter(options.get("stats") or ()), None)
        self._first = first_look(settings_of(self.monitor).fewest_live, goal)
        self._raw: Raw = {}
        self._sources: dict[str, Estimate] = {}  # the outputs in the statistic, at the last look
        configure(self.monitor, sequential=True)

    @property
    def draws_globally(self) -> bool:
        return self.stream.habits.draws_globally

    def play(self, entry: Entry, level: float, most: float) -> Turn:
        """One round, which is the same whether or not the run has had to be started again."""
        before, resumed_at, faithful = entry.report, self.stream.n, True
        if resumed_at < before.n:
            # Workers' processors may round differently.
            mean, slack = self.look_at(before.n).mean, before.standard_error or before.mean or 0.0
            faithful = abs((mean or 0.0) - (before.mean or 0.0)) <= 1e-3 * abs(slack)
        entry = self.advance(entry, level, most)
        faithful |= self.stream.recipe.deadline.passed
        return Turn(entry, before.n - resumed_at, faithful, self.stream.habits.found, self._raw)

    def advance(self, entry: Entry, level: float, most: float = math.inf) -> Entry:
        """Run on from `entry` until it is trusted and has reached `level`, or is `most` long."""
        entry = replace(entry)
        while entry.state == "running" and entry.report.n < most:
            growth = None
            if entry.look:
                if has_reached(shortfall := entry.look.shortfall(self.goal), level):
                    break
                growth = shortfall / level if 1 < level < shortfall else approach(shortfall)
            length = self._first
            if entry.report.n >= length:
                length = next_look(entry.report, growth, self.goal)
            elif not entry.report.n and most < length:
                length = max(1, int(most) // 2)  # a second look then shows where it is heading
            report = self.look_at(int(min(length, most)))
            # A restart that ran out of time may not have got as far as the last round.
            furthest = report if report.n >= entry.report.n else entry.report
            entry.take(furthest, self.stream.over, self.goal, self._first)
            entry.see_sources(self._sources, report.n)
        return entry

    def look_at(self, length: int) -> Report:
        stream = self.stream
        while stream.n < length and not stream.over:
            rows = stream.take(min(length - stream.n, PIECE))
            if settings_of(self.monitor).independent:
                self._raw = extended(self._raw, raw_of(rows))
            luck = stream.tap.take(len(rows)) if stream.recipe.watched else None
            if self._statistic is None:
                valid = ~np.isnan(values := rows.only(stream.recipe.label))
                rows, luck = replace(rows, values=values[valid, None]), luck and luck[valid]
                if self.batches:
                    self.batches.update_many(rows.values)
            give_luck(self.monitor, luck)
            self.monitor.update_many(dict(zip(rows.names, rows.values.T, strict=False)))
        report = self.monitor.report()
        if self._statistic and self._statistic in report.metrics:
            self._sources = dict(report.metrics)
            return replace(report, metrics={self._statistic: self._sources.pop(self._statistic)})
        return replace(report, skipped=stream.skipped)

    def close(self) -> None:
        self.stream.close()
