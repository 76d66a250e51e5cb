"""The constants h that set how many observations a selection of the best needs."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.methods._checks import check_between, check_count, check_positive

_LARGEST_H = 1e140


def dudewicz_dalal_h(k: int, confidence: float, df: float) -> float:
    """The h for which the best of k Student variables, given a lead of h, wins with ``confidence``.

    It solves ∫ T(z + h)^(k−1)·t(z) dz = ``confidence``, which must exceed 1/k. ``df`` may be
    fractional, or infinite for `bechhofer_h`. Each of k independent means then needs a standard
    error of (indifference zone)/h, estimated on ``df`` degrees of freedom.

    >>> round(dudewicz_dalal_h(6, 0.90, df=6), 3)
    3.312

    Dudewicz and Dalal (1975).
    """
    check_goal(k, confidence)
    if df != math.inf:
        check_positive("df", df)
    return _independent_h(int(k), float(confidence), float(df))


def bechhofer_h(k: int, confidence: float) -> float:
    """`dudewicz_dalal_h` for known variances, which is also Gupta's d.

    ``confidence`` is P*, the probability of a correct choice among ``k``.

    >>> round(bechhofer_h(5, 0.90), 3)
    2.6

    Bechhofer (1954). This is the exact root; the closed form (2.1.4) of Dickinson (1983) ignores k.
    """
    return dudewicz_dalal_h(k, confidence, math.inf)


def bechhofer_dunnett_sobel_h(k: int, confidence: float, df: float) -> float:
    """The one-sided ``confidence`` point of a (k − 1)-variate t with correlations 1/2.

    It serves k normal means that share one variance, estimated on ``df`` ≥ 1 degrees of freedom.
    As ``df`` grows it tends to `bechhofer_h` divided by √2.

    >>> round(bechhofer_dunnett_sobel_h(5, 0.90, df=45), 3)
    1.877

    Bechhofer, Dunnett and Sobel (1954).
    """
    check_goal(k, confidence)
    if df == math.inf:
        return bechhofer_h(k, confidence) / math.sqrt(2)
    check_positive("df", df)
    if df < 1:
        raise InputError(f"df must be at least 1, got {df!r}")
    return _pooled_h(int(k), float(confidence), float(df))


def check_goal(k: int, confidence: float) -> None:
    check_count("k", k, 2)
    check_between(f"confidence for the best of {k}", confidence, 1 / k, 1)


def observations_for(sigma: float, h: float, indifference: float) -> int:
    """⌈(hσ/Δ)²⌉: how many observations bring the standard error down to Δ/h."""
    check_positive("indifference", indifference)
    root = h * (sigma / indifference)
    if root > 1e150:
        raise InputError(f"indifference={indifference:g} is too small beside σ = {sigma:g}")
    return math.ceil(root * root)


@lru_cache(maxsize=1024)
def _independent_h(k: int, confidence: float, df: float) -> float:
    from scipy.special import stdtr

    # Both tails beyond the reach are handled to first order, so their error is this mass squared.
    reach, tail = 10.0, 1e-6 * math.sqrt((1 - confidence) / k)
    while reach < 1e150 and stdtr(df, -reach) > tail:
        reach *= 10
    return _solve(lambda h: _miss(h, k, df, reach), confidence)


@lru_cache(maxsize=256)
def _pooled_h(k: int, confidence: float, df: float) -> float:
    from scipy.special import gammaincinv, ndtr

    # Average over the pooled deviation, written as a function of a normal score.
    scores, weights = _panels(np.linspace(-8, 8, 9))
    weights = weights * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    spreads = np.sqrt(4 * gammaincinv(df / 2, ndtr(scores)) / df)
    return _solve(
        lambda h: float(weights @ [_miss(h * s, k, math.inf, 10.0) for s in spreads]), confidence
    )


def _solve(miss: Callable[[float], float], confidence: float) -> float:
    from scipy.optimize import brentq

    if miss(0.0) <= 1 - confidence:
        return 0.0
    low, high = 0.0, 4.0
    while miss(high) > 1 - confidence:
        if high > _LARGEST_H:
            raise InputError(f"df is too small for this confidence: h exceeds {_LARGEST_H:g}")
        low, high = high, high * 16
    return float(brentq(lambda h: miss(h) - (1 - confidence), low, high, rtol=1e-12))


def _miss(h: float, k: int, df: float, reach: float) -> float:
    """The chance that one of k − 1 rivals beats a variable that leads by h."""
    from scipy.special import betaln, ndtr, stdtr

    # The integrand changes fast near 0 and near −h only, so panels widen away from those two.
    extent = math.asinh(max(reach, 2 * h))
    grid = np.sinh(np.linspace(-extent, extent, 2 * math.ceil(4 * extent) + 1))
    edges = np.union1d(grid, grid - h)
    z, weights = _panels(edges)
    if df > 1e12:
        density, beaten = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi), ndtr(-z - h)
    else:
        log_density = -(df + 1) / 2 * np.log1p(z**2 / df) - betaln(df / 2, 0.5)
        density, beaten = np.exp(log_density) / math.sqrt(df), stdtr(df, -z - h)
    with np.errstate(divide="ignore"):
        lost = -np.expm1((k - 1) * np.log1p(-beaten))
    return float(weights @ (density * lost) + stdtr(df, edges[0]))


def _panels(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights of Gauss-Legendre rules between neighbouring edges."""
    nodes, weights = _legendre()
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@cache
def _legendre() -> tuple[Floats, Floats]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(10)
    return nodes, weights
