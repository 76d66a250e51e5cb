"""The method behind a report, in words fit for a paper."""

from functools import cache

from steadystream.adapters.display._phrases import only_estimate, plural
from steadystream.engine import (
    FEWEST_EFFECTIVE,
    Grade,
    Report,
    has_settled,
    percent,
    position,
    tally,
)
from steadystream.experiments import Comparison, Replications, Selection, Sweep
from steadystream.experiments.published._by_method import PROCEDURES
from steadystream.experiments.selection._kim_nelson import METHOD as KIM_NELSON

_MSER = "the marginal standard error rule (MSER)"
_WARMUPS = {
    "auto": (
        f"{_MSER}, with the influence of any one stretch capped, and was extended wherever a "
        "fitted step or exponential decay showed that bias remained, with a safety margin"
    ),
    "mser": f"the global minimum of {_MSER}",
    "mser-5": f"the global minimum of {_MSER} on batches of five (MSER-5)",
    "mser-llm": f"the left-most local minimum of {_MSER}",
    "mser-llm2": f"the left-most local minimum among the local minima of {_MSER}",
    "cusum": "repeated cumulative sum tests (Dickinson, 1983)",
    "gss": "repeated tests for an initial transient (Goldsman, Schruben and Swain, 1994)",
    "heidelberger-welch": "Heidelberger and Welch's repeated Brownian bridge tests",
}
_INTERVALS = {
    "auto": "the mean of the lowest periodogram ordinates, within a band that F tests found flat",
    "batch-means": "non-overlapping batch means",
    "overlapping": "overlapping batch means",
    "area": "the area estimator of standardized time series",
    "spectral": "a quadratic fit to the log periodogram (Heidelberger and Welch, 1981)",
}
_SHORT = (
    " or, where the run was too short for that, from the lowest 64 ordinates, averaging over "
    "Lorentzian spectra with a white floor by their likelihood"
)


def describe_method(result: Report | Replications | Selection | Comparison | Sweep) -> str:
    """How the figures were obtained, and whether they passed the checks.

    Args:
        result: a report, or the result of any experiment.

    >>> import steadystream as ss
    >>> "Student" in describe_method(ss.analyze([3.1, 2.7, 3.4, 2.9], independent=True))
    True
    """
    if isinstance(result, Selection):
        parts = _selection(result)
    elif isinstance(result, Sweep):
        parts = _sweep(result)
    else:
        parts = _run(result if isinstance(result, Report) else result.report)
    if isinstance(result, Comparison):
        numbers = "common" if result.common_random_numbers else "independent"
        paired = f"The alternatives were run in step under {numbers} random numbers"
        parts.insert(0, f"{paired}, and their differences from the baseline were analysed.")
    return " ".join(
        filter(None, [f"The output was analysed with steadystream {_version()}.", *parts])
    )


def _sweep(result: Sweep) -> list[str]:
    done = [point.report for point in result.points if point.report.converged]
    tried = (
        f"Each of {len(result.points):,} points was run separately, and {len(done):,} converged."
    )
    if not done:
        return [tried]
    longest = max(done, key=lambda report: report.n)
    return [tried, "The longest of those is described here.", *_run(longest)]


@cache
def _version() -> str:
    from importlib.metadata import version

    return version("steadystream")


def _run(report: Report) -> list[str]:
    if report.warmup == report.interval and report.interval in PROCEDURES:
        return [f"The mean was estimated within the selection procedure '{report.interval}'."]
    if report.interval == "combined":
        return [
            "The estimates of independent runs were summed with weights, and the sides of their "
            f"{percent(report.confidence)} confidence intervals in quadrature. {report.reason}"
        ]
    if report.independent:
        joint = ", and Bonferroni-adjusted to hold together" * report.simultaneous
        return [
            f"The {percent(report.confidence)} confidence intervals are Student's, from "
            f"{plural(report.n, 'independent replication')}. They were widened for marked skewness "
            f"and, where a target chose that number, for sequential stopping{joint}.",
            _statistics(report),
            report.reason,
        ]
    if report.interval == "fishman":
        return [
            _warm_up(report),
            f"The mean of {plural(report.chains, 'independent run')} and its "
            f"{percent(report.confidence)} confidence interval were found by Fishman's "
            f"Procedure M. {report.reason}",
        ]
    return [
        _warm_up(report),
        _interval(report),
        _statistics(report),
        _outcome(report),
        _results(report),
    ]


def _selection(selection: Selection) -> list[str]:
    compared = (
        f"The {len(selection.ranking):,} alternatives were compared with an indifference "
        f"zone of {selection.indifference:g}"
    )
    if selection.method == KIM_NELSON:
        return [f"{compared}, by the procedure of Kim and Nelson (2001).", selection.reason]
    if selection.method != "auto":
        return [f"{compared}, by the published procedure '{selection.method}'.", selection.reason]
    rule = (
        f"{compared}: each ran until a sequential screening bound showed it to be worse than "
        "another, or its standard error was within the zone divided by Dudewicz and Dalal's h."
    )
    first = [each.report for each in selection.ranking[:1]]
    return [rule, *map(_warm_up, first), *map(_interval, first), selection.reason]


def _warm_up(report: Report) -> str:
    each = " of each chain" * (report.chains > 1)
    if report.warmup != "fixed":
        rule = _WARMUPS.get(report.warmup, f"a custom rule ({report.warmup})")
        return f"The deleted warm-up{each} was located by {rule}."
    cut = only_estimate(report).truncation
    if cut is None:
        return "A warm-up of fixed length was to be deleted."
    if cut == 0:
        return "No warm-up was deleted."
    timed = report.time_weighted
    length = f"up to time {position(cut)}" if timed else f"of {plural(int(cut), 'observation')}"
    return f"A fixed warm-up {length} was deleted{' from each chain' * (report.chains > 1)}."


def _interval(report: Report) -> str:
    mean = "time-weighted mean" if report.time_weighted else "mean"
    pooled = f", pooled over {report.chains:,} chains," if report.chains > 1 else ""
    rule = _INTERVALS.get(report.interval, f"a custom rule ({report.interval})")
    joint = report.simultaneous and len(report.metrics) > 1
    short = any(each.grade is Grade.PROVISIONAL for each in report.metrics.values())
    return (
        f"The variance of the {mean} of the remaining output{pooled} was estimated from {rule}"
        f"{_SHORT * short}; the {percent(report.confidence)} confidence interval uses Student's t, "
        "with degrees of freedom reduced to allow for the uncertainty of that estimate and for "
        "sequential stopping, and is widened for skewness"
        f"{' and Bonferroni-adjusted to hold for all metrics at once' * joint}."
        + (f" Only whole cycles of {position(report.period)} were kept." if report.period else "")
    )


def _statistics(report: Report) -> str:
    texts = [each.statistic for each in report.metrics.values() if each.statistic]
    quantiles = any("quantile" in text or "median" in text for text in texts)
    return (
        "Each other statistic was linearised at its estimate (the delta method), and that series "
        "was cut and judged in the same way."
        * bool(texts)
        + " A quantile's interval is that of the share of the output below it, mapped back through "
        "the distribution (Woodruff's method)." * quantiles
    )


def _results(report: Report) -> str:
    """What was cut, and what the grades mean."""
    settled = [each for each in report.metrics.values() if has_settled(each)]
    if not settled:
        return "No metric had settled, so no interval is vouched for." * bool(report.metrics)
    cut = f"{'time ' * report.time_weighted}{position(report.discard)}"
    if report.discard_at is not None:
        cut += f" ({report.clock} {position(report.discard_at)})"
    several = len(report.metrics) > 1
    low, high = (f"{pick(each.ess or 0 for each in settled):,.0f}" for pick in (min, max))
    parts = [f"The metrics were graded {tally(report.metrics.values())}."] * several
    parts.append(
        f"{'For those that settled, the latest' if several else 'The'} cut was at {cut}, and the "
        f"effective sample size was {low}{f' to {high}' * (low != high)}."
    )
    if report.trust_ess != FEWEST_EFFECTIVE:
        parts.append(
            f"Intervals were trusted from an effective sample size of {report.trust_ess:g}."
        )
    if any(each.grade is Grade.PROVISIONAL for each in settled):
        parts.append(
            "A provisional interval shows no drift and allows for the shortness of the run, which "
            "cannot rule out slower changes."
        )
    return " ".join(parts)


def _outcome(report: Report) -> str:
    length = plural(report.n, "observation")
    if report.skipped:
        length += f" (not counting {report.skipped:,} skipped as invalid)"
    estimates = report.metrics.values()
    if not (report.converged and all(each.trusted or each.sd == 0 for each in estimates)):
        return f"After {length} the stopping rule was not satisfied."
    subject = "the output" if len(estimates) == 1 else "every metric"
    subject += " that varied" * any(each.sd == 0 for each in estimates)
    chains = ", agreement between chains (including split R-hat)" * (report.chains > 1)
    met = ", and met the precision target" * any(each.target for each in estimates)
    return (
        f"After {length}, {subject} passed checks for drift, a flat low-frequency spectrum"
        f"{chains}, effective sample size and skewness{met}."
    )
