"""Replications of terminating models, added until the targets are met."""

import math
from collections.abc import Callable, Mapping

from steadystream.engine import FEWEST_REPLICATIONS, TARGETS, Grade, Intake, Report
from steadystream.experiments._batches import Replicator
from steadystream.experiments._habits import in_words
from steadystream.experiments._workers import Study
from steadystream.experiments.replication._design import Design
from steadystream.experiments.replication._result import Replications

# Without a budget: the most for a metric that cannot be trusted, and for one that never varies.
_PATIENCE, _FUTILE = 10_000, 1000
_RARE = 100  # replications: an event of one in 30 is then seen 97 times in 100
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
        if settings.min_samples is None and runs <= FEWEST_REPLICATIONS and not loop.result:
            loop.narrator.source.rare_until = (
                _rare_until(design, loop.look()) if drawn < _RARE else 0
            )
        report = loop.result or loop.decide(drawn, ended=False)
        standing = Replications(report, "independent", (), notes=in_words(replicator.habits))
        show(standing)
        if loop.result:
            return standing
        wanted = max(drawn + 2, math.ceil(drawn * _growth(report)))


def _rare_until(design: Design, report: Report) -> int:
    """A count that has stayed at zero, or a paired difference that has hardly moved, may yet jump.

    A jump of half the outputs' own sd, unseen in n, moves the mean by up to 1.5·sd/n. That is
    within the half-width once n is a quarter of the factor by which pairing cut the variance.
    """
    errors = {name: each.standard_error or 0.0 for name, each in report.metrics.items()}
    if design.minor:
        unpaired = 2 * max(errors.get(name, 0.0) for name in design.minor) ** 2
        paired = min((x for name, x in errors.items() if name not in design.minor), default=0.0)
        return int(min(_RARE, unpaired / paired**2 / 4)) if paired**2 else 0
    by_name = any(isinstance(design.options.get(option), Mapping) for option in TARGETS)
    idle = any(e.grade is Grade.CONSTANT and e.mean in (0, 1) for e in report.metrics.values())
    return _RARE * (idle and not by_name)


def _growth(report: Report) -> float:
    """A forecast from few replications is too high, by the allowances that they need."""
    if report.remaining is None:
        return 1.5
    forecast = 1 + report.remaining / report.n
    return min(max(math.pow(forecast, 0.4 if report.n < 100 else 0.7), _LEAST_GROWTH), _MOST_GROWTH)
