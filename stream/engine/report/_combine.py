"""A weighted sum of the estimates of independent runs."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from steadystream._errors import InputError, is_number, listing
from steadystream._wording import sentence
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._stopping import Status
from steadystream.engine.report._estimate import Estimate, gravity
from steadystream.engine.report._report import Report
from steadystream.engine.report._sentences import Narrator, Nouns

Part = tuple[Hashable, float, Estimate]  # a run's name, its weight and its estimate


def combine(reports: Mapping[Any, Report], weights: Mapping[Any, float] | None = None) -> Report:
    """Sum the estimates of independent runs, such as the λ windows of a free energy.

    Args:
        reports: {name: report}. Each metric that all of them have is summed. If each has only one,
            those are summed whatever their names.
        weights: {name: weight}, of either sign. By default each is 1.

    A sum has the worst grade of its parts. Its reason names the run at fault or, if there is none,
    the run that adds most to its error.

    >>> import numpy as np, steadystream as ss
    >>> rng = np.random.default_rng(0)
    >>> runs = {"a": ss.analyze(rng.normal(1, 1, 9000)), "b": ss.analyze(rng.normal(5, 2, 9000))}
    >>> total = ss.combine(runs, weights={"a": 0.5, "b": 0.5})
    >>> print(total.grade, round(total.mean, 1))
    trusted 3.0
    """
    runs, weights = _checked(reports, weights)
    first = next(iter(runs.values()))
    if all(len(each.metrics) == 1 for each in runs.values()):
        names = {name for each in runs.values() for name in each.metrics}
        only = names.pop() if len(names) == 1 else "x"
        runs = {
            run: replace(r, metrics={only: next(iter(r.metrics.values()))})
            for run, r in runs.items()
        }
    shared = [*next(iter(runs.values())).metrics]
    shared = [name for name in shared if all(name in each.metrics for each in runs.values())]
    if not shared:
        raise InputError("these reports have no metric in common")
    narrator = Narrator(Nouns(), first.confidence)
    metrics = {
        name: _sum(name, [(run, weights[run], runs[run].metrics[name]) for run in runs], narrator)
        for name in shared
    }
    waiting = [each for each in metrics.values() if not each.ready]
    varied = [each for each in metrics.values() if each.trusted]
    return Report(
        Status.CONVERGED if varied and not waiting else Status.EXHAUSTED,
        (waiting or varied or list(metrics.values()))[0].reason,
        sum(each.n for each in runs.values()),
        metrics,
        confidence=first.confidence,
        skipped=sum(each.skipped for each in runs.values()),
        warmup="combined",
        interval="combined",
    )


def _checked(reports: Any, weights: Any) -> tuple[dict[Hashable, Report], dict[Hashable, float]]:
    if not (
        isinstance(reports, Mapping)
        and reports
        and all(isinstance(getattr(each, "report", each), Report) for each in reports.values())
    ):
        raise InputError(f"combine takes {{name: report}}, not {reports!r:.60}")
    weights = dict.fromkeys(reports, 1.0) if weights is None else weights
    if not (isinstance(weights, Mapping) and weights.keys() == reports.keys()):
        raise InputError(f"weights must give a number for each of {listing(list(reports))}")
    if not (all(map(is_number, weights.values())) and any(weights.values())):
        raise InputError(f"weights must be finite, and not all zero: {weights!r:.60}")
    runs: dict[Hashable, Any] = {
        name: getattr(each, "report", each) for name, each in reports.items() if weights[name]
    }
    if len({each.confidence for each in runs.values()}) > 1:
        raise InputError("these reports differ in confidence, so their intervals cannot be summed")
    seen: dict[Hashable, Hashable] = {}
    for name, report in runs.items():
        figures = tuple((each.mean, each.half_width) for each in report.metrics.values())
        if any(width for _, width in figures) and seen.setdefault(figures, name) != name:
            raise InputError(f"{seen[figures]!r} and {name!r} are the same run, not independent")
    return runs, {name: float(weights[name]) for name in runs}


def _sum(metric: str, parts: list[Part], narrator: Narrator) -> Estimate:
    means = [weight * each.mean for _, weight, each in parts if each.mean is not None]
    total = math.fsum(means) if len(means) == len(parts) else None
    varied = [part for part in parts if part[2].grade is not Grade.CONSTANT]
    figures = _interval(total, varied)
    # The run at fault; or else the one that adds most to the error.
    run, weight, worst = max(
        varied or parts,
        key=lambda part: (
            gravity(part[2].grade),
            not (part[2].trusted and part[2].ready),
            abs(part[1]) * (part[2].half_width or 0.0),
        ),
    )
    ready = all(each.ready and each.trusted for _, _, each in varied)
    estimate = Estimate(
        mean=total,
        trusted=bool(varied) and all(each.trusted for _, _, each in varied),
        ready=ready,
        cause=Cause.READY if varied and ready else worst.cause,
        grade=worst.grade,
        **figures,
    )
    share = (weight * (worst.half_width or 0.0) / (estimate.half_width or math.inf)) ** 2
    return replace(
        estimate, reason=sentence(narrator.combined(metric, estimate, run, worst, share))
    )


def _interval(total: float | None, parts: list[Part]) -> dict[str, Any]:
    """Each side is the root sum of squares of the parts', which errs wide."""
    sides, errors = [], []
    for _, weight, each in parts:
        if each.mean is None or each.low is None or each.high is None:
            return {}
        ends = weight * (each.low - each.mean), weight * (each.high - each.mean)
        sides.append(sorted(ends))
        errors.append(weight * (each.standard_error or 0.0))
    if total is None or not parts:
        return {}
    down, up = (math.hypot(*side) for side in zip(*sides, strict=True))
    interval = {"low": total - down, "high": total + up, "half_width": (down + up) / 2}
    return {**interval, "standard_error": math.hypot(*errors)}
