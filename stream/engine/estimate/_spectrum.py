"""The variance of a mean, from the flat low end of its periodogram."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._periodogram import cosine_ordinates

_BANDS = np.array([4, 8, 16, 32, 64, 128])
# Every pair (low, band): the lowest `low` ordinates are tested against the rest of the band.
_LOW, _BAND = np.array(
    [(2**i, band) for band in _BANDS for i in range(int(band).bit_length() - 1)]
).T
_FIRST_TEST = np.flatnonzero(_LOW == 1)
_FALSE_ALARM = 0.01


@dataclass(frozen=True)
class FlatBand:
    ordinates: Floats
    band: Ints  # flat up to this ordinate; the lowest band is taken on trust
    df: Floats
    variance: Floats  # of the mean, in the units of the bins


def flat_band(bins: Floats, count: Ints, multiplicity: int) -> FlatBand:
    """Find the widest band with no excess of slow swings, and average its lower half.

    `count` observations lie behind the bins. The tests share their error rate among
    `multiplicity` series, or one of many sound metrics would always fail by chance.
    """
    # The floor keeps an exactly periodic series from being judged on rounding error.
    ordinates = cosine_ordinates(bins) + 1e-24
    totals = ordinates.cumsum(axis=1)
    low = totals[:, _LOW - 1]
    excess = low > (totals[:, _BAND - 1] - low) * _critical_ratios(multiplicity)
    flat = ~np.logical_or.reduceat(excess, _FIRST_TEST, axis=1) & (count[:, None] >= 2 * _BANDS)
    band = np.maximum((flat * _BANDS).max(axis=1), _BANDS[0])
    df = band // 2
    return FlatBand(ordinates, band, df.astype(float), totals[np.arange(len(df)), df - 1] / df)


def skewness(bins: Floats, floor: Floats) -> Floats:
    """The skewness of the mean of centred bins, taken as independent.

    The variance of that mean is at least `floor`. One bin's skewness is √bins times as great.
    """
    squares = bins * bins
    spread = squares.sum(axis=1) + floor * bins.shape[1] ** 2 + 1e-200
    skew: Floats = np.abs(np.vecdot(squares, bins)) / spread**1.5
    return skew


@lru_cache
def _critical_ratios(multiplicity: int) -> Floats:
    from scipy.special import fdtri

    rest = _BAND - _LOW
    ratios: Floats = fdtri(_LOW, rest, 1 - _FALSE_ALARM / multiplicity) * _LOW / rest
    return ratios
