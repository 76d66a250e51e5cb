"""The variance of a pooled mean, and how skewed its error is."""

from dataclasses import dataclass

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.accumulators._periodogram import Ordinates
from steadystream.accumulators._span import BINS
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import IntervalRule, Rules
from steadystream.engine.estimate._spectrum import SpectrumFit, skewness


@dataclass(frozen=True)
class Error:
    standard_error: Floats
    df: Floats
    ess: Floats


@dataclass(frozen=True)
class Variance:
    """`shared` and the knee allow for the number of rows, or one of many would always seem slow."""

    cautious: Error  # allows for slow swings that the run may be too short to show
    likely: Error  # does not, where the spectrum looks flat
    shared: Error
    knee: Floats
    levels_off: Floats
    skew: Floats  # of the mean's sampling distribution
    bin_skew: Floats  # the skewness of the bins, capped


def variance_of(
    pool: Pool, ordinates: Ordinates, rules: Rules, multiplicity: int, inflation: Floats
) -> Variance:
    """Variances are multiplied by `inflation`."""
    if rules.independent:
        return _of_replications(pool, ordinates, multiplicity, inflation)
    bins, fit = pool.bins, SpectrumFit(ordinates)
    # However regular a series is, the odd observation at each end moves its mean by sd / n.
    floor = pool.variance * (2 / pool.count) ** 2

    def error(variance: Floats, df: Floats) -> Error:
        variance = np.maximum(variance, floor) * inflation
        return Error(np.sqrt(variance) * pool.scale, df, pool.variance / variance)

    alone = fit.likely()
    among_all = fit.likely(multiplicity) if multiplicity > 1 else alone
    # The more independent stretches a run has, the less likely is a swing as slow as all of it.
    stretches = pool.variance / fit.flat_level / RULE.slow_swing_ess
    own = fit.spectrum(np.minimum(1 + stretches**2, RULE.most_odds_against_slow))
    levels_off = np.maximum(own.levels_off, among_all.levels_off)
    if rules.interval is None:
        cautious, likely, shared = (error(x.variance, x.df) for x in (own, alone, among_all))
    else:
        variance, df = np.array([_ask(rules.interval, each) for each in bins]).T
        # Bins that outnumber the observations would make any rule too sure.
        cautious = likely = shared = error(variance, np.minimum(df, pool.count / 4))
    skew = skewness(bins, floor)
    bin_skew = np.minimum(skew * BINS**0.5, RULE.skewness_cap)
    return Variance(cautious, likely, shared, among_all.knee, levels_off, skew, bin_skew)


def _of_replications(
    pool: Pool, ordinates: Ordinates, multiplicity: int, inflation: Floats
) -> Variance:
    """Student's. The ordinates serve only to show that they are not independent after all."""
    from scipy.special import chdtri

    count, df = pool.count, pool.count - 1.0
    variance = pool.variance / df
    lowest = np.clip(count // 4, 1, 16)
    power = ordinates.periodogram.cumsum(axis=1)[np.arange(len(count)), lowest - 1]
    related = power > variance * chdtri(lowest, RULE.dependence_false_alarm / multiplicity)
    error = Error(np.sqrt(variance * inflation) * pool.scale, df, count / inflation)
    # Fewer observations than bins are spread over several each.
    skew = skewness(pool.bins, pool.variance / count**2 / BINS)
    skew *= np.sqrt(np.maximum(BINS / count, 1))
    ones = np.ones(len(count))
    return Variance(error, error, error, np.where(related, 0.0, np.inf), ones, skew, 0 * ones)


def variance_between(pool: Pool, superchains: int | None, inflation: Floats) -> Variance:
    """From the spread of many short chains' means, which are independent whatever their draws."""
    chains, terms = len(pool.spans), pool.offsets * pool.shares
    variance = (terms**2).sum(axis=0) * chains / (chains - 1)
    if (groups := pool.superchains(superchains)) is not None:
        # Chains that share a start are not quite independent, but their groups are.
        sums = np.add.reduceat(terms, groups)
        variance = np.maximum(variance, (sums**2).sum(axis=0) * len(groups) / (len(groups) - 1))
    variance = np.maximum(variance, pool.variance * (2 / pool.count) ** 2) * inflation
    ones = np.ones(len(variance))
    error = Error(np.sqrt(variance) * pool.scale, (chains - 1) * ones, pool.variance / variance)
    skew = skewness(terms.T * chains, pool.variance / pool.count**2)
    bin_skew = np.minimum(skew * chains**0.5, RULE.skewness_cap)
    return Variance(error, error, error, np.inf * ones, ones, skew, bin_skew)


def _ask(rule: IntervalRule, bins: Floats) -> tuple[float, float]:
    try:
        variance, df = rule.variance(bins.copy())
    except InputError:
        return np.nan, np.nan
    return variance / len(bins), df
