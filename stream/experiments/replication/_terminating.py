"""Replications of terminating models, added until the targets are met."""

import math
from collections.abc import Callable, Mapping

from steadystream.engine import RULE, TARGETS, Grade, Report
from steadystream.experiments._batches import Replicator
from steadystream.experiments._design import Design
from steadystream.experiments._habits import in_words
from steadystream.experiments._workers import Study
from steadystream.experiments.replication._ledger import CustomerLedger, Ledger
from steadystream.experiments.replication._referee import Referee
from steadystream.experiments.replication._result import Replications

# Without a budget: the most for a metric that cannot be trusted, and for one that never varies.
_PATIENCE, _FUTILE = 10_000, 1000
_RARE = 100  # replications: an event of one in 30 is then seen 97 times in 100
_LEAST_GROWTH, _MOST_GROWTH = 33 / 32, 2


def independent(
    design: Design, replicator: Replicator, runs: int, show: Callable[[Replications], None]
) -> Study[Replications]:
    settings, deadline = design.settings(independent=True), design.recipes[0].deadline
    wanted = max(runs, RULE.fewest_replications, settings.min_samples or 0)
    wanted, models = min(wanted, settings.max_samples or wanted), range(len(design.recipes))
    rows = design.joined((yield from replicator.draw(models, wanted)))
    kind = CustomerLedger if replicator.has_arrays else Ledger
    ledger = kind(design, rows.names or ("x",), max(_PATIENCE, wanted + 1))
    loop, referee = ledger.loop, Referee(ledger.loop, design.one_failure_is_enough)
    loop.stopping.futile, loop.narrator.source.unseeded = _FUTILE, bool(replicator.unseeded)
    ledger.add(rows)
    while True:
        if deadline.passed:
            loop.time_out(deadline.seconds)
        if settings.min_samples is None and runs <= RULE.fewest_replications and not loop.result:
            loop.narrator.source.rare_until = (
                _rare_until(design, loop.look()) if ledger.drawn < _RARE else 0
            )
        report, notes = referee.decide(ledger.drawn, ended=False), in_words(replicator.habits)
        show(standing := Replications(report, "independent", (), notes=notes, _raw=ledger.raw))
        wanted = max(ledger.drawn + 2, math.ceil(ledger.drawn * _growth(report)))
        if loop.result:
            if (longer := (yield from design.catch_up(loop, ledger.drawn))) is None:
                return standing
            wanted = longer
        parts = yield from replicator.draw(models, min(wanted, loop.stopping.limit) - ledger.drawn)
        if len(parts[0]):
            ledger.add(design.joined(parts))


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
