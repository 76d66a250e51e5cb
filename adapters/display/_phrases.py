"""The figures that every view shows, worded once."""

import math

from steadystream.adapters.display._board import Shown
from steadystream.engine import Estimate, Report, figure, percent, roughly
from steadystream.experiments._results import quoted
from steadystream.experiments.selection._result import Alternative, Selection


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def status(report: Report) -> str:
    return report.status.replace("_", " ")


def plus_minus(estimate: Estimate) -> str:
    width, value = estimate.half_width, estimate.mean
    if width and value is not None and estimate.low is not None and estimate.high is not None:
        # A quantile's interval need not be symmetric.
        up, down = estimate.high - value, value - estimate.low
        if estimate.statistic and abs(up - down) > 0.05 * width:
            return f"{figure(value, width)} +{figure(up, width)} -{figure(down, width)}"
    return figure(estimate.mean, width) + (f" ± {figure(width, width)}" if width else "")


def only_estimate(report: Report) -> Estimate:
    return next(iter(report.metrics.values()), Estimate())


def progress(estimate: Estimate, n: int) -> float | None:
    """The share of the forecast run length that has been covered; None without a forecast."""
    if estimate.sd == 0:
        return None
    if estimate.ready:
        return 1.0
    return min(n / (n + estimate.remaining), 0.99) if estimate.remaining else None


def no_progress(estimate: Estimate) -> str:
    return "constant" if estimate.sd == 0 else "unknown"


def is_doubtful(estimate: Estimate) -> bool:
    return bool(estimate.half_width) and not (estimate.trusted or estimate.ready)


def grade(estimate: Estimate) -> str:
    return (estimate.grade or "-").replace("_", " ")


def duration(seconds: float) -> str:
    for unit, size, most in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48), ("d", 86400, 365)):
        if seconds <= size * most:
            return f"{max(1, round(seconds / size))} {unit}"
    return "years"


def time_left(run: Shown, remaining: int | None) -> str:
    seconds = run.seconds_for(remaining)
    return "" if seconds is None else duration(seconds)


def facts(run: Shown) -> list[str]:
    """How far a run has come, the most important first."""
    report = run.report
    chains = f" in {report.chains:,} chains" if report.chains > 1 else ""
    found = [plural(run.n, "replication" if report.independent else "observation") + chains]
    if left := time_left(run, report.remaining):
        found.append(f"{'about ' * left[0].isdigit()}{left} left")
    if run.rate is not None:
        speed = roughly(run.rate) if run.rate >= 10 else f"{run.rate:.2g}"
        found.append(f"{speed}/s" if run.rate else "nothing arriving")
    if report.skipped:
        found.append(f"{report.skipped:,} skipped")
    return found


def verdict(selection: Selection) -> str:
    if selection.best is None:
        return "no choice" if selection.done else "no leader yet"
    return f"{'chose' if selection.done else 'leading:'} {quoted(selection.best)}"


def interval_name(report: Report) -> str:
    """A posterior's must not be taken for its credible interval."""
    kind = "joint " * report.simultaneous + "Monte Carlo " * report.posterior
    return f"{percent(report.confidence)} {kind}interval"


def on_one_scale(alternatives: tuple[Alternative, ...]) -> list[tuple[float, ...]]:
    """Each one's low end, mean and high end, from 0 to 1; empty where there is no interval."""
    estimates = [only_estimate(each.report) for each in alternatives]
    intervals = [
        tuple(x for x in (each.low, each.mean, each.high) if x is not None and each.half_width)
        for each in estimates
    ]
    ends = [x for interval in intervals for x in interval]
    low, span = min(ends, default=0.0), max(ends, default=0.0) - min(ends, default=0.0)
    span = span if 0 < span < math.inf else math.inf
    return [tuple((x - low) / span for x in interval) for interval in intervals]
