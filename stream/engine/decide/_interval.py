"""From the variance of each row's mean to its confidence interval."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine._constants import RULE
from steadystream.engine.decide._band import Band, band_of
from steadystream.engine.decide._settings import Settings, Targets
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.estimate._variance import Error

Risk = Callable[[Floats], Floats]  # from each row's ESS, to the chance that its interval may miss


class Margin(NamedTuple):
    """The error of the mean of a row's series."""

    standard_error: Floats
    df: Floats  # of the Student t
    ess: Floats
    half_width: Floats


@dataclass(frozen=True)
class Interval:
    value: Floats
    low: Floats
    high: Floats
    half_width: Floats
    standard_error: Floats
    df: Floats
    margin: Margin
    near_pole: Bools  # a denominator may be zero
    few_beyond: Bools  # too few observations lie beyond a quantile
    too_far_out: Bools  # a quantile's interval reaches past the data
    bands: Mapping[int, Band] = field(default_factory=dict)  # of the rows that are curves


def margin_of_replications(found: Assessment, risk: Risk, stopped: Bools) -> Margin:
    """Student's, unless they are plainly skewed, or a target or answer `stopped` them."""
    error, skew, count = found.variance.cautious, found.variance.skew, found.kept.count
    # The square of a normal mean's skewness is 6/n² on average.
    excess = np.maximum(skew**2 - RULE.replication_skew_allowance * 6 / count**2, 0.0)
    # A probability's interval allows for its skew in its own way.
    widening = 1 + RULE.replication_skew_widening * excess * ~found.kept.probability
    widening *= np.sqrt(1 + stopped * (RULE.replication_stopping_count / count) ** 2)
    widening *= tail_widening(found)
    half_width = _t(error.df, risk(error.ess)) * error.standard_error * widening
    return Margin(error.standard_error, error.df, error.ess, half_width)


def margin_of_a_series(found: Assessment, risk: Risk, confirmed: Bools) -> Margin:
    """A row is `confirmed` once there is reason enough to rule out slow swings."""
    variance = found.variance
    standard_error, df, ess = _either(confirmed, variance.shared, variance.cautious)
    # Skewed output looks tamest when it has missed its large excursions, which is just when the
    # mean is off. And a cut is placed where the rest looks calm, and leaves a little bias.
    allowance = RULE.skew_widening * variance.bin_skew
    allowance += RULE.cut_widening * found.cuts.shares.mean(axis=1)
    widening = 1 + allowance / np.sqrt(ess)
    # A run tends to stop when its variance estimate is luckily low.
    widening *= np.sqrt(1 + confirmed * RULE.stopping_allowance / df)
    widening *= tail_widening(found)
    half_width = _t(df, risk(ess)) * standard_error * widening
    standard_error, _, ess = _either(confirmed, variance.shared, variance.likely)
    return Margin(standard_error, df, ess, half_width)


def tail_widening(found: Assessment) -> Floats:
    """For a tail with no variance, in the values or in their weights."""
    own = np.where(found.kept.probability, 1.0, found.tail.widening)
    return np.maximum(own, found.weights.tail.widening)


def _either(first: Bools, one: Error, other: Error) -> Floats:
    return np.where(first, list(vars(one).values()), list(vars(other).values()))


def interval_of(
    found: Assessment, margin: Margin, confidence: float, shares: tuple[int, ...] = ()
) -> Interval:
    """A probability's stays within [0, 1], and a quantile's is mapped through its distribution."""
    mean, linear = found.kept.mean, margin.half_width
    near_pole = found.clearance < RULE.denominator_clearance
    # A ratio that only just clears its pole mostly does so by a luckily large denominator.
    widening = 1 / (1 - (RULE.denominator_clearance / found.clearance) ** 2 / 2)
    half_width = np.where(near_pole, np.nan, np.fmax(linear * widening, found.kept.left_to_change))
    low, high = mean - half_width, mean + half_width
    if rows := sorted({*np.flatnonzero(found.kept.probability).tolist(), *shares}):
        ends = _of_a_probability(mean[rows], linear[rows], found.kept.count[rows], confidence)
        low[rows], high[rows], half_width[rows] = *ends, (ends[1] - ends[0]) / 2
    tails = np.full(len(linear), np.nan)
    for row in np.flatnonzero(found.derived.astype(bool)).tolist():
        if quantile := found.derived[row].quantile:
            low[row], high[row] = quantile.interval(linear[row])
            half_width[row] = (high[row] - low[row]) / 2
            tails[row] = min(quantile.share, 1 - quantile.share)
        elif (steps := found.derived[row].steps) and np.isfinite(half_width[row]):
            reach = linear[row] / margin.standard_error[row] / margin.ess[row] ** 0.5
            width = max(half_width[row], sum(slope * each.leap(reach) for slope, each in steps))
            low[row], high[row], half_width[row] = mean[row] - width, mean[row] + width, width
        if (transport := found.derived[row].transport) and np.isfinite(half_width[row]):
            multiple = linear[row] / margin.standard_error[row]
            low[row], high[row] = transport.interval(half_width[row], multiple)
            half_width[row] = (high[row] - low[row]) / 2
    # A long wait for the next value beyond a quantile does not mean that it is stuck.
    waiting = (tails < RULE.far_tail) & found.agreement.stuck.any(axis=1)
    few_beyond = (tails * found.kept.count < RULE.fewest_beyond_quantile) | waiting
    too_far_out = np.isfinite(linear) & np.isnan(low) & ~near_pole
    error = margin.standard_error * np.where(found.kept.probability, 1.0, half_width / linear)
    return Interval(
        mean, low, high, half_width, error, margin.df, margin, near_pole, few_beyond, too_far_out
    )


def with_bands(interval: Interval, found: Assessment, risk: Floats, confirmed: Bools) -> Interval:
    """A curve's half-width is its band's widest, and its `value` is its range, for a target."""
    bands = {
        row: band_of(found.derived[row].curve, float(risk[row]), bool(confirmed[row]))
        for row in np.flatnonzero(found.derived.astype(bool)).tolist()
        if found.derived[row].curve
    }
    value, rows = interval.value.copy(), list(bands)
    value[rows] = [each.range for each in bands.values()]
    usable = np.isfinite(interval.half_width[rows]) | found.kept.constant[rows]
    interval.half_width[rows] = np.where(usable, [x.half_width for x in bands.values()], np.nan)
    interval.low[rows] = interval.high[rows] = interval.standard_error[rows] = np.nan
    return replace(interval, value=value, bands=bands)


def _of_a_probability(
    share: Floats, half_width: Floats, count: Ints, confidence: float
) -> tuple[Floats, Floats]:
    """Wilson's, for as many independent trials as give that half-width.

    With no event, or nothing but events, it is the exact bound for `count` independent trials.
    """
    pull = half_width**2 / (share * (1 - share))
    centre, reach = share + pull / 2, np.sqrt(half_width**2 + pull**2 / 4)
    unseen = -np.expm1(np.log1p(-confidence) / count)
    low = np.where(share == 0, 0.0, np.where(share == 1, 1 - unseen, (centre - reach) / (1 + pull)))
    high = np.where(share == 1, 1.0, np.where(share == 0, unseen, (centre + reach) / (1 + pull)))
    return low, high


def risks(ess: Floats, settings: Settings, targets: Targets, looks_again: bool) -> Floats:
    """The chance that each row's interval may miss, at this one look.

    Requirements share theirs. Where there are many looks, it is that of Robbins's (1970) boundary,
    which a Brownian motion ever crosses with only that chance.
    """
    from scipy.special import ndtr

    risk = np.full(len(ess), (1 - settings.confidence) / (len(ess) if settings.simultaneous else 1))
    if not targets.requirements:
        return risk
    shared = np.minimum(risk, (1 - settings.confidence) / settings.questions)
    if looks_again or settings.auto_stop or settings.sequential:
        time = np.fmax(ess / settings.stop_ess, 1.0) / RULE.boundary_focus
        shared = 2 * ndtr(-np.sqrt((1 + 1 / time) * np.log((1 + time) / shared**2)))
    return np.where(targets.asked, shared, risk)


def _t(df: Floats, risk: Floats) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(df, risk / 2))
