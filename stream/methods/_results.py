"""Results that more than one method returns."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    ``statistic`` is None where it is 0/0, and nothing is then rejected. ``df`` holds the
    degrees of freedom of the reference distribution: two for F, one for t, else none.
    """

    statistic: float | None
    df: tuple[float, ...]
    pvalue: float
    rejected: bool


@dataclass(frozen=True)
class Deletion:
    """Where a procedure of repeated tests ends the warm-up.

    ``truncation`` observations were deleted, in the steps listed in ``cuts``. ``settled`` is
    False if the procedure gave up: the rest is not known to be steady, so run for longer.
    """

    truncation: int
    settled: bool
    cuts: tuple[int, ...]


@dataclass(frozen=True)
class VarianceEstimate:
    """An estimate of σ² = lim n·Var(mean), with its degrees of freedom.

    ``sigma`` is √``value`` and ``standard_error`` is that of the mean of the observations
    used. Both stay in range for data so large or small that ``value`` is inf or 0.
    """

    value: float
    df: float
    sigma: float
    standard_error: float


def f_test(top: float, bottom: float, df: tuple[float, float], alpha: float) -> HypothesisTest:
    """Refer the ratio of two variance estimates to the upper tail of F."""
    from scipy.special import fdtrc

    if top == bottom == 0:
        return HypothesisTest(None, df, 1.0, False)
    ratio = top / bottom if bottom else math.inf
    pvalue = float(fdtrc(*df, ratio))
    return HypothesisTest(ratio, df, pvalue, pvalue < alpha)
