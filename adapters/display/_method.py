"""The method behind a report, in words fit for a paper."""

from steadystream.adapters.display._phrases import only_estimate, plural
from steadystream.engine._report import Report, Status
from steadystream.engine._wording import percent, position

_MSER = "the marginal standard error rule (MSER)"
_WARMUPS = {
    "auto": (
        f"{_MSER}, with the influence of any one stretch capped, and was extended wherever a "
        "fitted step or exponential decay showed that bias remained"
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


def describe_method(report: Report) -> str:
    """How the report's figures were obtained, and whether they passed the checks."""
    from importlib.metadata import version

    tool = f"The output was analysed with steadystream {version('steadystream')}."
    return " ".join([tool, _warm_up(report), _interval(report), _outcome(report)])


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
    length = f"up to time {position(cut)}" if report.time_weighted else "of "
    length += "" if report.time_weighted else plural(int(cut), "observation")
    return f"A fixed warm-up {length} was deleted{' from each chain' * (report.chains > 1)}."


def _interval(report: Report) -> str:
    mean = "time-weighted mean" if report.time_weighted else "mean"
    pooled = f", pooled over {report.chains:,} chains," if report.chains > 1 else ""
    rule = _INTERVALS.get(report.interval, f"a custom rule ({report.interval})")
    joint = report.simultaneous and len(report.metrics) > 1
    return (
        f"The variance of the {mean} of the remaining output{pooled} was estimated from {rule}; "
        f"the {percent(report.confidence)} confidence interval uses Student's t, with degrees of "
        "freedom reduced to allow for sequential stopping, and is widened for skewness"
        f"{' and Bonferroni-adjusted to hold for all metrics at once' * joint}."
    )


def _outcome(report: Report) -> str:
    length = plural(report.n, "observation")
    if report.skipped:
        length += f" (not counting {report.skipped:,} skipped as invalid)"
    if report.status is not Status.CONVERGED:
        return (
            f"After {length} the stopping rule was not satisfied, so the figures are provisional."
        )
    estimates = report.metrics.values()
    subject = "the output" if len(estimates) == 1 else "every metric"
    subject += " that varied" * any(each.sd == 0 for each in estimates)
    chains = ", agreement between chains (including split R-hat)" * (report.chains > 1)
    met = ", and met the precision target" * any(each.target for each in estimates)
    return (
        f"After {length}, {subject} passed checks for drift, a flat low-frequency spectrum"
        f"{chains}, effective sample size and skewness{met}."
    )
