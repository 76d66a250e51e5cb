"""Fishman's estimator, which removes start-up bias by comparing runs of different lengths."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_series, check_between, check_count, check_finite
from steadystream.methods._series import mean_of, standardize


@dataclass(frozen=True)
class RunSummary:
    """All that is needed of one run: the ``count`` and ``mean`` after its cut, its ``last`` value.

    >>> RunSummary.of([9.0, 1.0, 2.0, 3.0], truncation=1)
    RunSummary(count=3, mean=2.0, last=3.0)
    """

    count: int
    mean: float
    last: float

    def __post_init__(self) -> None:
        check_count("count", self.count, 1)
        check_finite("mean", self.mean)
        check_finite("last", self.last)

    @classmethod
    def of(cls, x: ArrayLike, truncation: int = 0) -> "RunSummary":
        """Summarise a whole run, without its first ``truncation`` values."""
        check_count("truncation", truncation, 0)
        kept = as_series(x, truncation + 1, f"a run cut at {truncation}")[truncation:]
        return cls(kept.size, mean_of(kept), float(kept[-1]))


@dataclass(frozen=True)
class FishmanEstimate:
    """The fit of (mean of a run of f values) = ``mean`` + ``bias``/f.

    ``low`` to ``high`` is the interval for the mean, on ``df`` degrees of freedom. ``sigma``
    estimates √(f·Var(run mean)), and ``correlation`` is that of the two coefficients.
    ``relative_bias`` is Fieller's interval for the bias of the shortest run's mean over the true
    mean; it is None, being unbounded, when the mean cannot be told from 0.
    """

    mean: float
    low: float
    high: float
    standard_error: float
    df: int
    bias: float
    bias_standard_error: float
    correlation: float
    sigma: float
    relative_bias: tuple[float, float] | None


def fishman_estimate(runs: Iterable[RunSummary], *, alpha: float = 0.05) -> FishmanEstimate:
    """Estimate the steady mean from three or more runs that are not all of one length.

    The runs must be independent, share their starting state and cut, and all outlast the
    transient, so that each one's bias is the same constant over its length. With no transient
    this costs precision: 1.7 times the pooled mean's standard error at lengths of 1 to 4.

    Its intervals have the confidence 1 − ``alpha``.

    >>> runs = [RunSummary(f, mean=10 + 50 / f, last=10.0) for f in (100, 200, 400)]
    >>> fit = fishman_estimate(runs)
    >>> round(fit.mean, 6), round(fit.bias, 6)
    (10.0, 50.0)

    Fishman (1980), (14) to (24), with the sign of the covariance in Fieller's interval, the
    correlation, and the factor 2 of step 18 corrected.
    """
    from scipy.special import stdtrit

    check_between("alpha", alpha, 0, 1)
    runs = checked_runs(runs)
    counts = np.array([run.count for run in runs], dtype=np.float64)
    means, scale = standardize(np.array([run.mean for run in runs], dtype=np.float64))
    m, total, harmonic = len(runs), float(counts.sum()), float((1 / counts).sum())

    # Centring 1/f avoids the cancellation in S·H − m² when the lengths are close.
    spread = 1 / counts - m / total
    determinant = total * float(counts @ spread**2)
    pooled = float(counts @ means) / total
    bias = total * float((counts * spread) @ (means - pooled)) / determinant
    variance = float(counts @ (means - pooled - bias * spread) ** 2) / (m - 2)
    mean = runs[-1].mean / scale + (pooled - bias * m / total)
    error = math.sqrt(variance * harmonic / determinant)
    t = float(stdtrit(m - 2, 1 - alpha / 2))

    h = variance * t**2 / determinant
    relative_bias = None
    if (a := mean**2 - h * harmonic) > 0:
        b = bias * mean + h * m
        # B² − AC multiplied out, since its two leading terms cancel.
        form = total * mean**2 + 2 * m * mean * bias + harmonic * bias**2 - h * determinant
        root, divisor = math.sqrt(max(0.0, h * form)), a * float(counts.min())
        relative_bias = ((b - root) / divisor, (b + root) / divisor)

    return FishmanEstimate(
        mean=mean * scale,
        low=(mean - t * error) * scale,
        high=(mean + t * error) * scale,
        standard_error=error * scale,
        df=m - 2,
        bias=bias * scale,
        bias_standard_error=math.sqrt(variance * total / determinant) * scale,
        correlation=-m / math.sqrt(total * harmonic),
        sigma=math.sqrt(variance) * scale,
        relative_bias=relative_bias,
    )


def checked_runs(runs: Iterable[RunSummary], least: int = 3) -> list[RunSummary]:
    summaries = list(runs)
    for index, run in enumerate(summaries):
        if not isinstance(run, RunSummary):
            raise InputError(
                f"runs[{index}] is a {type(run).__name__}; pass RunSummary.of(run, truncation)"
            )
    if len(summaries) < least:
        raise InputError(f"at least {least} runs are needed, got {len(summaries)}")
    if len({run.count for run in summaries}) == 1:
        raise InputError(
            f"all runs keep {summaries[0].count} values; the bias shows only if lengths differ"
        )
    return summaries
