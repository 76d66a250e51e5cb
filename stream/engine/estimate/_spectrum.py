"""The variance of a mean, from the flat low end of its periodogram."""

from functools import lru_cache

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._periodogram import cosine_coefficients

FLAT_BAND = 64  # a periodogram that is flat this far can be trusted
_BANDS = np.array([4, 8, 16, 32, 64, 128])
# Every pair (low, band): the lowest `low` ordinates are tested against the rest of the band.
_LOW, _BAND = np.array(
    [(2**i, band) for band in _BANDS for i in range(int(band).bit_length() - 1)]
).T
_FIRST_TEST = np.flatnonzero(_LOW == 1)
_FALSE_ALARM = 0.01


class Spectrum:
    """Of bins with `count` observations behind them. Variances are of the bins' mean."""

    def __init__(self, bins: Floats, count: Ints) -> None:
        self.terms, self._count = cosine_coefficients(bins), count
        # The floor keeps an exactly periodic series from being judged on rounding error.
        self.ordinates = self.terms**2 + 1e-24
        self._totals = self.ordinates.cumsum(axis=1)

    def band(self, multiplicity: int = 1) -> Ints:
        """The widest band with no excess of slow swings; the lowest is taken on trust.

        The tests share their error rate among `multiplicity` series.
        """
        low = self._totals.take(_LOW - 1, axis=1)
        excess = low > (self._totals.take(_BAND - 1, axis=1) - low) * _critical_ratios(multiplicity)
        flat = ~np.logical_or.reduceat(excess, _FIRST_TEST, axis=1)
        flat &= self._count[:, None] >= 2 * _BANDS
        band: Ints = np.maximum((flat * _BANDS).max(axis=1), _BANDS[0])
        return band

    def estimate(self, band: Ints | None = None) -> tuple[Floats, Floats]:
        """The mean of the band's lower half, and its degrees of freedom."""
        df = (self.band() if band is None else band) // 2
        return self._totals[np.arange(len(df)), df - 1] / df, df.astype(float)

    @property
    def flat_level(self) -> Floats:
        """The estimate, were the band taken to be flat."""
        return np.asarray(self._totals[:, FLAT_BAND // 2 - 1] / (FLAT_BAND // 2))

    def second_scale(self, ess: Floats) -> Floats:
        """How many times the lowest quarter exceeds the upper half, beyond what `ess` explains.

        One time scale has its knee at 2·ESS/π. More than that is a slow swing under fast noise.
        """
        low, middle, high = FLAT_BAND // 2, FLAT_BAND, 2 * FLAT_BAND
        totals, (a, b, c) = self._totals, np.arctan(np.outer((low, middle, high), np.pi / 2 / ess))
        seen = totals[:, low - 1] / (totals[:, high - 1] - totals[:, middle - 1])
        return np.where(self._count >= 2 * high, seen * (c - b) / a, 1.0)


@lru_cache
def largest_second_scale(multiplicity: int) -> float:
    from scipy.special import fdtri

    return float(fdtri(FLAT_BAND // 2, FLAT_BAND, 1 - _FALSE_ALARM / multiplicity))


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
