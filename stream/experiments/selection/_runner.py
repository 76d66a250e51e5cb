"""One alternative's model and monitor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream.accumulators import BatchMeans
from steadystream.engine import Monitor, Report, settings_of
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._streams import PIECE, Stream
from steadystream.experiments.selection._bounds import approach, next_look
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._screening import Entry

# A run this close to a round's level has reached it.
_SLACK = 1.5
# A run this close to the end goes straight on: a pause would cost more than it could save.
_HOME_STRETCH = 2


def has_reached(shortfall: float, level: float) -> bool:
    """A level is the factor by which the runs must still grow."""
    return _HOME_STRETCH < shortfall <= _SLACK * level


class Runner:
    """If `options` has a statistic, that is what it reports. A `paired` one keeps `batches`."""

    def __init__(
        self, recipe: Recipe, goal: Goal, options: Mapping[str, Any], paired: bool = False
    ) -> None:
        self.stream, self.goal = Stream(recipe), goal
        self.monitor = Monitor(confidence=goal.confidence, auto_stop=False, **options)
        self.batches = BatchMeans() if paired else None
        self._statistic = next(iter(options.get("stats") or ()), None)
        settings_of(self.monitor).sequential = True

    def advance(self, entry: Entry, level: float, first: int) -> Entry:
        """Run on from `entry` until it is trusted and has reached `level`, runs away or stops."""
        entry, start = replace(entry), entry.report.n
        while entry.state == "running":
            growth = None
            if entry.look:
                if has_reached(shortfall := entry.look.shortfall(self.goal), level):
                    break
                growth = shortfall / level if 1 < level < shortfall else approach(shortfall)
            elif entry.unstable and entry.report.n >= 4 * start:
                break
            length = next_look(entry.report, growth, self.goal) if entry.report.n else first
            report = self.look_at(length)
            # A restart that ran out of time may not have got as far as the last round.
            furthest = report if report.n >= entry.report.n else entry.report
            entry.take(furthest, self.stream.over, self.goal)
        return entry

    def look_at(self, length: int) -> Report:
        stream = self.stream
        while stream.n < length and not stream.over:
            rows = stream.take(min(length - stream.n, PIECE))
            if self._statistic is None:
                values = rows.only(stream.recipe.label)
                rows = replace(rows, values=values[~np.isnan(values), None])
                if self.batches:
                    self.batches.update_many(rows.values)
            self.monitor.update_many(dict(zip(rows.names, rows.values.T, strict=False)))
        report = self.monitor.report()
        if self._statistic and self._statistic in report.metrics:
            return replace(report, metrics={self._statistic: report.metrics[self._statistic]})
        return replace(report, skipped=stream.skipped)

    def close(self) -> None:
        self.stream.close()
