"""Dudewicz and Zaino's longer runs for AR(1) output."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_series, check_between, check_count
from steadystream.methods._series import standardize


@dataclass(frozen=True)
class CorrelatedSampleSize:
    """Take ``n`` observations in all. ``correlated`` says whether ``rho`` was allowed for."""

    n: int
    rho: float
    correlated: bool


def dudewicz_zaino_size(independent: int, rho: float) -> CorrelatedSampleSize:
    """The fewest AR(1) values whose mean is as precise as that of ``independent`` independent ones.

    ``rho`` is the known lag-1 correlation; ``independent`` comes from `bechhofer_size`.

    >>> dudewicz_zaino_size(28, rho=0.5).n
    83

    Dudewicz and Zaino (1977).
    """
    check_count("independent", independent, 1)
    check_between("rho", rho, -1, 1)
    inflation = (1 + rho) / (1 - rho)

    def enough(n: int) -> bool:
        correction = 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2)
        return (inflation - correction) * independent <= n * (1 + 1e-12)

    ceiling = math.ceil(independent * max(1.0, inflation)) + 2
    if ceiling > 2**62:
        raise InputError(f"rho={rho!r} would need more than 2^62 observations")
    # With a negative rho the variance zigzags, but it falls along the odd and the even lengths.
    ladders = (range(start, ceiling + 2, 2) for start in (1, 2))
    n = min(ladder[bisect_left(ladder, True, hi=len(ladder) - 1, key=enough)] for ladder in ladders)
    return CorrelatedSampleSize(n, float(rho), rho != 0)


def dudewicz_zaino_extension(x: ArrayLike, *, alpha: float = 0.05) -> CorrelatedSampleSize:
    """How long to make a run ``x`` that was sized as if independent, given its lag-1 correlation.

    A significant correlation ρ lengthens the run by the factor (1 + ρ)/(1 − ρ). The rule assumes
    AR(1) output and is a heuristic: it falls short of the promised confidence as ρ grows.

    ``alpha`` is the level of the test of ρ.

    >>> extension = dudewicz_zaino_extension([1, 2, 3, 4, 5, 6, 7, 8, 7, 6, 5, 4, 3, 2, 1])
    >>> extension.correlated, extension.n
    (True, 106)

    Dudewicz and Zaino (1977). The t quantile is squared, which (2.1.27) of Dickinson (1983) omits.
    """
    from scipy.special import stdtrit

    check_between("alpha", alpha, 0, 1)
    z, _ = standardize(as_series(x, 4, "the test of correlation"))
    z -= z.mean()
    m = z.size
    rho = float(z[1:] @ z[:-1] / (z @ z)) if z.any() else 0.0
    t = float(stdtrit(m - 3, 1 - alpha / 2))
    correlated = rho**2 > (m - 1) * (1 - rho**2) * t**2 / (m * (m - 3))
    n = max(m, math.ceil(m * (1 + rho) / (1 - rho))) if correlated else m
    return CorrelatedSampleSize(n, rho, correlated)
