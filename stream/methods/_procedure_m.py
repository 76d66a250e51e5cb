"""Fishman's Procedure M: check the runs, then correct for bias only if it matters."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from steadystream.methods._checks import check_positive
from steadystream.methods._fishman import (
    FishmanEstimate,
    RunSummary,
    checked_runs,
    fishman_estimate,
)
from steadystream.methods._results import HypothesisTest
from steadystream.methods._series import deviation_of, mean_of, standardize


@dataclass(frozen=True)
class ProcedureM:
    """A mean with its interval, and the evidence behind the choice of ``estimator``.

    ``settled`` is False if the ``end_point`` test finds that the short runs end inside the
    transient. The procedure has then failed: the interval is not to be trusted.

    ``estimator`` is "pooled" if the bias is negligible, "corrected" for the interval of ``fit``,
    or "fallback" for the same mean with a wider interval, after the ``variance_test`` rejects.
    That test and ``fallback_standard_error`` are None unless there are two equal groups of runs.
    """

    mean: float
    low: float
    high: float
    standard_error: float
    df: int
    estimator: Literal["pooled", "corrected", "fallback"]
    settled: bool
    fit: FishmanEstimate
    end_point: HypothesisTest
    variance_test: HypothesisTest | None
    fallback_standard_error: float | None


def procedure_m(
    runs: Iterable[RunSummary], tolerance: float = 0.05, *, alpha: float = 0.05
) -> ProcedureM:
    """Estimate the steady mean from four or more runs, half short and half at least twice as long.

    The assumptions are those of `fishman_estimate`. The bias is negligible if its whole interval
    is within ``tolerance`` of the mean, relatively, so that choice depends on where 0 lies.

    ``alpha`` is the level of each test.

    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> runs = [10 + rng.normal(size=n) + 50 * 0.8 ** np.arange(n) for n in [100, 400] * 5]
    >>> result = procedure_m(RunSummary.of(run) for run in runs)
    >>> result.settled, result.estimator, result.low < 10 < result.high
    (True, 'corrected', True)

    Fishman (1980). The end-point test is two-sided and divides by the standard error; step 17
    compares with δ·N1; any unbounded Fieller set keeps the correction. Other mixes of lengths
    are accepted too: the end-point test then pairs the shorter half with the longer half.
    """
    from scipy.special import stdtrit

    check_positive("tolerance", tolerance)
    ordered = sorted(checked_runs(runs, least=4), key=lambda run: run.count)
    fit = fishman_estimate(ordered, alpha=alpha)
    pairs = len(ordered) // 2
    short, long = ordered[:pairs], ordered[-pairs:]
    end_point = _end_point_test(short, long, alpha)

    variance_test = fallback = None
    if [run.count for run in ordered] == [short[0].count] * pairs + [long[0].count] * pairs:
        variance_test, fallback = _compare_variances(short, long, alpha)

    estimator: Literal["pooled", "corrected", "fallback"] = "corrected"
    mean, error, df = fit.mean, fit.standard_error, fit.df
    if variance_test and fallback is not None and variance_test.rejected:
        estimator, error, df = "fallback", fallback, pairs - 1
    elif fit.relative_bias and max(map(abs, fit.relative_bias)) <= tolerance:
        roots = np.sqrt([float(run.count) for run in ordered])
        means, scale = standardize(np.array([run.mean for run in ordered], dtype=np.float64))
        estimator = "pooled"
        mean = ordered[-1].mean + float(roots @ means / roots.sum()) * scale
        error = fit.sigma * (math.sqrt(len(ordered)) / float(roots.sum()))

    half_width = float(stdtrit(df, 1 - alpha / 2)) * error
    return ProcedureM(
        mean=mean,
        low=mean - half_width,
        high=mean + half_width,
        standard_error=error,
        df=df,
        estimator=estimator,
        settled=not end_point.rejected,
        fit=fit,
        end_point=end_point,
        variance_test=variance_test,
        fallback_standard_error=fallback,
    )


def _end_point_test(
    short: list[RunSummary], long: list[RunSummary], alpha: float
) -> HypothesisTest:
    from scipy.special import stdtr

    gaps = np.array([a.last - b.last for a, b in zip(short, long, strict=True)], dtype=np.float64)
    gap, error, df = mean_of(gaps), deviation_of(gaps) / math.sqrt(gaps.size), gaps.size - 1
    if gap == error == 0:
        return HypothesisTest(None, (df,), 1.0, False)
    t = gap / error if error else math.copysign(math.inf, gap)
    pvalue = 2 * float(stdtr(df, -abs(t)))
    return HypothesisTest(t, (df,), pvalue, pvalue < alpha)


def _compare_variances(
    short: list[RunSummary], long: list[RunSummary], alpha: float
) -> tuple[HypothesisTest, float]:
    """The lower-tail F test (28), and the standard error (32) that does without equal variances."""
    from scipy.special import fdtr

    n1, n2, df = short[0].count, long[0].count, len(short) - 1
    s1, s2 = (deviation_of(np.array([float(r.mean) for r in group])) for group in (short, long))
    error = math.hypot(n1 / (n2 - n1) * s1, n2 / (n2 - n1) * s2) / math.sqrt(len(short))
    if s1 == s2 == 0:
        return HypothesisTest(None, (df, df), 1.0, False), error
    ratio = n1 / n2 * (s1 / s2) * (s1 / s2) if s2 else math.inf
    pvalue = float(fdtr(df, df, ratio))
    return HypothesisTest(ratio, (df, df), pvalue, pvalue < alpha), error
