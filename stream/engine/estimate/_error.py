"""The error of a pooled mean: from the flat band, or in a short run from the knee."""

from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.accumulators._span import BINS
from steadystream.engine.estimate._knee import fit_knee
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import IntervalRule, Rules
from steadystream.engine.estimate._spectrum import FLAT_BAND, Spectrum, skewness

# A flat band alone gives a sound interval from this effective sample size on; more if skewed.
FEWEST_EFFECTIVE = 200
# Up to this many times as much, runs that pass are mostly those whose variance was luckily low.
_AMPLE = 3.0
# Doubt also grows as the knee's variance comes to exceed the flat band's by these factors.
_DISCORD = 1.5, 2.5
_QUARTERS = np.full(4, 0.25)
_RELATED = 1e-5  # the chance that independent replications are taken for a series, at each look


def errors(pool: Pool, rules: Rules, multiplicity: int, inflation: Floats) -> dict[str, Any]:
    """The fields that are read from the spectrum. Variances are multiplied by `inflation`."""
    if rules.independent:
        return _of_replications(pool, multiplicity, inflation)
    bins, rule = pool.bins(), rules.interval
    spectrum = Spectrum(bins, pool.count)
    band = spectrum.band()
    shared_band = spectrum.band(multiplicity) if multiplicity > 1 else band
    variance, df = spectrum.estimate(band)
    if rule is not None:
        variance, df = np.array([_ask(rule, each) for each in bins]).T
        # Bins that outnumber the observations would make any rule too sure.
        df = np.minimum(df, pool.count / 4)
    # However regular a series is, the odd observation at each end moves its mean by sd / n.
    floor = pool.variance * (2 / pool.count) ** 2
    variance = np.maximum(variance, floor)
    fine_skew = skewness(bins, floor)
    lopsided = np.minimum(fine_skew * BINS**0.5, 2.0)

    plenty = (band >= FLAT_BAND) * pool.variance / variance / FEWEST_EFFECTIVE / (1 + lopsided**2)
    knee = fit_knee(spectrum.terms, pool.count)
    knee_variance, short = np.maximum(knee.variance, floor), ~(plenty > 1)
    doubt = np.fmax(
        np.interp(plenty, (1, _AMPLE), (1, 0)),
        np.interp(knee_variance / variance, _DISCORD, (0, 1)),
    )
    short &= rule is None
    variance, df = np.where(short, knee_variance, variance), np.where(short, knee.df, df)
    excused = (band < FLAT_BAND) & (shared_band >= FLAT_BAND) & (rule is None)
    shared = np.maximum(spectrum.flat_level, floor)

    def error(variance: Floats) -> Floats:
        return np.sqrt(variance * inflation) * pool.scale

    return {
        "standard_error": error(variance),
        "df": df,
        "ess": pool.variance / variance / inflation,
        "short": short,
        "doubt": doubt,
        "second_scale": spectrum.second_scale(pool.variance / variance),
        "knee_error": error(knee_variance),
        "knee_df": knee.df,
        "knee": knee.knee,
        "levels_off": knee.levels_off,
        # Narrow bins understate the skewness of correlated output, and wide ones are noisy.
        "skew": (fine_skew + skewness(bins.reshape(len(bins), -1, 4) @ _QUARTERS, floor)) / 2,
        "lopsided": lopsided,
        "band": band,
        "shared_band": shared_band,
        "shared_error": np.where(excused, error(shared), np.nan),
        "periodogram": spectrum.ordinates / (variance * inflation)[:, None],
    }


def _of_replications(pool: Pool, multiplicity: int, inflation: Floats) -> dict[str, Any]:
    """Student's. The spectrum serves only to show that they are not independent after all."""
    from scipy.special import chdtri

    bins, count = pool.bins(), pool.count
    spectrum, df = Spectrum(bins, count), count - 1.0
    variance, band = pool.variance / df, np.clip(count // 2, 2, FLAT_BAND // 2)
    low, ordinates = spectrum.estimate(band)
    related = low * ordinates > variance * chdtri(ordinates, _RELATED / multiplicity)
    error, zeros = np.sqrt(variance * inflation) * pool.scale, np.zeros(len(bins))
    # Fewer observations than bins are spread over several each.
    skew = skewness(bins, pool.variance / count**2 / BINS) * np.sqrt(np.maximum(BINS / count, 1))
    return {
        **dict.fromkeys(("standard_error", "knee_error"), error),
        **dict.fromkeys(("df", "knee_df"), df),
        **dict.fromkeys(("doubt", "lopsided"), zeros),
        **dict.fromkeys(("second_scale", "levels_off"), zeros + 1),
        **dict.fromkeys(("knee", "shared_error"), zeros + np.nan),
        **dict.fromkeys(("band", "shared_band"), np.where(related, 0, FLAT_BAND)),
        "ess": count / inflation,
        "short": zeros > 0,
        "skew": skew,
        "periodogram": spectrum.ordinates / (variance * inflation)[:, None],
    }


def _ask(rule: IntervalRule, bins: Floats) -> tuple[float, float]:
    try:
        variance, df = rule.variance(bins.copy())
    except InputError:
        return np.nan, np.nan
    return variance / len(bins), df
