"""A band that holds a whole curve at once."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine._constants import RULE

if TYPE_CHECKING:
    from steadystream.engine.estimate._curves import Points

_MISSES = 250  # that the simulation of the largest error should see
_MOST_DRAWS, _POINTS_AT_ONCE = 50_000, 256


@dataclass(frozen=True)
class Band:
    x: Floats
    value: Floats
    ends: Floats  # 2 × points, all at once
    pointwise: Floats
    counted: Bools  # towards the target
    outside: tuple[float, float] | None
    edges: Floats | None

    @property
    def half_width(self) -> float:
        widths = (self.ends[1] - self.ends[0])[self.counted] / 2
        return float(widths.max()) if len(widths) else np.nan

    @property
    def range(self) -> float:
        """A nearly empty point counts too, where it is known as well as the others are."""
        known = self.counted | (self.ends[1] - self.ends[0] <= 2 * self.half_width)
        values = self.value[known & np.isfinite(self.value)]
        return float(np.ptp(values)) if len(values) else np.nan


def band_of(points: "Points", risk: float, confirmed: bool) -> Band:
    """A curve is `confirmed` once there is reason enough to rule out slow swings."""
    variance = points.variance
    sure = confirmed & (variance.knee >= RULE.trusted_knee)
    error = np.where(sure, variance.shared.standard_error, variance.cautious.standard_error)
    df = np.where(sure, variance.shared.df, variance.cautious.df)
    # These are the allowances that a metric gets.
    error = error * np.sqrt(1 + sure * RULE.stopping_allowance / df)
    if points.kind != "other":
        error *= 1 + RULE.skew_widening * variance.bin_skew / np.sqrt(variance.shared.ess)
    df = np.minimum(df, points.visits - 1)
    joint, pointwise = (
        _ends(points, error, df, each) for each in (each_points_risk(points.ordinates, risk), risk)
    )
    value = points.mapped(points.value)
    return Band(points.x, value, joint, pointwise, points.counted, points.outside, points.edges)


def each_points_risk(ordinates: Floats, risk: float) -> float:
    """That of the largest standardised error, simulated with the ordinates' correlations."""
    from scipy.special import ndtr

    sizes = np.linalg.norm(ordinates, axis=1)
    directions = ordinates[sizes > 0] / sizes[sizes > 0, None]
    bonferroni, count = risk / max(1, len(directions)), round(_MISSES / risk)
    if not len(directions) or count > _MOST_DRAWS:
        return bonferroni
    shocks, largest = _shocks(count)[: ordinates.shape[1]], np.zeros(count)
    for start in range(0, len(directions), _POINTS_AT_ONCE):
        errors = directions[start : start + _POINTS_AT_ONCE].astype(np.float32) @ shocks
        largest = np.maximum(largest, np.abs(errors).max(axis=0))
    return float(np.clip(2 * ndtr(-np.quantile(largest, 1 - risk)), bonferroni, risk))


@lru_cache(2)
def _shocks(count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((128, count), dtype=np.float32)


def _ends(points: "Points", error: Floats, df: Floats, risk: float) -> Floats:
    from scipy.special import ndtri, stdtrit

    t = -stdtrit(df, risk / 2)
    # Skewness tells more the further out in the tail an end is.
    t = t * (1 + RULE.band_skew_widening * points.variance.skew * -ndtri(risk / 2))
    ends = points.value + np.array([[-1], [1]]) * t * error
    if points.quantiles:
        pairs = zip(points.quantiles, t * error, strict=True)
        ends = np.transpose([x.interval(width) if x else [np.nan] * 2 for x, width in pairs])
    elif points.kind != "other":
        ends = _of_events(points, error, ends, -stdtrit(df, risk / 2))
    ends[:, points.visits < RULE.fewest_beyond_quantile] = np.nan
    # The curve need not rise with its aggregate.
    between = np.array(
        [points.mapped(ends[0] + x * (ends[1] - ends[0])) for x in np.linspace(0, 1, 9)]
    )
    return np.array([between.min(axis=0), between.max(axis=0)])


def _of_events(points: "Points", error: Floats, ends: Floats, t: Floats) -> Floats:
    """Where a point rests on few events, Clopper and Pearson's bounds, or Poisson's for a count.

    One that has had too few to show their size borrows that from its neighbours.
    """
    from scipy.special import betaincinv, gammaincinv, ndtr

    is_share, value = points.kind == "share", np.maximum(points.value, 0.0)
    rarer = np.minimum(value, 1 - value) if is_share else value
    size = error**2 / (value * (1 - value) if is_share else value)
    known = (size > 0) & (rarer > 1e-12 * rarer.max())
    if not known.any():
        return ends
    many = known & (rarer / size >= RULE.fewest_to_judge)
    lenders, places = many if many.any() else known, np.arange(len(value))
    borrowed = np.interp(places, places[lenders], size[lenders])
    size = np.where(many, size, np.fmax(np.where(known, size, 0.0), borrowed))
    events, tail = value / size, ndtr(-np.where(known, t, np.median(t[known])))
    if is_share:
        others = np.maximum(1 - value, 0.0) / size
        low = np.where(events > 0, betaincinv(events, others + 1, tail), 0.0)
        high = np.where(others > 0, 1 - betaincinv(others, events + 1, tail), 1.0)
        return np.array([low, high])
    low = np.where(events > 0, gammaincinv(events, tail), 0.0)
    exact = np.array([low, gammaincinv(events + 1, 1 - tail)]) * size
    return np.where(many, ends, exact)
