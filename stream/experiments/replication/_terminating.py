"""Replications of terminating models, added until the targets are met."""

import math
from collections.abc import Callable

from steadystream.engine import FEWEST_REPLICATIONS, Intake, Report
from steadystream.experiments._batches import Replicator
from steadystream.experiments._habits import in_words
from steadystream.experiments._workers import Study
from steadystream.experiments.replication._design import Design
from steadystream.experiments.replication._result import Replications

# Without a budget: the most for a metric that cannot be trusted, and for one that never varies.
_PATIENCE, _FUTILE = 10_000, 1000
_LEAST_GROWTH, _MOST_GROWTH = 33 / 32, 2


def independent(
    design: Design, replicator: Replicator, runs: int, show: Callable[[Replications], None]
) -> Study[Replications]:
    settings, deadline = design.settings(independent=True), design.recipes[0].deadline
    wanted, drawn = max(runs, FEWEST_REPLICATIONS, settings.min_samples or 0), 0
    loop = design.loop(settings, 1, max(_PATIENCE, wanted + 1))
    loop.stopping.futile, loop.narrator.source.unseeded = _FUTILE, bool(replicator.unseeded)
    (series,) = loop.series
    series.settings.sequential, intake = True, Intake(series)
    while True:
        wanted = min(wanted, loop.stopping.limit)
        parts = yield from replicator.draw(range(len(design.recipes)), wanted - drawn)
        if len(parts[0]):
            rows, drawn = design.join(parts), drawn + len(parts[0])
            intake.update_many(dict(zip(rows.names, rows.values.T, strict=True)))
        if deadline.passed:
            loop.time_out(deadline.seconds)
        report = loop.result or loop.decide(drawn, ended=False)
        standing = Replications(report, "independent", (), notes=in_words(replicator.habits))
        show(standing)
        if loop.result:
            return standing
        wanted = max(drawn + 2, math.ceil(drawn * _growth(report)))


def _growth(report: Report) -> float:
    """A forecast from few replications is too high, by the allowances that they need."""
    if report.remaining is None:
        return 1.5
    forecast = 1 + report.remaining / report.n
    return min(max(math.pow(forecast, 0.4 if report.n < 100 else 0.7), _LEAST_GROWTH), _MOST_GROWTH)
