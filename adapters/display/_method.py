"""The method behind a report, in words fit for a paper."""

import re
from functools import cache

from steadystream._wording import percent, plural, position, printable, some_of
from steadystream.adapters.display._phrases import only_estimate
from steadystream.engine import (
    RULE,
    Grade,
    Report,
    all_notes,
    extent,
    has_settled,
    is_ensemble,
    tally,
)
from steadystream.experiments import Choice, Comparison, Replications, Selection, Sweep
from steadystream.experiments._results import quoted
from steadystream.experiments.published._by_method import PROCEDURES
from steadystream.experiments.selection._kim_nelson import METHOD as KIM_NELSON
from steadystream.experiments.sweeps._result import shown_value

_MOST_LISTED = 8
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
    "auto": (
        "the lowest 128 periodogram ordinates, averaging over Lorentzian spectra with a white "
        "floor by their Whittle likelihood"
    ),
    "batch-means": "non-overlapping batch means",
    "overlapping": "overlapping batch means",
    "area": "the area estimator of standardized time series",
    "spectral": "a quadratic fit to the log periodogram (Heidelberger and Welch, 1981)",
}
_TRANSPORT = {
    r"\b(green_kubo|diffusion) *\(": (
        " A transport integral is half the spectrum at zero frequency of the flux, or of the steps "
        "of the positions. Its logarithm was fitted as a + b·f² by Whittle's likelihood, and "
        "averaged over cut-off frequencies; the error of that fit is part of the interval."
    ),
    r"\bmsd_slope *\(": (
        " The slope of a mean squared displacement is the mean of its increments after the motion "
        "has become diffusive, weighted by the reciprocal of the time."
    ),
}


def describe_method(
    result: Report | Replications | Selection | Comparison | Sweep | Choice,
) -> str:
    """How the figures were obtained, whether they passed the checks, and every note on them.

    Args:
        result: a report, or the result of any experiment.

    >>> import steadystream as ss
    >>> "Student" in describe_method(ss.analyze([3.1, 2.7, 3.4, 2.9], independent=True))
    True
    """
    if isinstance(result, Report):
        parts, notes = [*_procedure([result]), *_outcome(result)], all_notes(result)
    else:
        parts, notes = _experiment(result), list(result._describe(0).notes)
        if result.seed is not None:
            parts.append(f"The seed was {result.seed}.")
    opening = f"The output was analysed with steadystream {_version()}."
    return printable(" ".join(filter(None, [opening, *parts, *notes])))


def _experiment(result: Replications | Selection | Comparison | Sweep | Choice) -> list[str]:
    if isinstance(result, Selection):
        return _selection(result)
    if isinstance(result, Sweep):
        return _sweep(result)
    if isinstance(result, Choice):
        return _choice(result)
    parts = [*_procedure([result.report]), *_outcome(result.report)]
    if isinstance(result, Replications):
        return parts
    numbers = "common" if result.common_random_numbers else "independent"
    what = f" in {quoted(result.metric)}" if result.metric else ""
    paired = (
        f"The {len(result.names):,} alternatives were run in step under {numbers} random numbers, "
        f"and their differences{what} from the baseline, {quoted(result.baseline)}, were analysed."
    )
    required = _requirements(list(result.checks.values()), apart=True)
    return [paired, *parts, required, result._describe(0).summary]


def _sweep(result: Sweep) -> list[str]:
    settings = []
    for name in result._parameters:
        values = (point.parameters[name] for point in result.points if name in point.parameters)
        listed = some_of(list(dict.fromkeys(map(shown_value, values))), most=_MOST_LISTED)
        settings.append(f"{name} ({listed})")
    reports = [point.report for point in result.points if point.report.metrics]
    described = result._describe(0)
    return [
        f"The model was run at {plural(len(result.points), 'setting')} of "
        f"{some_of(settings, most=_MOST_LISTED)}, and each had its own estimates and checks.",
        _random_numbers(result._common_random_numbers, "settings"),
        *_procedure(reports),
        f"The outcome was: {described.headline}.",
        described.summary,
    ]


def _choice(choice: Choice) -> list[str]:
    reports = [report for report in choice.reports.values() if report.n]
    return [
        f"The {plural(len(choice.costs), 'design')} were taken in order of cost. Each was run "
        "until it was known whether it met the requirements, and none was run after one that did: "
        f"{len(reports):,} in all. The error rate of {percent(1 - choice.confidence)} was shared "
        "among the answers.",
        _random_numbers(choice._common_random_numbers, "designs"),
        *_procedure(reports),
        choice.reason,
    ]


def _random_numbers(common: bool | None, of: str) -> str:
    """None for a result that was stored, which does not say."""
    kind = "common" if common else "independent"
    return f"The {of} were run under {kind} random numbers." * (common is not None)


@cache
def _version() -> str:
    from importlib.metadata import version

    return version("steadystream")


def _procedure(reports: list[Report]) -> list[str]:
    """Of runs that had the same options. The longest stands for them all."""
    if not reports:
        return []
    report = max(reports, key=lambda each: each.n)
    level = percent(report.confidence)
    if report.warmup == report.interval and report.interval in PROCEDURES:
        return [f"The mean was estimated within the selection procedure '{report.interval}'."]
    if report.interval == "combined":
        return [
            "The estimates of independent runs were summed with weights, and the sides of their "
            f"{level} confidence intervals in quadrature."
        ]
    if report.interval == "fishman":
        return [
            _warm_up(report),
            f"The mean of {plural(report.chains, 'independent run')} and its {level} confidence "
            "interval were found by Fishman's Procedure M.",
        ]
    if report.independent:
        joint = ", and Bonferroni-adjusted to hold together" * report.simultaneous
        intervals = [
            f"The {level} confidence intervals are Student's, from independent replications. They "
            "were widened for marked skewness and, where a target chose their number, for "
            f"sequential stopping{joint}."
        ]
    else:
        intervals = [_warm_up(report), _interval(report), _posterior(report)]
    return [*intervals, *_additions(reports), _requirements(reports)]


def _additions(reports: list[Report]) -> list[str]:
    """Whatever any of them used, beyond plain means."""
    kinds = _weights, _statistics, _controls, _curves
    return list(dict.fromkeys(kind(report) for kind in kinds for report in reports))


def _selection(selection: Selection) -> list[str]:
    compared = (
        f"The {len(selection.ranking):,} alternatives were compared with an indifference "
        f"zone of {selection.indifference:g}"
    )
    reports = list(selection.reports.values())
    if selection.method == KIM_NELSON:
        parts = [f"{compared}, by the procedure of Kim and Nelson (2001).", *_additions(reports)]
    elif selection.method != "auto":
        parts = [f"{compared}, by the published procedure '{selection.method}'."]
    else:
        parts = [
            f"{compared}: each ran until a sequential screening bound showed it to be worse than "
            "another, or its standard error was within the zone divided by Dudewicz and Dalal's h.",
            *_procedure(reports),
        ]
    checks = [each.check for each in selection.ranking if each.check]
    return [*parts, _requirements(checks, apart=True), selection.reason]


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
    if report.chains > 1 and report.lengths and is_ensemble(list(report.lengths)):
        rule = "the spread between the chains' own means"
    return (
        f"The variance of the {mean} of the remaining output{pooled} was estimated from {rule}"
        f"; the {percent(report.confidence)} confidence interval uses Student's t, "
        "with degrees of freedom that allow for the uncertainty of that estimate, and is widened "
        "for skewness, for the cut and for sequential stopping."
        + " The intervals are Bonferroni-adjusted to hold for all metrics at once." * joint
        + (f" Only whole cycles of {position(report.period)} were kept." if report.period else "")
    )


def _posterior(report: Report) -> str:
    if not any(each.credible_low is not None for each in report.metrics.values()):
        return ""
    return (
        f"That interval gives the Monte Carlo error of each posterior mean. The "
        f"{percent(report.confidence)} credible intervals are central quantiles of the kept draws. "
        "R-hat and the bulk and tail effective sample sizes are rank-normalised (Vehtari and "
        "others, 2021)."
    )


def _weights(report: Report) -> str:
    return (
        "The observations had weights, so each mean is a self-normalised weighted mean. The "
        "weights were checked by their own effective sample size, and by a Pareto fit to the tail."
    ) * any(each.weights_ess for each in report.metrics.values())


def _statistics(report: Report) -> str:
    rows = {name: x.statistic for name, x in report.metrics.items() if x.statistic and not x.curve}
    if not (texts := list(rows.values())):
        return ""
    quantiles = any("quantile" in text or "median" in text for text in texts)
    return (
        "Each statistic other than a plain mean was linearised at its estimate (the delta method), "
        "and that series was judged in the same way."
        + " A quantile's interval is that of the share of the output below it, mapped back through "
        "the distribution (Woodruff's method)."
        * quantiles
        + "".join(
            how for kind, how in _TRANSPORT.items() if any(map(re.compile(kind).search, texts))
        )
    )


def _requirements(reports: list[Report], apart: bool = False) -> str:
    """Those that are `apart` were answered on other runs than the estimates."""
    limits = {
        name: f"{each.statistic or f'the mean of {name}'} {each.requirement}"
        for report in reports
        for name, each in report.metrics.items()
        if each.requirement
    }
    listed = some_of([f"'{name}' ({limit})" for name, limit in limits.items()], most=_MOST_LISTED)
    return (
        f"The requirement{'s were' if len(limits) > 1 else ' was'} {listed}. "
        f"{'Each' if len(limits) > 1 else 'It'} was decided"
        f"{', on runs of its own,' * apart} by whether its interval cleared the limit. Those "
        "intervals share the error rate and, where the run was watched as it went, hold at every "
        "look (Robbins, 1970)."
    ) * bool(limits)


def _curves(report: Report) -> str:
    return (
        "Each curve had one cut and one grade, from a few cosine sums of its points. Its band "
        "holds at all points at once: the critical value is that of the largest standardised "
        "error, simulated with the correlations of the points' ordinates."
    ) * bool(report.curves)


def _controls(report: Report) -> str:
    if not any(each.controls for each in report.metrics.values()):
        return ""
    fitted = "replications" if report.independent else "lowest cosine ordinates"
    return (
        "Control variates with known means were used. They were chosen by forward selection, and "
        f"their coefficients fitted by least squares on the {fitted}. The variance was estimated "
        "from the residuals, with an allowance for that fit; all checks were made on the plain "
        "output."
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
    size = "bulk " * report.posterior + "effective sample size"
    sizes = [(report.posterior and each.bulk_ess) or each.ess or 0 for each in settled]
    low, high = (f"{pick(sizes):,.0f}" for pick in (min, max))
    parts = [f"The grades were: {tally(report.metrics.values())}."] * several
    parts.append(
        f"{'For those that settled, the latest' if several else 'The'} cut was at {cut}, and the "
        f"{size} was {low}{f' to {high}' * (low != high)}."
    )
    if report.trust_ess != RULE.trust_ess:
        parts.append(
            f"Intervals were trusted from an effective sample size of {report.trust_ess:g}."
        )
    return " ".join(parts)


def _outcome(report: Report) -> list[str]:
    if report.warmup == report.interval and report.interval in PROCEDURES:
        return []
    if report.interval in ("combined", "fishman"):
        return [report.reason]
    if report.independent:
        return [f"There were {extent(report)}.", report.reason]
    told = report.answers or not report.converged
    return [_checks(report), report.reason * bool(told), _results(report)]


def _checks(report: Report) -> str:
    length = plural(report.n, "observation")
    if report.skipped:
        length += f" (invalid values were skipped in {plural(report.skipped, 'row')})"
    estimates = report.metrics.values()
    if not report.converged:
        return f"After {length} the stopping rule was not satisfied."
    if not all(each.grade is Grade.TRUSTED or each.sd == 0 for each in estimates):
        return (
            f"After {length} the stopping rule was satisfied, although it did not require every "
            "interval to be trusted."
        )
    subject = "the output" if len(estimates) == 1 else "every metric"
    subject += " that varied" * any(each.sd == 0 for each in estimates)
    chains = ", agreement between chains (including split R-hat)" * (report.chains > 1)
    met = ", and met the precision target" * any(each.target for each in estimates)
    return (
        f"After {length}, {subject} passed checks for drift, a flat low-frequency spectrum, "
        f"heavy tails{chains}, effective sample size and skewness{met}."
    )
